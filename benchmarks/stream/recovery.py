"""How long a new worker takes to bring a city back from the changelogs.

The time runs from its being given the partition until it can answer, in one round.
"""

import asyncio
import re
import time

from pydantic_core import to_json

from benchmarks.cities import City
from benchmarks.loads import indexed
from benchmarks.report import Row, compare, within
from benchmarks.stream.stack import Kafka
from benchmarks.stream.traffic import capital, values
from benchmarks.timing import once


async def recovery(kafka: Kafka, city: City) -> list[Row]:
    async with kafka.lane() as lane:
        worker, town = await asyncio.gather(lane.start_worker(), asyncio.to_thread(capital, city))
        await town.load(lane)
        worker.terminate()
        build_s = once(lambda: indexed(town.network, town.facilities)).seconds

        start = time.perf_counter()
        worker = await lane.start_worker()
        restart_s = time.perf_counter() - start
        recovery_s = max(map(float, re.findall(r"recovered in ([\d.]+) s", worker.log)))

        queries = list(town.sums(2_000))
        _, answers = await lane.pump({town.name: list(map(to_json, queries))}, len(queries))
        compare("recovery", values(answers), town.follow(queries)[1])
    return [
        within("recovery", recovery_s, "building in-process", build_s, 2),
        within("recovery, with the process's start", restart_s, "building in-process", build_s),
    ]
