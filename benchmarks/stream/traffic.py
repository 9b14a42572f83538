"""The messages that are sent, and the library's own answers to them."""

import time
from collections.abc import Iterator, Sequence
from itertools import count, islice
from math import ceil
from typing import Any

from pydantic_core import to_json

from benchmarks.cities import City
from benchmarks.generated import random_tree
from benchmarks.loads import FACILITIES, scatter, visits
from benchmarks.stream.stack import Lane
from streams.messages import split_graph

ARRAY_ITEMS = 500
VILLAGE = "tree of 1,000"

Message = dict[str, Any]


class Town:
    """A graph with its facilities, and an index that follows the messages made for it."""

    def __init__(self, name: str, city: City, facility_count: int) -> None:
        self.name, self.network, self.places = name, city.network, city.places
        self.facilities = scatter(self.places, facility_count, "mixed")
        self.index = city.indexed(self.facilities)
        self._ids = count()
        self._oldest = 0

    def first_records(self, lane: Lane) -> list[bytes]:
        """The graph in parts, and then its facilities in arrays."""
        graph = self._message("graph", edges=self.network.edges())
        parts = split_graph(to_json(graph), self.name, graph["id"], lane.settings.max_record_bytes)
        return parts + in_arrays([self._add(*row) for row in self.facilities.rows()])

    async def load(self, lane: Lane) -> None:
        """Sends the graph and its first facilities, and waits until they are applied."""
        arrays = ceil(len(self.facilities.ids) / ARRAY_ITEMS)
        await lane.pump({self.name: self.first_records(lane)}, 1 + arrays)

    def mix(self, message_count: int) -> list[Message]:
        """Add, sum, remove the oldest, sum, and so on. Each has an id, so gets a reply."""
        turns, first = message_count // 4, self._oldest
        self._oldest += turns
        added = scatter(self.places, turns, "mixed", first + 1, first + len(self.facilities.ids))
        sums = self.sums(2 * turns)  # Lazy, so that ids rise in the order of sending.
        messages = []
        for oldest, row in enumerate(added.rows(), first):
            messages += self._add(*row), next(sums)
            messages += self._message("remove", facility=oldest), next(sums)
        return messages

    def sums(self, message_count: int) -> Iterator[Message]:
        return (self._message("sum", vertex=each) for each in visits(self.places, message_count))

    def follow(self, messages: Sequence[Message]) -> tuple[float, list[float | None]]:
        """Makes one public call for each message. Gives the seconds, and the answers."""
        calls = [
            (getattr(self.index, each["op"]), tuple(islice(each.values(), 3, None)))
            for each in messages
        ]
        start = time.perf_counter()
        answers = [call(*arguments) for call, arguments in calls]
        return time.perf_counter() - start, answers

    def _add(self, vertex: int, facility: int, weight: float, radius: float) -> Message:
        return self._message("add", vertex=vertex, facility=facility, weight=weight, radius=radius)

    def _message(self, op: str, **arguments: object) -> Message:
        return {"op": op, "graph": self.name, "id": next(self._ids), **arguments}


def capital(city: City, facility_count: int = FACILITIES) -> Town:
    return Town("capital", city, facility_count)


def village(name: str = "village") -> Town:
    return Town(name, City(VILLAGE, random_tree(1_000)), 1_000)


def in_arrays(messages: Sequence[Message]) -> list[bytes]:
    starts = range(0, len(messages), ARRAY_ITEMS)
    return [to_json(messages[start : start + ARRAY_ITEMS]) for start in starts]


def values(replies: Sequence[Message]) -> list[float | None]:
    """What the library's calls return: a sum, or None for a change."""
    return [reply.get("value") for reply in replies]
