"""All that a partition knows of Kafka. `link` has the real thing, and tests a simulated one."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from streams.processor import Entry, Forward, Reply, Tables
from streams.processor.batches import Batch


class Link(Protocol):
    """One partition's access to Kafka."""

    async def fence(self) -> None:
        """Makes every earlier link's `store` fail from now on, and settles any under way."""

    async def load(self) -> Tables:
        """Reads the partition's tables from their changelogs."""

    def adopt(self, tables: Tables) -> None:
        """In place of `load`: takes the tables that a follower has read."""

    async def store(self, entries: Sequence[Entry]) -> None:
        """Writes all the entries or none, to the changelogs and then to the loaded tables."""

    async def publish(self, replies: Sequence[Reply]) -> None:
        """Starts to send the replies."""

    async def forward(self, forwards: Sequence[Forward]) -> None:
        """Sends the records in order, and waits until Kafka has them."""

    async def flush(self) -> None:
        """Waits until Kafka has every reply published before the call."""

    async def events_end(self) -> int:
        """The offset after the last event that Kafka has acknowledged."""

    async def read_ahead(self, start: int) -> Batch:
        """The committed events from that offset on, as soon as there are any."""

    async def look_up(self, topic: str, offset: int) -> Batch:
        """The records of an input topic from that offset on. It does not wait for one to come."""

    async def check_changelogs(self) -> None:
        """Raises if one of them is shorter than it was."""

    async def committed(self, topic: str) -> int:
        """How far the consumer group was last told that a topic is done with."""

    async def is_committed_by_earlier_release(self, topic: str) -> bool:
        """Whether the group has an offset above 0, and no worker that draws lines has told it."""

    async def commit(self, positions: Mapping[str, int]) -> bool:
        """Tries to tell the consumer group how far each topic is done with."""
