"""Fails when an upgrade of aiokafka moves a private part that workers or clients lean on."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient
from aiokafka.cluster import ClusterMetadata
from aiokafka.conn import AIOKafkaConnection
from aiokafka.consumer import fetcher
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.producer.sender import Sender
from aiokafka.protocol.offset import OffsetRequest

import streams

MAY_USE_PRIVATE_PARTS = {
    "kafka/clients.py",
    "kafka/failover.py",
    "kafka/leaders.py",
    "kafka/unpacking.py",
    "worker/assignor.py",
    "worker/tables.py",
}


@pytest.mark.parametrize(
    ("owner", "use"),
    [
        (GroupCoordinator.ensure_active_group, "self._performed_join_prepare = True"),
        (AIOKafkaConsumer.start, "self._coordinator = GroupCoordinator("),
        (AIOKafkaConsumer.__init__, "self._client = AIOKafkaClient("),
        (AIOKafkaClient, "async def close(self)"),
        (AIOKafkaProducer.__init__, "self._sender = Sender("),
        (AIOKafkaProducer.stop, "if self._closed:"),
        (Sender.start, "self._sender_task.add_done_callback(self._fail_all)"),
        (Sender._sender_routine, "for task in tasks:"),
        (AIOKafkaClient._maybe_wait_metadata, "await asyncio.shield(self._md_update_fut)"),
        (AIOKafkaConnection.close, "return self._closed_fut"),
        (AIOKafkaAdminClient.__init__, "self._client = AIOKafkaClient("),
        (AIOKafkaClient.bootstrap, "self._sync_task = create_task(self._md_synchronizer())"),
        (AIOKafkaClient._md_synchronizer, "await self._metadata_update(self.cluster, topics)"),
        (AIOKafkaClient.fetch_all_metadata, "await self._metadata_update(cluster_md, None)"),
        (AIOKafkaClient.ready, "await self._get_conn(node_id, group=group)"),
        (AIOKafkaClient._get_conn, "async with self._get_conn_lock:"),
        (AIOKafkaClient._get_conn, "conn_id = (node_id, group)"),
        (AIOKafkaClient._get_conn, "self._conns[conn_id] = await create_conn("),
        (AIOKafkaConnection.close, "self._writer = self._reader = None"),
        (AIOKafkaAdminClient._send_request, "self._client.get_random_node()"),
        (ClusterMetadata.update_metadata, "self._partitions = _new_partitions"),
        (OffsetRequest.__init__, "self._topics = topics"),
        (fetcher.Fetcher._proc_offset_request, "await self._client.send(node_id, request)"),
        (fetcher.Fetcher._proc_fetch_request, "await self._client.send(node_id, request)"),
        (GroupCoordinator._do_heartbeat, "request = HeartbeatRequest("),
        (Sender._find_coordinator, "Errors.NodeNotReadyError,"),
    ],
)
def test_what_is_used_is_still_there(owner, use):
    assert use in inspect.getsource(owner)


def uses_private_parts(file):
    return any(
        isinstance(node, ast.Attribute)
        and re.fullmatch(r"_(?!replace$|asdict$|fields$|make$)[a-z]\w*", node.attr)
        and ast.unparse(node.value) != "self"
        for node in ast.walk(ast.parse(file.read_bytes()))
    )


def test_no_other_module_touches_another_objects_private_parts():
    root = Path(streams.__file__).parent
    users = filter(uses_private_parts, root.rglob("*.py"))
    assert {file.relative_to(root).as_posix() for file in users} == MAY_USE_PRIVATE_PARTS
