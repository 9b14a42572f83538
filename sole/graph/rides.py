"""Public transport: stops, which lie beside the graph, and the one-way links that join them to it.

A stop is a platform, or a vehicle while it calls at one. It is no vertex, so nothing snaps to it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sole.arrays import Floats, Ints
from sole.checks.batches import column, fields
from sole.checks.ids import Id, quote
from sole.checks.numbers import extent
from sole.errors import InvalidInputError
from sole.graph._vertices import Vertices
from sole.graph.coordinates import Coordinates, Point
from sole.limits import Limits


@dataclass(frozen=True, slots=True, eq=False)
class Rides:
    stops: Vertices
    degrees: Floats  # by stop
    ends: Ints  # a row for each link, with a vertex's number or a stop's `~number`
    lengths: Floats

    @property
    def memory_bytes(self) -> int:
        arrays = self.degrees.nbytes + self.ends.nbytes + self.lengths.nbytes
        return arrays and arrays + self.stops.memory_bytes

    @property
    def vertices(self) -> Ints:
        """Those at which a link starts or ends, sorted."""
        return np.unique(self.ends[self.ends >= 0])

    def points(self) -> dict[Id, Point]:
        return Coordinates(self.stops, self.degrees, {}).copy()

    def rows(self, vertices: Vertices) -> list[tuple[Id, Id, float]]:
        def id_of(end: int) -> Id:
            return vertices.id_of(end) if end >= 0 else self.stops.id_of(~end)

        links = zip(self.ends.tolist(), self.lengths.tolist(), strict=True)
        return [(id_of(source), id_of(target), length) for (source, target), length in links]

    def without(self, removed: list[int]) -> "Rides":
        return self._kept(~np.isin(self.ends, removed).any(axis=1)) if removed else self

    def renumbered(self, numbers: Ints) -> "Rides":
        """`numbers` has each vertex's new one, or -1."""
        ends, is_vertex = self.ends.copy(), self.ends >= 0
        ends[is_vertex] = numbers[ends[is_vertex]]
        return replace(self, ends=ends)._kept(~(is_vertex & (ends < 0)).any(axis=1))

    def _kept(self, rows: Any) -> "Rides":
        return replace(self, ends=self.ends[rows], lengths=self.lengths[rows])


def checked_rides(
    points: Mapping[Any, Iterable[float]] | None,
    rows: Iterable[Iterable[Any]],
    vertices: Vertices,
    directed: bool,
    limits: Limits,
) -> Rides:
    if not isinstance(points := {} if points is None else points, Mapping):
        raise InvalidInputError("stops must map each stop to (lat, lon)")
    stops = Vertices()

    def define(stop: object) -> None:
        if vertices.find(stop) is not None:
            raise InvalidInputError(f"{quote(stop)} is the id of a vertex too")
        stops.define(stop, limits)

    def number(end: object) -> int:
        return vertices.number(end) if (stop := stops.find(end)) is None else ~stop

    def checked(row: object) -> tuple[int, int, float]:
        source, target, length = fields(row, 3, "(source, target, length)")
        return number(source), number(target), extent(length, "length")

    column(list(points), "stops", define)
    links = np.array(column(rows, "rides", checked)).reshape(-1, 3)
    if len(links) and not directed:
        raise InvalidInputError("a ride has a direction, so rides needs a directed graph")
    degrees = Coordinates.checked(points, stops, "stops").degrees(stops.numbers())
    return Rides(stops, degrees, links[:, :2].astype(np.int32), links[:, 2].copy())


NO_RIDES = checked_rides(None, (), Vertices(), True, Limits())
