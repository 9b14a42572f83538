"""The two requests of Kafka 3.1 that know a topic by its id, which aiokafka lacks.

A topic that is made anew keeps its name and gets another id. The fields are those of
https://kafka.apache.org/protocol.
"""

from typing import Any

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactBytes,
    CompactString,
    Int8,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

TopicId = tuple[int, int]

_ID = Schema(("high", Int64), ("low", Int64))
_TEXT = CompactString("utf-8")
_NUMBERS = CompactArray(Int32)
_CONSUMER, _READ_COMMITTED, _NONE = -1, 1, -1


def _struct(**fields: Any) -> Schema:
    return Schema(*fields.items(), ("tags", TaggedFields))


def _array(**fields: Any) -> CompactArray:
    return CompactArray(*fields.items(), ("tags", TaggedFields))


class _FetchResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 1, 13
    SCHEMA = _struct(
        throttle_time_ms=Int32,
        error_code=Int16,
        session_id=Int32,
        topics=_array(
            topic_id=_ID,
            partitions=_array(
                partition=Int32,
                error_code=Int16,
                high_watermark=Int64,
                last_stable_offset=Int64,
                log_start_offset=Int64,
                aborted_transactions=_array(producer_id=Int64, first_offset=Int64),
                preferred_read_replica=Int32,
                records=CompactBytes,
            ),
        ),
    )


class _FetchRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 1, 13, True, _FetchResponse
    SCHEMA = _struct(
        replica_id=Int32,
        max_wait_ms=Int32,
        min_bytes=Int32,
        max_bytes=Int32,
        isolation_level=Int8,
        session_id=Int32,
        session_epoch=Int32,
        topics=_array(
            topic_id=_ID,
            partitions=_array(
                partition=Int32,
                current_leader_epoch=Int32,
                fetch_offset=Int64,
                last_fetched_epoch=Int32,
                log_start_offset=Int64,
                partition_max_bytes=Int32,
            ),
        ),
        forgotten_topics=_array(topic_id=_ID, partitions=_NUMBERS),
        rack_id=_TEXT,
    )


class Fetch(Request[_FetchRequest]):  # type: ignore[misc]
    """One partition's committed records, outside any fetch session."""

    API_KEY = 1

    def __init__(
        self, topic: TopicId, partition: int, start: int, max_bytes: int, wait_ms: int
    ) -> None:
        topics: Any = [(topic, [(partition, _NONE, start, _NONE, _NONE, max_bytes, {})], {})]
        self._fields: Any = _CONSUMER, wait_ms, 1, max_bytes, _READ_COMMITTED, 0, _NONE, topics

    def build(self, kind: type[_FetchRequest]) -> _FetchRequest:
        return kind(*self._fields, [], "", {})


class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 12
    SCHEMA = _struct(
        throttle_time_ms=Int32,
        brokers=_array(node_id=Int32, host=_TEXT, port=Int32, rack=_TEXT),
        cluster_id=_TEXT,
        controller_id=Int32,
        topics=_array(
            error_code=Int16,
            name=_TEXT,
            topic_id=_ID,
            is_internal=Boolean,
            partitions=_array(
                error_code=Int16,
                partition=Int32,
                leader_id=Int32,
                leader_epoch=Int32,
                replicas=_NUMBERS,
                in_sync_replicas=_NUMBERS,
                offline_replicas=_NUMBERS,
            ),
            authorized_operations=Int32,
        ),
    )


class _MetadataRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 12, True, _MetadataResponse
    SCHEMA = _struct(
        topics=_array(topic_id=_ID, name=_TEXT),
        allow_auto_topic_creation=Boolean,
        include_authorized_operations=Boolean,
    )


class Identify(Request[_MetadataRequest]):  # type: ignore[misc]
    """Asks which id a topic has now."""

    API_KEY = 3

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def build(self, kind: type[_MetadataRequest]) -> _MetadataRequest:
        return kind([((0, 0), self._topic, {})], False, False, {})
