"""How long queries wait while a standby takes over, and while another graph is being loaded.

The figure is the longest wait among steady queries, each sent after a change, in one round. A cold
start includes the process's start.
"""

import asyncio
import signal
import time
from collections.abc import Awaitable
from itertools import count

from pydantic_core import to_json

from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.stream.stack import PATIENCE_S, Kafka, Lane
from benchmarks.stream.traffic import Town, capital, values, village
from benchmarks.timing import collector_paused
from streams.local import LocalWorker

_FACILITIES = 600_000
_PER_S = 100


async def takeover(kafka: Kafka, city: City) -> list[Row]:
    async with kafka.lane(partitions=1, standbys=1) as lane:
        owner, town = await asyncio.gather(
            lane.start_worker(), asyncio.to_thread(capital, city, _FACILITIES)
        )
        await town.load(lane)
        owner.terminate()
        start = time.perf_counter()
        owner = await lane.start_worker()
        cold_s = time.perf_counter() - start

        silences_s = []
        for number in (signal.SIGTERM, signal.SIGKILL):
            heir = await lane.start_worker()
            await asyncio.to_thread(heir.wait_for_log, "is warm", PATIENCE_S)
            silences_s.append(max(await _waits_during(_replace(owner, heir, number), lane, town)))
            owner = heir
    allowed_s = lane.settings.session_timeout_ms / 1000 + 3
    return [
        within("takeover after a clean stop", silences_s[0], "cold start", cold_s, 0.25),
        within("takeover after a kill", silences_s[1], "session timeout and 3 s", allowed_s, 1),
    ]


async def neighbours(kafka: Kafka, city: City) -> list[Row]:
    async with kafka.lane(partitions=1) as lane:
        _, large, small = await asyncio.gather(
            lane.start_worker(), asyncio.to_thread(capital, city), asyncio.to_thread(village)
        )
        await small.load(lane)
        batches = list(lane.pack(large.name, large.first_records(lane)))
        last = {"op": "unit", "graph": large.name, "id": "loaded"}
        loaded = asyncio.Event()

        async def load() -> None:
            for batch in [*batches, *lane.pack(large.name, [to_json(last)])]:
                await lane.send(*batch)
            await loaded.wait()

        waits_s = await _waits_during(load(), lane, small, {"loaded": loaded})
    what = "a small graph beside this one's loading, slowest"
    return [within(what, max(waits_s), "the loading", len(waits_s) / _PER_S)]


async def _replace(owner: LocalWorker, heir: LocalWorker, number: signal.Signals) -> None:
    owner.send_signal(number)
    await asyncio.to_thread(heir.wait_for_log, "from its standby", PATIENCE_S)


async def _waits_during(
    work: Awaitable[None], lane: Lane, town: Town, awaited: dict[str, asyncio.Event] | None = None
) -> list[float]:
    """Asks at a steady rate, each time after a change, and times each answer from when it was due.

    The change moves a facility of no weight, so the query must wait for it but its sum is known.
    """
    queries, due, answers, waits_s = [], {}, {}, []
    sums, key, topics = town.sums(PATIENCE_S * _PER_S), town.name.encode(), lane.settings.topics

    async def change_then_ask(query: dict[str, object]) -> None:
        idle = {"op": "add", "facility": "idle", "weight": 0, "radius": 0}
        change = {"graph": town.name, "vertex": query["vertex"], **idle}
        await lane.producer.send_and_wait(topics.events, to_json(change), key)
        await lane.producer.send(topics.queries, to_json(query), key)

    async def ask() -> None:
        for number in count():
            await asyncio.sleep(max(start + number / _PER_S - time.perf_counter(), 0))
            if working.done():
                return
            queries.append(query := next(sums))
            due[query["id"]] = start + number / _PER_S
            tasks.create_task(change_then_ask(query))

    with collector_paused():
        async with asyncio.timeout(PATIENCE_S), asyncio.TaskGroup() as tasks:
            start, working = time.perf_counter(), asyncio.ensure_future(work)
            asking = tasks.create_task(ask())
            while not asking.done() or len(answers) < len(queries):
                for reply in await lane.read():
                    if isinstance(reply, list):
                        continue
                    if reply["id"] in (awaited or ()):
                        awaited[reply["id"]].set()
                    elif reply["graph"] == town.name and reply["id"] not in answers:
                        waits_s.append(time.perf_counter() - due[reply["id"]])
                        answers[reply["id"]] = reply
            await working
    compare(town.name, values([answers[each["id"]] for each in queries]), town.follow(queries)[1])
    return waits_s
