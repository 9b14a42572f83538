"""Three brokers on loopback that speak just enough of Kafka's protocol, and can be frozen.

Only `LOG` has records. Each has its own view of the cluster, so one can be left behind.
"""

import asyncio
import struct
from collections import Counter
from contextlib import asynccontextmanager, suppress

from aiokafka import TopicPartition
from aiokafka.errors import NotLeaderForPartitionError, OffsetOutOfRangeError
from aiokafka.protocol.admin import ApiVersionResponse_v0
from aiokafka.protocol.coordination import FindCoordinatorResponse_v1
from aiokafka.protocol.group import HeartbeatResponse_v0
from aiokafka.protocol.metadata import MetadataResponse_v5
from aiokafka.protocol.offset import OffsetResponse_v2
from aiokafka.protocol.produce import ProduceResponse_v3
from aiokafka.protocol.transaction import InitProducerIdResponse_v0
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from streams.kafka import protocol
from streams.processor import Tables

HOST = "127.0.0.1"
LOG = TopicPartition("sole.events", 0)
TOPICS = [LOG.topic, "sole.queries", *(f"sole.changelog.{table}" for table in Tables._fields)]
"""A reader keeps asking for metadata while one of its topics is missing."""
NODES = (1, 2, 3)
PRODUCE, FETCH, OFFSETS, METADATA, COORDINATOR, HEARTBEAT, VERSIONS, PRODUCER_ID = (
    0, 1, 2, 3, 10, 12, 18, 22,
)  # fmt: skip
IDENTIFY = 1003
_VERSION = {PRODUCE: 3, FETCH: 13, OFFSETS: 2, COORDINATOR: 1}


class FakeBroker:
    def __init__(self, node, cluster):
        self.node, self._cluster = node, cluster
        self.leader, self.members, self.replicas, self.end = 1, NODES, NODES, 5
        """The leader is every coordinator too."""
        self.topics, self.topic_id = TOPICS, (0, 1)
        self.stable_end = None
        """Where an open transaction begins, if there is one."""
        self.awake = asyncio.Event()
        self.awake.set()
        self.delay_s = 0
        self.held = set()
        """The kinds of request that are never answered, and hold up their connection."""
        self.offset_errors = []
        self.asked = Counter()
        self.connections = {}

    async def serve(self, reader, writer):
        self.connections[writer] = asyncio.current_task()
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            while True:
                request = await reader.readexactly(int.from_bytes(await reader.readexactly(4)))
                kind, version, number, name_bytes = struct.unpack_from(">hhih", request)
                tags = b"\0" * (version >= 12)  # Later versions end their headers with these.
                kind = IDENTIFY if kind == METADATA and tags else kind
                self.asked[kind] += 1
                await (asyncio.Event() if kind in self.held else self.awake).wait()
                await asyncio.sleep(self.delay_s or (0.005 if kind == FETCH else 0))
                body = request[10 + name_bytes + len(tags) :]
                response = tags + self._answers()[kind](body).encode()
                writer.write(struct.pack(">ii", len(response) + 4, number) + response)
        writer.close()

    def _answers(self):
        code = 0 if self.leader == self.node else NotLeaderForPartitionError.errno
        port = self._cluster[self.leader].port
        return {
            VERSIONS: self._versions,
            METADATA: self._metadata,
            IDENTIFY: self._identify,
            COORDINATOR: lambda _: FindCoordinatorResponse_v1(0, 0, None, self.leader, HOST, port),
            HEARTBEAT: lambda _: HeartbeatResponse_v0(0),
            PRODUCER_ID: lambda _: InitProducerIdResponse_v0(0, 0, self.node, 0),
            PRODUCE: lambda _: ProduceResponse_v3(_of_log(code, self.end, -1), 0),
            OFFSETS: lambda _: self._offsets(code),
            FETCH: lambda body: self._fetch(code, body),
        }

    def _versions(self, body):
        versions = dict.fromkeys(self._answers(), 0) | _VERSION
        spans = {kind: (each, each) for kind, each in versions.items()} | {METADATA: (1, 12)}
        return ApiVersionResponse_v0(0, [(kind, *span) for kind, span in spans.items()])

    def _metadata(self, body):
        brokers = [(node, HOST, self._cluster[node].port, None) for node in self.members]
        in_sync = [node for node in self.replicas if node in self.members]
        partition = (0, LOG.partition, self.leader, self.replicas, in_sync, [])
        topics = [(0, topic, False, [partition]) for topic in self.topics]
        return MetadataResponse_v5(0, brokers, None, self.leader, topics)

    def _identify(self, body):
        topic = 0, LOG.topic, self.topic_id, False, [], 0, {}
        return protocol._MetadataResponse(0, [], None, self.leader, [topic], {})

    def _offsets(self, code):
        code = self.offset_errors.pop() if self.offset_errors else code
        return OffsetResponse_v2(0, _of_log(code, -1, -1 if code else self.end))

    def _fetch(self, code, body):
        ((id, ((_, _, offset, *_),), _),) = protocol._FetchRequest.decode(body).topics
        records = b""
        if id != self.topic_id:
            code = 100
        elif not code and offset > self.end:
            code = OffsetOutOfRangeError.errno
        elif not code and offset < (self.stable_end or self.end):
            batch = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1000)
            batch.append(0, 1, None, b"from %d" % self.node, [])
            records = offset.to_bytes(8) + bytes(batch.build())[8:]
        found = LOG.partition, code, self.end, self.end, 0, None, -1, records, {}
        return protocol._FetchResponse(0, 0, 0, [(id, [found], {})], {})


def _of_log(*fields):
    return [(LOG.topic, [(LOG.partition, *fields)])]


class FakeCluster(dict):
    def address_of(self, *nodes):
        return ",".join(f"{HOST}:{self[node].port}" for node in nodes)

    def drop_the_leader(self):
        """The others elect node 2 and take more records. Node 1 hears nothing of it."""
        for node in (2, 3):
            self[node].leader, self[node].members, self[node].end = 2, (2, 3), 9


@asynccontextmanager
async def fake_cluster():
    cluster, servers = FakeCluster(), []
    for node in NODES:
        cluster[node] = FakeBroker(node, cluster)
        servers.append(await asyncio.start_server(cluster[node].serve, HOST, 0))
        cluster[node].port = servers[-1].sockets[0].getsockname()[1]
    try:
        yield cluster
    finally:
        for server in servers:
            server.close()
        serving = [task for broker in cluster.values() for task in broker.connections.values()]
        for task in serving:
            task.cancel()
        await asyncio.gather(*serving)
