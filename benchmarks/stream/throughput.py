"""Messages a second through a backlog of half changes and half queries.

Contenders take turns, and a rate is that of the median round. The first round only warms up.

The time runs from sending the records until Kafka holds all their replies.
"""

import asyncio
from collections.abc import Sequence
from itertools import count
from statistics import median

from pydantic_core import to_json

from benchmarks.cities import City
from benchmarks.report import Row, compare, rate
from benchmarks.stream.stack import Kafka, Lane
from benchmarks.stream.traffic import (
    ARRAY_ITEMS,
    VILLAGE,
    Town,
    capital,
    in_arrays,
    values,
    village,
)
from streams.messages import home_partition

_ROUNDS = 3
_SINGLES = 100_000
_ECHOES = 8_000
_ARRAYED = 50_000


async def singles(kafka: Kafka, _: City) -> list[Row]:
    town = village()
    async with kafka.lane() as lane, kafka.lane() as bare, kafka.lane() as echo:
        await asyncio.gather(
            lane.start_worker(), bare.start_baseline("bare"), echo.start_baseline("echo")
        )
        await town.load(lane)
        rounds = [
            (
                await _worker_rate(lane, [town], size),
                await _baseline_rate(bare, size),
                await _baseline_rate(echo, min(size // 10, _ECHOES)),
            )
            for size in _sizes(_SINGLES)
        ]
    per_s, bare_per_s, echo_per_s = map(median, zip(*rounds[1:], strict=True))
    name = "stream, one message a record"
    return [
        rate(name, per_s, "bare loop", bare_per_s, 0.5).on(VILLAGE),
        rate(name, per_s, "Faust echo", echo_per_s, 6).on(VILLAGE),
    ]


async def arrays(kafka: Kafka, city: City) -> list[Row]:
    async with kafka.lane() as lane:
        _, town = await asyncio.gather(lane.start_worker(), asyncio.to_thread(capital, city))
        await town.load(lane)
        rounds = []
        for size in _sizes(_ARRAYED):
            messages = town.mix(size)
            library_s, expected = town.follow(messages)
            records = in_arrays(messages)
            # Each array gets one of sums and one of receipts.
            seconds, replies = await lane.pump({town.name: records}, 2 * len(records))
            compare("arrays", values(replies), expected)
            rounds.append((size / seconds, size / library_s))
    per_s, library_per_s = map(median, zip(*rounds[1:], strict=True))
    return [rate(f"stream, arrays of {ARRAY_ITEMS}", per_s, "library", library_per_s, 0.9)]


async def workers(kafka: Kafka, _: City) -> list[Row]:
    async with kafka.lane() as one, kafka.lane() as two:
        await asyncio.gather(one.start_worker(), two.start_worker(), two.start_worker())
        names = _one_name_a_partition(one.settings.partitions)
        lanes = {lane: [village(name) for name in names] for lane in (one, two)}
        for lane, towns in lanes.items():
            for town in towns:
                await town.load(lane)
        rounds = [
            [await _worker_rate(lane, towns, size) for lane, towns in lanes.items()]
            for size in _sizes(_SINGLES)
        ]
    one_per_s, two_per_s = map(median, zip(*rounds[1:], strict=True))
    what = f"stream, two workers, {len(names)} graphs"
    return [rate(what, two_per_s, "one worker", one_per_s).on(VILLAGE)]


def _sizes(message_count: int) -> list[int]:
    return [message_count // 5] + [message_count] * _ROUNDS


def _one_name_a_partition(partitions: int) -> list[str]:
    names: dict[int, str] = {}
    candidates = (f"village-{number}" for number in count())
    while len(names) < partitions:
        name = next(candidates)
        names.setdefault(home_partition(name, partitions), name)
    return sorted(names.values())


async def _worker_rate(lane: Lane, towns: Sequence[Town], message_count: int) -> float:
    records, expected = {}, []
    for town in towns:
        messages = town.mix(message_count // len(towns))
        records[town.name] = list(map(to_json, messages))
        expected += town.follow(messages)[1]
    seconds, replies = await lane.pump(records, len(expected))
    compare("single messages", values(replies), expected)
    return len(expected) / seconds


async def _baseline_rate(lane: Lane, message_count: int) -> float:
    town = village()
    messages = town.mix(message_count)
    seconds, replies = await lane.pump({town.name: list(map(to_json, messages))}, len(messages))
    compare("baseline", [each["id"] for each in replies], [each["id"] for each in messages])
    return len(messages) / seconds
