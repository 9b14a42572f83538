"""A producer for requests and a consumer for replies. All of a client's I/O is here."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Container, Iterable
from contextlib import AsyncExitStack, suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from streams.client.replies import Feed, Mailbox, Reply, Update
from streams.client.requests import Request
from streams.errors import NoAnswerError, UnavailableError
from streams.kafka.security import client_options, explain_failure
from streams.kafka.stopping import stop_consumer, stop_producer
from streams.messages import WatchClosed, home_partition, quote
from streams.settings import Settings

log = logging.getLogger(__name__)

CLIENT_ID = "sole-client"

_CONNECT_SECONDS = 8
_RETRY_SECONDS = 0.5
_UNWATCH_SECONDS = 2
_KEY_AND_HEADER_BYTES = 50_000


class Connection:
    """Opens at first use, and tries again at the next if that fails. Closing is final."""

    def __init__(self, settings: Settings, token: str) -> None:
        self._settings = settings
        self._topics = settings.topics
        self._mailbox = Mailbox(self._topics, token)
        self._lock = asyncio.Lock()
        self._resources = AsyncExitStack()
        self._producer: AIOKafkaProducer | None = None
        self._partition_counts: dict[str, int] = {}
        self._watches: dict[Feed, Request] = {}
        """Each watch, with the request that ends it."""
        self._closed = False

    async def open(self) -> AIOKafkaProducer:
        if self._producer is None:
            # The deadline covers the lock too, or calls would queue to fail one by one.
            try:
                async with asyncio.timeout(_CONNECT_SECONDS), self._lock:
                    self._producer = self._producer or await self._connect()
            except UnavailableError:
                raise
            except (KafkaError, OSError, ValueError) as error:
                raise await explain_failure(self._settings) from error
        return self._producer

    async def close(self) -> None:
        async with self._lock:
            self._closed = True
            producer, self._producer = self._producer, None
            self._mailbox.fail_all(UnavailableError("the client was closed before the reply came"))
            async with self._resources:
                if producer:
                    await asyncio.gather(*(self._unwatch(producer, each) for each in self._watches))

    async def exchange(self, request: Request, timeout: float) -> list[Reply]:
        """Sends a request and returns the reply to each of its messages, in their order."""
        if not request.ids:
            return []
        producer = await self.open()
        with self._mailbox.expecting(request.ids) as call:
            await self._send(producer, request, timeout)
            try:
                await call.wait(timeout)
            except TimeoutError:
                raise self._silence(request, timeout, len(call.replies)) from None
        return [call.replies[id] for id in request.ids]

    async def follow(
        self, start: Request, stop: Request, timeout: float
    ) -> AsyncGenerator[Update, None]:
        """A watch's updates. Only the first is due within `timeout`. Leaving early sends `stop`."""
        producer = await self.open()
        with self._mailbox.following(start.ids[0]) as feed:
            self._watches[feed] = stop
            try:
                await self._send(producer, start, timeout)
                try:
                    update = await asyncio.wait_for(feed.next(), timeout)
                except TimeoutError:
                    raise self._silence(start, timeout) from None
                yield update
                while not isinstance(update, WatchClosed):
                    yield (update := await feed.next())
            finally:
                # Under the lock, so that `close` neither stops the producer first nor sends it too.
                async with self._lock:
                    await self._unwatch(producer, feed)
                    del self._watches[feed]

    async def _unwatch(self, producer: AIOKafkaProducer, feed: Feed) -> None:
        """Kafka's acknowledgement is enough, since the worker will come to it in order."""
        if feed.standing:
            feed.standing = False
            stop = self._watches[feed]
            try:
                await self._send(producer, stop, _UNWATCH_SECONDS)
            except UnavailableError as error:
                log.warning("watch %r on %r may still stand: %s", stop.ids[0], stop.graph, error)

    async def _connect(self) -> AIOKafkaProducer:
        if self._closed:
            raise UnavailableError("the client is closed")
        options = client_options(self._settings, CLIENT_ID)
        async with AsyncExitStack() as resources:
            consumer = AIOKafkaConsumer(
                **options,
                enable_auto_commit=False,
                auto_offset_reset="earliest",
            )
            resources.push_async_callback(stop_consumer, consumer)
            await consumer.start()
            # Asking for a topic by name could create it, with the wrong partition count.
            check_topics(self._settings, self._topics, await consumer.topics())

            producer = AIOKafkaProducer(
                **options,
                enable_idempotence=True,
                max_request_size=self._settings.max_record_bytes + _KEY_AND_HEADER_BYTES,
            )
            resources.push_async_callback(stop_producer, producer)
            await producer.start()
            for topic in self._topics:
                self._partition_counts[topic] = len(await producer.partitions_for(topic))

            consumer.assign(
                [
                    TopicPartition(topic, partition)
                    for topic in self._mailbox.topics
                    for partition in range(self._partition_counts[topic])
                ]
            )
            # The positions are fixed before anything is sent, so no reply can come before them.
            await consumer.seek_to_end()
            resources.push_async_callback(_cancel, asyncio.create_task(self._read(consumer)))
            self._resources = resources.pop_all()
        return producer

    async def _read(self, consumer: AIOKafkaConsumer) -> None:
        while True:
            try:
                fetched = await consumer.getmany(timeout_ms=60_000)
            except KafkaError as error:
                self._mailbox.fail_all(UnavailableError(f"cannot read replies: {error}"))
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            for records in fetched.values():
                for record in records:
                    self._mailbox.deliver(record.topic, record.value)

    async def _send(self, producer: AIOKafkaProducer, request: Request, timeout: float) -> None:
        topic = self._topic_for(request)
        partition = home_partition(request.graph, self._partition_counts[topic])
        key = request.graph.encode()
        try:
            for record in request.records:
                async with asyncio.timeout(timeout):
                    await producer.send_and_wait(topic, record, key, partition)
        except TimeoutError:
            raise UnavailableError(
                f"Kafka at {quote(self._settings.broker)} did not acknowledge a record for {topic} "
                f"within {timeout:g} s; check that it is running. The record may still arrive"
            ) from None
        except KafkaError as error:
            raise UnavailableError(f"Kafka did not take a record for {topic}: {error}") from error

    def _topic_for(self, request: Request) -> str:
        return self._topics.queries if request.is_query else self._topics.events

    def _silence(self, request: Request, timeout: float, came: int = 0) -> NoAnswerError:
        asks = request.is_query or request.op == "watch"
        reply = "answer" if asks else "receipt"
        progress = f" ({came:,} of {len(request.ids):,} came)" if came else ""
        outcome = "" if asks else " The change will apply when a worker reads it."
        return NoAnswerError(
            f"no {reply} for {request.op!r} on graph {quote(request.graph)} within {timeout:g} s"
            f"{progress}. Kafka has the message on {self._topic_for(request)}; check that "
            f"`sole worker` is running with prefix {self._settings.prefix!r}, or allow more time."
            f"{outcome}"
        )


def check_topics(settings: Settings, needed: Iterable[str], existing: Container[str]) -> None:
    if missing := [topic for topic in needed if topic not in existing]:
        raise UnavailableError(
            f"Kafka at {quote(settings.broker)} has no topic {missing[0]}; start "
            "`sole worker`, which creates the topics, or check --prefix or SOLE_PREFIX"
        )


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task
