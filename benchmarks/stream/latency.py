"""From sending a query on the queries topic to reading its answer, at a steady rate.

Each query is timed from when it was due, so that a pause counts for all that it holds up.
"""

import asyncio
import time
from collections.abc import Sequence

import numpy as np
from pydantic_core import to_json

from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.stream.stack import PATIENCE_S, Kafka, Lane
from benchmarks.stream.traffic import Message, capital, values
from benchmarks.timing import collector_paused

_PER_S = 1_000
_ROUNDS = 4
_QUERIES = 2_500


async def latency(kafka: Kafka, city: City) -> list[Row]:
    async with kafka.lane() as lane, kafka.lane() as bare:
        town, *_ = await asyncio.gather(
            asyncio.to_thread(capital, city), lane.start_worker(), bare.start_baseline("bare")
        )
        await town.load(lane)
        worker_s, bare_s = [], []
        for _ in range(1 + _ROUNDS):
            queries = list(town.sums(_QUERIES))
            seconds, answers = await _round_trips(lane, queries)
            compare("latency", values(answers), town.follow(queries)[1])
            worker_s.append(seconds)
            bare_s.append((await _round_trips(bare, queries))[0])
    return [
        within(
            f"stream latency at {_PER_S:,}/s, {name}",
            float(np.percentile(worker_s[1:], percent)),  # The first round only warms up.
            "bare loop",
            float(np.percentile(bare_s[1:], percent)),
            target,
        )
        for name, percent, target in [("median", 50, 1.6), ("p99", 99, 3)]
    ]


async def _round_trips(lane: Lane, queries: Sequence[Message]) -> tuple[list[float], list[Message]]:
    """Each is timed from when it was due, so that a stall counts against all that it held up."""
    start = time.perf_counter()
    due = {query["id"]: start + number / _PER_S for number, query in enumerate(queries)}

    async def ask() -> None:
        for query in queries:
            if (early_s := due[query["id"]] - time.perf_counter()) > 0:
                await asyncio.sleep(early_s)
            key = query["graph"].encode()
            await lane.producer.send(lane.settings.topics.queries, to_json(query), key)

    seconds: list[float] = []
    answers: list[Message] = []
    with collector_paused():
        async with asyncio.timeout(PATIENCE_S), asyncio.TaskGroup() as tasks:
            tasks.create_task(ask())
            while len(answers) < len(queries):
                for answer in await lane.read():
                    seconds.append(time.perf_counter() - due[answer["id"]])
                    answers.append(answer)
    return seconds, answers
