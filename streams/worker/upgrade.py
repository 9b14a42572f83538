"""Draws a partition's line, before which its events keep an earlier release's defaults.

    what shows                                              the line
    the changelog holds it                                  stays
    an earlier release wrote the changelog                  is where the events now end
    a note among the events tells it                        stays, though the changelog was lost
    an earlier release committed the group's offset         is where the events now end
    none of these: no earlier release had the partition     is 0

A line at 0 needs no note, so the events of a new stack are its producers' alone.
"""

from itertools import count

from streams.messages import home_partition
from streams.processor import Processor
from streams.processor.routing import Router
from streams.processor.upgrade import LINE_KEY, UNDRAWN
from streams.worker.link import Link

NOTE_HEADER = "sole-defaults-from"


async def find_line(link: Link, processor: Processor) -> int:
    """Call with the last owner fenced, and before any offset is committed."""
    events = processor.events
    if LINE_KEY in processor.tables.progress:
        return events.defaults_from
    end = await link.end(events.topic)
    if events.defaults_from == UNDRAWN or not end:
        return end
    if (noted := await _noted_line(link, events, end)) is not None:
        return noted
    return end if await link.is_committed_by_earlier_release(events.topic) else 0


async def note_line(link: Link, processor: Processor, number: int, partitions: int) -> None:
    """Writes the line into the events, unless an owner has gone past it and so has done that."""
    line = processor.events.defaults_from
    if line and processor.events.position <= line:
        names = (f"defaults-{each}" for each in count())
        graph = next(name for name in names if home_partition(name, partitions) == number)
        await link.forward([processor.tick(graph)._replace(headers=[(NOTE_HEADER, b"%d" % line)])])


async def _noted_line(link: Link, events: Router, end: int) -> int | None:
    start = events.position
    while start < end:
        batch = await link.read(events.topic, start, wait=True)
        for record in batch.records:
            if record.headers and (line := dict(record.headers).get(NOTE_HEADER) or b"").isdigit():
                return min(int(line[:20]), record.offset)  # A copy of the topic may start later.
        start = batch.end if batch.end >= start else end
    return None
