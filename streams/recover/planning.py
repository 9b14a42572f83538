"""Decides how to mend a partition. It does no I/O.

    tables   events               action
    whole    as they were         none, or `resume` if the queries were made anew
    whole    some deleted unread  `resume`: keep the graphs as they are, without those events
    whole    made anew            `resume`: keep the graphs, and read the new topic
    lost     all still there      `replay`: clear the tables, and start from offset 0
    lost     deleted or replaced  `abandon`: give up the graphs, and go on from the checkpoint

A digest covers a whole table, so no graph of a table that has lost entries can be trusted. Nor are
the remaining events replayed: a graph that they define again would lack its earlier facilities.

Each plan leaves its partition whole and counts on no other's, so any of them may be left undone.
"""

from dataclasses import dataclass, field
from typing import Literal

from streams.processor.changelog import OWNER_KEY, POSITION_KEY, Entry, Fields, Tables, encode_value
from streams.processor.digests import digests_of
from streams.processor.limits import LIMITS_KEY
from streams.processor.upgrade import LINE_KEY
from streams.recover.findings import INHERITED_KEY, Findings, Input

ReadFrom = Literal["start", "end"]

# Such entries would bind whatever has their offsets now.
_BY_OFFSET = b'["verdict"', b'["ahead"', LINE_KEY, LIMITS_KEY


@dataclass
class Plan:
    partition: int
    action: Literal["none", "resume", "replay", "abandon"] = "none"
    problems: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    rebuilt: list[str] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    needs: str | None = None
    """The flag without which nothing may be changed."""
    entries: list[Entry] = field(default_factory=list)
    """To be stored in one transaction."""


def plan(found: Findings, *, accept_loss: bool = False, read_from: ReadFrom | None = None) -> Plan:
    result = Plan(found.number, problems=list(dict.fromkeys(found.losses.values())))
    for log in found.events, found.queries:
        if log.is_new:
            result.problems.append(f"{log.topic} was made anew or cut short")
    if found.gap:
        result.problems.append(found.gap)
    if not result.problems:
        result.kept = found.graphs
        return result

    has_graphs = bool(found.checkpoint) and found.losses.keys() <= {"progress"}
    if found.losses and not found.obstacle:
        tables, checkpoint = _replay(found, result)
    elif has_graphs or (not found.losses and found.gap):
        tables, checkpoint = _resume(found, result)
    else:
        tables, checkpoint = _abandon(found, result)
    for key in found.tables.progress.keys() & {LINE_KEY, OWNER_KEY}:  # The events' defaults stay.
        tables.progress[key] = found.tables.progress[key]
    if found.events.is_new:
        checkpoint.pop("ahead", None)
        checkpoint["events"] = _new_events(found, result, read_from)
        for key in [key for key in tables.progress if key.startswith(_BY_OFFSET)]:
            del tables.progress[key]
    if found.losses and found.obstacle:
        result.problems.append(found.obstacle)
    if found.gap or (found.losses and found.obstacle):
        result.needs = result.needs if accept_loss else "--accept-loss"
    if result.action == "abandon" or found.events.is_new:
        tables.progress[INHERITED_KEY] = encode_value()

    checkpoint = {"time_ms": 0, **checkpoint, "queries": _queries(found.queries, result)}
    checkpoint["tables"] = digests_of(tables)
    tables.progress[POSITION_KEY] = encode_value(**checkpoint)
    result.entries = _differences(found.tables, tables)
    return result


def _replay(found: Findings, result: Plan) -> tuple[Tables, Fields]:
    events = found.events
    result.action, result.rebuilt = "replay", found.graphs
    result.steps.append(f"clear the tables, so that a worker replays {events.topic} from its start")
    start = _at(0, events) | {"replay_end": events.reached}
    return Tables({}, {}, {}), {"events": start}


def _resume(found: Findings, result: Plan) -> tuple[Tables, Fields]:
    result.action, result.kept = "resume", found.graphs
    tables = Tables(*map(dict, found.tables))
    if found.losses:
        result.steps.append("give up the watches and unfinished uploads")
        for key in [key for key in tables.progress if key.startswith((b'["watch"', b'["upload"'))]:
            del tables.progress[key]
    checkpoint, events = dict(found.checkpoint), found.events
    if found.gap:
        result.steps.append("answer queries again, without those events: send their changes again")
        checkpoint.pop("loss", None)
        checkpoint["gaps"] = checkpoint.get("gaps", 0) + 1  # A replica may have read them.
        position = max(events.position, events.beginning)
        checkpoint["events"] = {"forwarded": [], **events.stored, "position": position}
    return tables, checkpoint


def _abandon(found: Findings, result: Plan) -> tuple[Tables, Fields]:
    events = found.events
    result.action, result.gone = "abandon", found.graphs
    result.steps.append(
        "give up every graph of the partition, with its facilities and watches: "
        "one that is defined again starts with none"
    )
    if not events.is_new:
        result.steps.append(f"go on from offset {events.reached} of {events.topic}")
    forwarded = events.stored.get("forwarded", [])
    return Tables({}, {}, {}), {"events": _at(events.reached, events) | {"forwarded": forwarded}}


def _new_events(found: Findings, result: Plan, read_from: ReadFrom | None) -> Fields:
    events = found.events
    if found.is_copy:
        result.problems.append(f"{events.topic} seems to hold events that were applied already")
    if read_from == "end":
        result.steps.append(f"skip all that {events.topic} now holds, up to offset {events.end}")
        return _at(events.end, events)
    if found.is_copy and read_from is None:
        result.needs = "--read-from"
    result.steps.append(f"read {events.topic} from its start")
    return _at(0, events)


def _queries(queries: Input, result: Plan) -> Fields:
    """Those that were answered are not answered again."""
    if queries.is_new:
        result.steps.append(f"read {queries.topic} from its start")
        return _at(0, queries)
    return queries.stored or _at(queries.committed, queries)


def _at(position: int, log: Input) -> Fields:
    """The mark is there so that a worker notices if the topic is made anew once more."""
    return {"position": position, "forwarded": [], "last": log.first}


def _differences(old: Tables, new: Tables) -> list[Entry]:
    return [
        (name, key, after.get(key))
        for name, before, after in zip(Tables._fields, old, new, strict=True)
        for key in before | after
        if before.get(key) != after.get(key)
    ]
