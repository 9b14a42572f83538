"""Kafka, the program under test, and a client that feeds it and reads its replies."""

import asyncio
import os
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from functools import partial
from itertools import count, zip_longest
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from pydantic_core import from_json

from streams.local import LocalBroker, LocalWorker
from streams.local.process import ChildProcess
from streams.local.worker import as_environment
from streams.messages import home_partition
from streams.settings import Settings
from streams.worker.topics import BATCH_BYTES, connected_admin, ensure_topics

PATIENCE_S = 300
_POLL_S = 0.01

Records = Mapping[str, Sequence[bytes]]
"""The values of each graph's records."""


class Kafka:
    def __init__(self, address: str, folder: Path) -> None:
        self._address, self._folder, self._numbers = address, folder, count()

    @asynccontextmanager
    async def lane(self, **options: Any) -> AsyncIterator["Lane"]:
        """New topics, with every other setting at its default."""
        settings = Settings(broker=self._address, prefix=f"bench{next(self._numbers)}", **options)
        await ensure_topics(settings)
        async with AsyncExitStack() as cleanup:
            lane = Lane(settings, self._folder, cleanup)
            await lane.connect()
            yield lane


@contextmanager
def local_kafka() -> Iterator[Kafka]:
    with tempfile.TemporaryDirectory() as folder, LocalBroker(0, Path(folder, "kafka")) as broker:
        yield Kafka(broker.address, Path(folder))


class Lane:
    """One prefix's topics. Whatever is started on them is stopped with them."""

    def __init__(self, settings: Settings, folder: Path, cleanup: AsyncExitStack) -> None:
        self.settings = settings
        self.producer = AIOKafkaProducer(
            bootstrap_servers=settings.broker, max_batch_size=BATCH_BYTES
        )
        self.consumer = AIOKafkaConsumer(bootstrap_servers=settings.broker, fetch_max_wait_ms=50)
        self._offsets = AIOKafkaConsumer(bootstrap_servers=settings.broker)
        self._cleanup = cleanup
        self._folder = folder
        self._logs = (folder / f"{settings.prefix}-{number}.log" for number in count())
        topics = settings.topics
        self._results = [
            TopicPartition(topic, number)
            for topic in (topics.sums, topics.tops, topics.receipts, topics.errors)
            for number in range(settings.partitions)
        ]

    async def connect(self) -> None:
        for client in (self.producer, self.consumer, self._offsets):
            await self._cleanup.enter_async_context(client)
        self.consumer.assign(self._results)
        for results in self._results:
            self.consumer.seek(results, 0)

    async def start_worker(self) -> LocalWorker:
        worker = LocalWorker(self.settings, next(self._logs))
        self._cleanup.callback(worker.kill)
        await asyncio.to_thread(worker.wait_ready)
        return worker

    async def start_baseline(self, name: str) -> None:
        """Runs the module of that name beside this one."""
        await self._start(name, [str(Path(__file__).with_name(f"{name}.py"))], "baseline ready")

    async def start_command(self, *arguments: str, ready: str) -> ChildProcess:
        """Runs `sole` with these arguments, until it says that."""
        return await self._start(arguments[0], ["-m", "streams", *arguments], ready)

    async def _start(self, name: str, arguments: Sequence[str], ready: str) -> ChildProcess:
        command = [sys.executable, "-u", "-P", *arguments]
        environment = os.environ | as_environment(self.settings) | {"F_DATADIR": str(self._folder)}
        process = ChildProcess(name, command, next(self._logs), env=environment)
        self._cleanup.callback(process.kill)
        await asyncio.to_thread(process.wait_for_log, ready, PATIENCE_S)
        return process

    async def pump(self, records: Records, reply_count: int) -> tuple[float, list[Any]]:
        """Sends events at once. Gives the seconds until Kafka has all replies, and those by id.

        Records are packed before the clock starts and replies are read after it stops, so that
        this process leaves the cores to the others.
        """
        rounds = list(zip_longest(*(self.pack(*each) for each in records.items())))
        goal = await self._reply_count() + reply_count
        async with asyncio.timeout(PATIENCE_S):
            start = time.perf_counter()
            for batches in rounds:
                await asyncio.gather(*(self.send(*each) for each in batches if each))
            while await self._reply_count() < goal:
                await asyncio.sleep(_POLL_S)
            seconds = time.perf_counter() - start
            values: list[Any] = []
            while len(values) < reply_count:
                values += await self.read()
        replies = [each for value in values for each in (value if type(value) is list else [value])]
        if refused := [reply for reply in replies if "code" in reply]:
            raise SystemExit(f"A message was refused: {refused[0]}")
        return seconds, sorted(replies, key=lambda reply: (reply["graph"], reply["id"]))

    async def read(self) -> list[Any]:
        fetched = await self.consumer.getmany(timeout_ms=100)
        return [from_json(record.value) for records in fetched.values() for record in records]

    async def read_all(self) -> AsyncIterator[Any]:
        """The replies that are there by now."""
        ends = await self._offsets.end_offsets(self._results)
        while any([await self.consumer.position(log) < end for log, end in ends.items()]):
            for reply in await self.read():
                yield reply

    async def checkpointed(self) -> None:
        """Waits until a checkpoint covers all the events of the first partition."""
        log = TopicPartition(self.settings.topics.events, 0)
        end = (await self._offsets.end_offsets([log]))[log]
        async with asyncio.timeout(PATIENCE_S), connected_admin(self.settings) as admin:
            offsets = partial(
                admin.list_consumer_group_offsets, self.settings.group, partitions=[log]
            )
            while (await offsets())[log].offset < end:
                await asyncio.sleep(5 * _POLL_S)

    def pack(self, graph: str, values: Sequence[bytes]) -> Iterator[tuple[Any, int]]:
        key, partition = graph.encode(), home_partition(graph, self.settings.partitions)
        batch = self.producer.create_batch()
        for value in values:
            while batch.append(key=key, value=value, timestamp=None) is None:
                yield batch, partition
                batch = self.producer.create_batch()
        yield batch, partition

    async def send(self, batch: Any, partition: int) -> None:
        events = self.settings.topics.events
        await (await self.producer.send_batch(batch, events, partition=partition))

    async def _reply_count(self) -> int:
        return sum((await self._offsets.end_offsets(self._results)).values())
