"""Leaves a frozen broker as soon as the cluster has.

A frozen broker keeps its sockets open and accepts new ones, so nothing fails: requests only wait.
The cluster drops it after `broker.session.timeout.ms`, and gives its work to others. Two rules make
a client follow, and neither gives up on a broker for being slow:

1. While a request or a connect is overdue, the client keeps asking who is in the cluster. It hangs
   up on a broker that is not, and aiokafka then looks for the new leader or coordinator.
2. What any broker can answer is asked of one after another, until the first answers.
"""

import asyncio
import logging
import random
import time
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, cast

from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.cluster import ClusterMetadata
from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaError,
    MetadataEmptyBrokerList,
    NodeNotReadyError,
    for_code,
)
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.metadata import MetadataRequest

from streams.kafka.racing import first_answer
from streams.settings import Settings

logger = logging.getLogger("aiokafka")  # Whoever silences its messages means these too.

# A broker takes a connection's requests one by one, and a commit waits for a frozen replica. Behind
# commits, heartbeats would be late enough to cost a worker its partitions.
_HEARTBEAT_GROUP = max(ConnectionGroup) + 1

_RETRY_S = 0.1

# When any client of this process last saw the broker at an address leave. An answer passes through
# several clients, and each would otherwise wait in turn for a request to be overdue.
_left_at: dict[tuple[str, int], float] = {}


class FailoverClient(AIOKafkaClient):  # type: ignore[misc]
    _get_conn_lock = nullcontext()  # One for all brokers. `_connecting` keeps them apart.
    _sync_task: asyncio.Task[None] | None
    _md_update_fut: asyncio.Future[bool] | None

    def set_up(self, settings: Settings) -> None:
        """In place of `__init__`, since `clients` makes one out of aiokafka's own client."""
        self._connect_s = settings.connect_timeout_ms / 1000
        self._overdue_s = settings.overdue_ms / 1000
        self._head_start_s = self._overdue_s / 4
        self._connecting: dict[tuple[int, Hashable], asyncio.Task[None]] = {}
        self._heard_at: dict[int, float] = {}
        self._updated_at = time.monotonic()
        self._is_closed = False

    async def bootstrap(self) -> None:
        attempts = [partial(self._metadata_at, host, port, []) for host, port, _ in self.hosts]
        try:
            self.cluster.update_metadata(await first_answer(attempts, self._head_start_s))
        except NodeNotReadyError as error:
            raise KafkaConnectionError(f"Unable to bootstrap from {self.hosts}") from error
        self._sync_task = self._sync_task or asyncio.create_task(self._md_synchronizer())
        with suppress(NodeNotReadyError):  # So that `get_random_node` knows one that answers.
            await self._ask_any(self._members(), MetadataRequest([]))

    async def close(self) -> None:
        """For good, so that aiokafka's tasks that still retry come to an end.

        Closing in good order needs the broker: to take what is unsent, and to end TLS.
        """
        self._is_closed = True
        tasks = [*self._connecting.values(), *filter(None, [self._sync_task])]
        for task in tasks:
            task.cancel()
        if self._md_update_fut is not None:
            self._md_update_fut.set_result(False)
            self._md_update_fut = None
        transports = {each: each._writer.transport for each in self._conns.values() if each._writer}
        closings = {each.close(CloseReason.SHUTDOWN): transports[each] for each in transports}
        try:
            if tasks or closings:
                await asyncio.wait([*tasks, *closings], timeout=self._overdue_s)
        finally:
            for closing, transport in closings.items():
                if not closing.done():
                    transport.abort()

    def force_metadata_update(self) -> asyncio.Future[bool]:
        if not self._is_closed:
            return cast(asyncio.Future[bool], super().force_metadata_update())
        refused: asyncio.Future[bool] = self._loop.create_future()
        refused.set_result(False)
        return refused

    async def send(self, node_id: int, request: Any, *, group: Hashable = 0) -> Any:
        self._check_open()
        if isinstance(request, HeartbeatRequest):
            group = _HEARTBEAT_GROUP
        with self._watching(node_id):
            return await self._ask(node_id, request, group)

    async def _ask(self, node_id: int, request: Any, group: Hashable = 0) -> Any:
        asked_at = time.monotonic()
        try:
            response = await super().send(node_id, request, group=group)
        except asyncio.CancelledError:
            # A consumer's deadline ends before the request's, which would close a dead socket.
            is_dead = time.monotonic() - asked_at > self._request_timeout_ms / 1000 / 2
            if is_dead and (connection := self._conns.get((node_id, group))):
                hang_up(connection)
            raise
        self._heard_at[node_id] = time.monotonic()
        return response

    def _check_open(self) -> None:
        if self._is_closed:
            raise KafkaError("the client is closed")  # Nobody retries after this one.

    # 1. Leaving a broker that the cluster has dropped.

    @contextmanager
    def _watching(self, node_id: int) -> Iterator[None]:
        timer: asyncio.TimerHandle

        def look_again() -> None:
            nonlocal timer
            self.force_metadata_update()
            timer = self._loop.call_later(self._overdue_s / 2, look_again)

        timer = self._loop.call_later(0 if self._has_left(node_id) else self._overdue_s, look_again)
        try:
            yield
        finally:
            timer.cancel()

    def _has_left(self, node_id: int) -> bool:
        """As another client has seen, since this one last asked."""
        broker = self.cluster.broker_metadata(node_id)
        return bool(broker) and _left_at.get((broker.host, broker.port), 0) > self._updated_at

    def _leave_dropped_brokers(self) -> None:
        members = self._members()
        for (node_id, _), connecting in self._connecting.items():
            if node_id not in members:
                connecting.cancel()
        for (node_id, _), connection in self._conns.items():
            if node_id not in members and connection.connected():
                logger.warning("broker %s has left the cluster, so others take its work", node_id)
                hang_up(connection)

    async def _get_conn(self, node_id: int, *, group: Hashable = 0) -> AIOKafkaConnection | None:
        if self._is_closed:
            return None
        key = node_id, group
        if key not in self._conns or not self._conns[key].connected():
            if key not in self._connecting:
                self._connecting[key] = asyncio.create_task(self._connect(node_id, group))
                self._connecting[key].add_done_callback(lambda _: self._connecting.pop(key))
            await asyncio.wait([self._connecting[key]])
        return self._conns.get(key)

    async def _connect(self, node_id: int, group: Hashable) -> None:
        try:
            with self._watching(node_id):
                async with asyncio.timeout(self._connect_s):
                    await super()._get_conn(node_id, group=group)
        except TimeoutError:
            logger.error("broker %s took no connection within SOLE_CONNECT_TIMEOUT_MS", node_id)
            self.force_metadata_update()  # The limit may be too short for it to become overdue.

    # 2. Asking whichever broker answers.

    def get_random_node(self) -> int:
        return self._likeliest_first(self._members())[0]

    async def coordinator_lookup(self, coordinator_type: int, coordinator_key: str) -> int:
        self._check_open()
        request = FindCoordinatorRequest(coordinator_key, coordinator_type)
        response = await self._ask_any(self._members(), request)
        if response.error_code:
            raise for_code(response.error_code)()
        return int(response.coordinator_id)

    async def _metadata_update(
        self, cluster: ClusterMetadata, topics: Collection[str] | None
    ) -> bool:
        names = list(topics) if topics else None
        known = self._addresses()
        members = self._likeliest_first(self._members())
        # The bootstrap addresses may lead to brokers that have come back since the last update.
        others = [(host, port) for host, port, _ in self.hosts if (host, port) not in known]
        attempts = [
            *(partial(self._metadata_of, node_id, names) for node_id in members),
            *(partial(self._metadata_at, host, port, names) for host, port in others),
        ]
        try:
            cluster.update_metadata(await first_answer(attempts, self._head_start_s))
        except NodeNotReadyError as error:
            logger.error("cannot update the cluster's metadata: %s", error)
            await asyncio.sleep(_RETRY_S)  # aiokafka would ask again without a pause.
            return False
        self._updated_at = time.monotonic()
        _left_at.update(dict.fromkeys(known - self._addresses(), self._updated_at))
        self._leave_dropped_brokers()
        return True

    async def _metadata_of(self, node_id: int, topics: list[str] | None) -> Any:
        return _with_brokers(await self._ask(node_id, metadata_request(topics)))

    async def _metadata_at(self, host: str, port: int, topics: list[str] | None) -> Any:
        async with asyncio.timeout(self._connect_s):
            connection = await create_conn(
                host,
                port,
                client_id=self._client_id,
                request_timeout_ms=self._request_timeout_ms,
                security_protocol=self._security_protocol,
                ssl_context=self._ssl_context,
                sasl_mechanism=self._sasl_mechanism,
                sasl_plain_username=self._sasl_plain_username,
                sasl_plain_password=self._sasl_plain_password,
                sasl_oauth_token_provider=self._sasl_oauth_token_provider,
            )
        try:
            return _with_brokers(await connection.send(metadata_request(topics)))
        finally:
            connection.close()

    async def _ask_any(self, node_ids: Iterable[int], request: Any) -> Any:
        attempts = [partial(self._ask, each, request) for each in self._likeliest_first(node_ids)]
        return await first_answer(attempts, self._head_start_s)

    def _members(self) -> set[int]:
        return {broker.nodeId for broker in self.cluster.brokers()}

    def _addresses(self) -> set[tuple[str, int]]:
        return {(broker.host, broker.port) for broker in self.cluster.brokers()}

    def _likeliest_first(self, node_ids: Iterable[int]) -> list[int]:
        return sorted(
            node_ids,
            key=lambda each: (self._has_left(each), -self._heard_at.get(each, 0), random.random()),
        )


def hang_up(connection: AIOKafkaConnection) -> None:
    """Fails its requests, and drops what it has yet to send."""
    if writer := connection._writer:
        connection.close(CloseReason.CONNECTION_TIMEOUT)
        writer.transport.abort()


def metadata_request(topics: list[str] | None) -> MetadataRequest:
    """A topic that has been deleted must not come back empty, with the broker's defaults."""
    return MetadataRequest(topics, allow_auto_topic_creation=False)


def _with_brokers(metadata: Any) -> Any:
    if not metadata.brokers:
        raise MetadataEmptyBrokerList
    return metadata
