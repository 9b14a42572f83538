"""Packs rows into Kafka batches, which spares a future and a wake-up for each record."""

from collections.abc import Iterable, Iterator
from typing import Any

from streams.kafka.clients import Producer

Row = tuple[bytes | None, bytes | None, list[tuple[str, bytes]] | None]
"""A key, value and headers."""


def batches(producer: Producer, rows: Iterable[Row]) -> Iterator[Any]:
    batch = producer.create_batch()
    for key, value, headers in rows:
        # An empty batch takes a record of any size.
        while batch.append(key=key, value=value, timestamp=None, headers=headers) is None:
            yield batch
            batch = producer.create_batch()
    yield batch
