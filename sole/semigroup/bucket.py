"""A few points, scanned one by one: the leaves of range trees and k-d trees, and small cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

from sole.semigroup.tree import Build, Context, Frontier, Point, Query, Sum, Tree

_BUCKET_BYTES = 140


@dataclass(slots=True, eq=False)
class Bucket:
    context: Context
    members: tuple[Point, ...]
    total: Any
    grow: Build  # makes the tree that replaces a bucket that overflows

    @classmethod
    def build(cls, context: Context, points: list[Point], grow: Build) -> "Bucket":
        context.visits += len(points)
        total = reduce(context.combine, [point.weight for point in points])
        return cls(context, tuple(points), total, grow)

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def size_bytes(self) -> int:
        return _BUCKET_BYTES + 8 * len(self.members)

    def points(self) -> Iterator[Point]:
        return iter(self.members)

    def insert(self, point: Point) -> Tree:
        if self.size >= self.context.bucket_size:
            return self.grow(self.context, [*self.members, point])
        self.context.visits += 1
        total = self.context.combine(self.total, point.weight)
        return Bucket(self.context, (*self.members, point), total, self.grow)

    def remove(self, point: Point) -> Tree:
        others = [member for member in self.members if member is not point]
        return Bucket.build(self.context, others, self.grow)

    def sum(self, query: Query, answer: Sum) -> None:
        for point in self._scan():
            if point.reaches(query):
                answer.add(point.weight, 1)

    def top(self, query: Query, frontier: Frontier) -> None:
        for point in self._scan():
            if point.reaches(query):
                frontier.push(point)

    def top_of_all(self, frontier: Frontier) -> None:
        for point in self._scan():
            frontier.push(point)

    def _scan(self) -> tuple[Point, ...]:
        self.context.visits += len(self.members)
        return self.members
