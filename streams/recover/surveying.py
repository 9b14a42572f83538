"""Reads what each partition's plan is made from. It writes nothing."""

from collections.abc import AsyncIterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Protocol

from streams.following import Changelog
from streams.log import Mark, Record, Source
from streams.messages import DefineGraph, GraphPart, parse_record
from streams.processor.changelog import Fields, stored_position
from streams.recover.findings import Findings, Input
from streams.settings import Settings


class Logs(Source, Protocol):
    """One partition's logs."""

    async def beginning(self, topic: str) -> int: ...

    async def committed(self, topic: str) -> int:
        """The workers' group's offset, or 0."""


async def survey(
    settings: Settings, partitions: Sequence[Logs], reported: Mapping[int, Set[str]]
) -> list[Findings]:
    """`reported` has the graphs that the status topic lists, by partition."""
    findings = [
        await _look_at(settings, number, logs, reported.get(number, frozenset()))
        for number, logs in enumerate(partitions)
    ]
    if any(each.events.is_new for each in findings):
        findings = list(map(_presume_new, findings))
    renewed = [each for each in findings if each.events.is_new]
    marks = [each.events.mark for each in renewed if each.events.mark]
    for each in renewed:
        if await _is_copy(partitions[each.number], each, marks):
            return [replace(found, is_copy=found.events.is_new) for found in findings]
    return findings


def _presume_new(found: Findings) -> Findings:
    """An earlier release left no mark. Its partition is new too if it starts after that time."""
    events, first = found.events, found.events.first
    if events.mark or first is None or first.offset >= events.position:
        return found
    is_later = first.time_ms > found.checkpoint["time_ms"]
    return replace(found, events=replace(events, is_presumed_new=is_later))


async def _look_at(settings: Settings, number: int, logs: Logs, reported: Set[str]) -> Findings:
    # A dry run fences nobody, so it must stop short of a transaction that a dead worker left open.
    tables = await Changelog(settings, logs).tables(past_open=False)
    checkpoint = stored_position(tables.progress) or {}
    events = await _input(logs, settings.topics.events, checkpoint.get("events", {}))
    queries = await _input(logs, settings.topics.queries, checkpoint.get("queries", {}))
    found = Findings(number, tables, events, queries, reported)
    if found.losses and events.beginning == 0:
        return replace(found, defined=await _defined(settings, logs, events, set(found.graphs)))
    return found


async def _input(logs: Logs, topic: str, stored: Fields) -> Input:
    beginning, end = await logs.beginning(topic), await logs.end(topic, committed=True)
    log = Input(topic, stored, beginning, end, await logs.committed(topic), None, None)

    async def mark_from(start: int) -> Mark | None:
        record = await anext(_records(logs, log, start), None)
        return None if record is None else Mark.of(record)

    at_mark = await mark_from(log.mark.offset) if log.mark else None
    return replace(log, first=await mark_from(beginning), at_mark=at_mark)


async def _defined(settings: Settings, logs: Logs, events: Input, wanted: Set[str]) -> set[str]:
    """Those of the wanted graphs that the events define."""
    missing = set(wanted)
    async for record in _records(logs, events, 0):
        if not missing:
            break
        if record.key and record.key.decode(errors="replace") not in missing:
            continue
        for message in parse_record(record.value, record.key, settings.limits).items:
            if isinstance(message, DefineGraph | GraphPart):
                missing.discard(message.graph)
    return set(wanted) - missing


async def _is_copy(logs: Logs, found: Findings, marks: Sequence[Mark]) -> bool:
    """A copy keeps its timestamps, or at least has the last record read from some partition."""
    events, checksums = found.events, {mark.checksum for mark in marks}
    read_until_ms = events.mark.time_ms if events.mark else found.checkpoint.get("time_ms", 0)
    async for record in _records(logs, events, events.beginning):
        if record.timestamp <= read_until_ms or Mark.of(record).checksum in checksums:
            return True
    return False


async def _records(logs: Logs, log: Input, start: int) -> AsyncIterator[Record]:
    while start < log.end:
        batch = await logs.read(log.topic, start)
        for record in batch.records:
            yield record
        start = batch.end if batch.end > start else log.end  # It may shrink while it is read.
