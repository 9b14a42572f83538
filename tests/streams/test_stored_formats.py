"""Every release opens what each earlier one stored, and refuses what it cannot have written."""

import json
from contextlib import nullcontext
from pathlib import Path

import pytest

from streams.processor import Tables, UnreadableChangelogError, changelog
from streams.processor.changelog import FORMAT_VERSION
from tests.streams.histories import matches
from tests.streams.processing import Host, add, define, edges, top, total, watch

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


@pytest.mark.parametrize("rewritten", [False, True], ids=["as stored", "checkpointed on top"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_changelog_gives_the_stored_replies(version, rewritten):
    host = recover(stored_tables(version))
    for line in (FIXTURES / f"changelog-{version}/expected.jsonl").read_bytes().splitlines():
        step = json.loads(line)
        replies = replies_to(step, host)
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


@pytest.mark.parametrize(
    ("message", "needs_version_2"),
    [
        (add("f"), False),
        (add("f", place=["a", "b", 1]), False),
        (add("f", lat=0, lon=0.0001), False),
        (watch("w", total(lat=0, lon=0.0001)), False),
        (edges(set=[["c", "d", 1]], coordinates={}), False),
        (define(unit="m", second_choice=[["a", "b"]]), False),
        (watch("w", total(decay=None, stats=False)), False),
        (watch("w", total(decay="linear")), True),
        (watch("w", total(stats=True)), True),
        (watch("w", top(order="nearest")), True),
        (add("f", place=["a", "b", 0.5]), True),
        (watch("w", total(place=["a", "b", 0.5])), True),
        (edges(set=[["c", "d", 1]], coordinates={"d": [0, 1]}), True),
        (define(snap="edge"), True),
        (define(unit="m", approach=True), True),
    ],
)
def test_only_what_needs_version_2_stops_an_older_worker(monkeypatch, message, needs_version_2):
    host = Host()
    host.send([define(coordinates={"a": [0, 0]}), message])
    host.checkpoint()
    assert not host.outputs.error_counts
    monkeypatch.setattr(changelog, "FORMAT_VERSION", 1)
    refusal = pytest.raises(UnreadableChangelogError, match=r"version 2.*upgrade")
    with refusal if needs_version_2 else nullcontext():
        host.restart()


def test_a_plain_watch_is_stored_as_the_first_release_stored_it():
    stored = stored_tables(1).progress
    watches = {key: value for key, value in stored.items() if key.startswith(b'["watch"')}
    assert watches
    for key, value in watches.items():
        host, query = recover(stored_tables(1)), json.loads(value)["query"]
        if json.loads(value)["snap_distance"] is None:
            host.send(watch(query.pop("id"), query))
            host.checkpoint()
            assert not host.outputs.error_counts
            assert host.tables.progress[key] == value


def test_a_graph_that_lacks_a_part_is_refused():
    tables = stored_tables(1)
    name, _ = json.loads(tables.graphs.popitem()[0])
    with pytest.raises(UnreadableChangelogError, match=f"lacks parts of graph '{name}'"):
        recover(tables)
