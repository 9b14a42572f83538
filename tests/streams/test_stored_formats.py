"""Every release opens what each earlier one stored, and refuses what it cannot have written."""

import json
from pathlib import Path

import pytest

from streams.processor import Tables, UnreadableChangelogError
from streams.processor.changelog import FORMAT_VERSION
from tests.streams.histories import matches
from tests.streams.processing import Host, add, total

FIXTURES = Path(__file__).parents[1] / "fixtures"


def stored_tables(version):
    tables = Tables({}, {}, {})
    for table in Tables._fields:
        for line in (FIXTURES / f"changelog-{version}/{table}.tsv").read_bytes().splitlines():
            key, value = line.split(b"\t")
            tables.update([(table, key, value or None)])
    return tables


def recover(tables):
    position = json.loads(tables.progress[b'["position"]'])["events"]["position"]
    return Host(0, 2, tables=tables, events=[None] * position)


def replies_to(step, host):
    record = {
        "value": step["value"].encode(),
        "key": step["key"].encode() if "key" in step else None,
        "headers": [(name, value.encode()) for name, value in step.get("headers", {}).items()],
    }
    if step["topic"] == "queries":
        return host.ask(**record)
    return host.send(**record, timestamp=step["timestamp"])


def without_later_fields(reply):
    """From format 6 on, a `top` lists each facility with those that only a `get` had."""
    for each in reply.get("facilities", ()) if isinstance(reply, dict) else ():
        for name in "lat", "lon", "category":
            each.pop(name, None)
    return reply


@pytest.mark.parametrize("rewritten", [False, True], ids=["as stored", "checkpointed on top"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_changelog_gives_the_stored_replies(version, rewritten):
    host = recover(stored_tables(version))
    for line in (FIXTURES / f"changelog-{version}/expected.jsonl").read_bytes().splitlines():
        step = json.loads(line)
        replies = replies_to(step, host)
        if version < 6 and '"get"' not in step["value"]:
            replies = list(map(without_later_fields, replies))
        assert len(replies) == len(step["replies"]), (step, replies)
        assert all(map(matches, replies, step["replies"])), (step, replies)
        if rewritten:
            host.checkpoint()
            host.restart()


@pytest.mark.parametrize("table", Tables._fields)
@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        (b'{"v":%d}' % (FORMAT_VERSION + 1), f"version {FORMAT_VERSION + 1}.*upgrade"),
        (b"\x80", "damaged"),
    ],
)
def test_a_newer_or_damaged_entry_is_refused(table, value, complaint):
    tables = stored_tables(1)
    tables.update([(table, b'["new"]', value)])
    with pytest.raises(UnreadableChangelogError, match=complaint):
        recover(tables)


def test_entries_of_both_versions_share_a_graph():
    host = recover(stored_tables(1))
    asked = total("town-0", vertex="ö")
    (before,) = host.ask(asked)
    host.send(add("new", "town-0", place=["b", "ö", 0.5], weight=100))
    host.checkpoint()
    host.restart()
    (after,) = host.ask(asked)
    assert (after["value"], after["count"]) == (before["value"] + 100, before["count"] + 1)


def test_a_graph_that_lacks_a_part_is_refused():
    tables = stored_tables(1)
    name, _ = json.loads(tables.graphs.popitem()[0])
    with pytest.raises(UnreadableChangelogError, match=f"lacks parts of graph '{name}'"):
        recover(tables)
