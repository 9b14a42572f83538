"""A sender for requests and a receiver for replies: calls and watches as round trips."""

import asyncio
from collections.abc import AsyncGenerator, Container, Iterable
from contextlib import AsyncExitStack, suppress
from functools import partial

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError, MessageSizeTooLargeError

from sole.checks.ids import quote
from streams.client.receiver import Receiver
from streams.client.replies import Mailbox, Reply, Update
from streams.client.requests import Request
from streams.client.sender import Sender
from streams.client.watches import Watches
from streams.errors import NoAnswerError, UnavailableError
from streams.kafka.clients import Admin, Consumer, Producer
from streams.kafka.security import explain_failure
from streams.messages import WatchClosed, home_partition
from streams.settings import Settings

CLIENT_ID = "sole-client"

_METADATA_AGE_MS = 2000  # Replies on a new partition wait this long to be noticed.


class Connection:
    """Opens at first use, and tries again at the next if that fails. Closing is final."""

    def __init__(self, settings: Settings, token: str, reply_to: str | None = None) -> None:
        self._settings = settings
        self._connect_s = 2 * settings.connect_timeout_ms / 1000  # Time enough for an election.
        self._topics = settings.topics
        self._mailbox = Mailbox(self._topics, token, reply_to)
        self._reply_to = reply_to
        self._lock = asyncio.Lock()
        self._resources = AsyncExitStack()
        self._sender: Sender | None = None
        self._receiver: Receiver
        self._watches = Watches(self._mailbox)
        self._closed = False

    async def open(self) -> Sender:
        if self._sender is None:
            # The deadline covers the lock too, or calls would queue to fail one by one.
            try:
                async with asyncio.timeout(self._connect_s), self._lock:
                    self._sender = self._sender or await self._connect()
            except UnavailableError:
                raise
            except (KafkaError, OSError, ValueError) as error:
                raise await explain_failure(self._settings) from error
        return self._sender

    async def close(self) -> None:
        async with self._lock:
            self._closed = True
            self._sender = None
            self._mailbox.fail_all(UnavailableError("the client was closed before the reply came"))
            async with self._resources:
                await self._watches.stop_all()

    async def exchange(self, request: Request, timeout: float) -> list[Reply]:
        """Sends a request and returns the reply to each of its messages, in their order."""
        if not request.ids:
            return []
        sender = await self.open()
        with self._mailbox.expecting(request.ids) as call:
            await self._send(sender, request, timeout)
            try:
                await call.wait(timeout)
            except TimeoutError:
                raise self._silence(request, timeout, len(call.replies)) from None
        return [call.replies[id] for id in request.ids]

    async def follow(
        self, start: Request, stop: Request, timeout: float
    ) -> AsyncGenerator[Update, None]:
        """A watch's updates. Only the first is due within `timeout`. Leaving early sends `stop`."""
        send = partial(self._send, await self.open())
        async with self._watches.holding(start, stop, send, timeout) as feed:
            try:
                update = await asyncio.wait_for(feed.next(), timeout)
            except TimeoutError:
                raise self._silence(start, timeout) from None
            yield update
            while not isinstance(update, WatchClosed):
                yield (update := await feed.next())

    async def _connect(self) -> Sender:
        if self._closed:
            raise UnavailableError("the client is closed")
        async with AsyncExitStack() as resources:
            consumer = Consumer(
                self._settings,
                CLIENT_ID,
                metadata_max_age_ms=_METADATA_AGE_MS,
                enable_auto_commit=False,
                auto_offset_reset="earliest",
            )
            resources.push_async_callback(consumer.stop)
            await consumer.start()
            check_topics(self._settings, self._topics, existing := await consumer.topics())
            if self._reply_to and self._reply_to not in existing:
                await self._create(self._reply_to)

            sender = Sender(partial(Producer, self._settings, CLIENT_ID, enable_idempotence=True))
            resources.push_async_callback(sender.close)
            first = await sender.producer()
            topics = {*self._topics, *self._mailbox.topics}
            counts = {topic: len(await first.partitions_for(topic)) for topic in topics}

            self._receiver = Receiver(consumer, self._mailbox, counts)
            await self._receiver.skip_to_end()
            resources.push_async_callback(_cancel, asyncio.create_task(self._receiver.run()))
            self._resources = resources.pop_all()
        return sender

    async def _create(self, topic: str) -> None:
        admin = Admin(self._settings, CLIENT_ID)
        try:
            await admin.start()
            await admin.add_reply_topic(topic, self._settings)
        except KafkaError as error:
            raise UnavailableError(f"cannot create the topic {topic}: {error}") from error
        finally:
            await admin.close()

    async def _send(self, sender: Sender, request: Request, timeout: float) -> None:
        topic = self._topic_for(request)
        target = TopicPartition(topic, home_partition(request.graph, self._receiver.counts[topic]))
        try:
            for record in request.records:
                async with asyncio.timeout(timeout):
                    await sender.send(target, request.graph.encode(), record)
        except TimeoutError:
            check_topics(self._settings, [topic], self._receiver.existing)
            raise UnavailableError(
                f"Kafka at {quote(self._settings.broker)} did not acknowledge a record for {topic} "
                f"within {timeout:g} s; check that it is running. The record may still arrive"
            ) from None
        except MessageSizeTooLargeError as error:
            raise UnavailableError(
                f"Kafka did not take a record of {len(record):,} bytes for {topic}; raise the "
                "topic's max.message.bytes, or lower SOLE_MAX_RECORD_BYTES"
            ) from error
        except (KafkaError, AssertionError) as error:  # aiokafka asserts that a partition exists.
            check_topics(self._settings, [topic], self._receiver.existing)
            raise UnavailableError(f"Kafka did not take a record for {topic}: {error}") from error

    def _topic_for(self, request: Request) -> str:
        return self._topics.queries if request.is_query else self._topics.events

    def _silence(self, request: Request, timeout: float, came: int = 0) -> NoAnswerError:
        asks = request.is_query or request.op == "watch"
        reply = "answer" if asks else "receipt"
        progress = f" ({came:,} of {len(request.ids):,} came)" if came else ""
        outcome = "" if asks else " The change will apply when a worker reads it."
        if gone := sorted(set(self._topics) - self._receiver.existing):
            outcome = f" The topic {gone[0]} has been deleted.{outcome}"
        return NoAnswerError(
            f"no {reply} for {request.op!r} on graph {quote(request.graph)} within {timeout:g} s"
            f"{progress}. Kafka has the message on {self._topic_for(request)}; check that "
            f"`sole worker` is running with prefix {self._settings.prefix!r}, or allow more time."
            f"{outcome}"
        )


async def count_partitions(settings: Settings, timeout: float) -> int:
    """Of the events, for a reader that needs the changelogs too. Raises `UnavailableError`."""
    admin = Admin(settings, CLIENT_ID)
    try:
        async with asyncio.timeout(timeout):
            await admin.start()
            counts = await admin.partition_counts()
    except (KafkaError, OSError, ValueError) as error:
        raise await explain_failure(settings) from error
    finally:
        await admin.close()
    check_topics(settings, [settings.topics.events, *settings.changelog_topics.values()], counts)
    return counts[settings.topics.events]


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
