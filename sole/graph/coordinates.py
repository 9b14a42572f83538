"""The latitudes and longitudes of a graph's vertices, in one array."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sole.arrays import Floats, Ints
from sole.checks.batches import fields
from sole.checks.ids import Id, quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, SoleError
from sole.graph._vertices import Vertices

Point = tuple[float, float]

NOWHERE = (math.nan, math.nan)


class Coordinates(Mapping[Id, Point]):
    """A read-only mapping from a vertex to its `(lat, lon)`."""

    def __init__(self, vertices: Vertices, degrees: Floats, changes: dict[int, Point]) -> None:
        """Both go by vertex number, with `NOWHERE` for a vertex that has no coordinates."""
        self._vertices, self._degrees, self._changes = vertices, degrees, changes

    @classmethod
    def checked(cls, given: object, vertices: Vertices, what: str = "coordinates") -> "Coordinates":
        degrees = np.full((vertices.span, 2), math.nan)
        if plain := _plain_points(given, vertices):
            degrees[plain[0]] = plain[1]
        else:
            for number, point in checked_points(given, vertices, what):
                degrees[number] = point
        return cls(vertices, degrees, {})

    @property
    def memory_bytes(self) -> int:
        return self._degrees.nbytes

    def changed(self, vertices: Vertices, points: dict[int, Point]) -> "Coordinates":
        return Coordinates(vertices, self._degrees, self._changes | points)

    def degrees(self, numbers: Ints) -> Floats:
        """A row of `(lat, lon)` for each of these vertices."""
        rows = np.full((len(numbers), 2), math.nan)
        known = numbers < len(self._degrees)
        rows[known] = self._degrees[numbers[known]]
        if self._changes:
            for row in np.flatnonzero(np.isin(numbers, list(self._changes))):
                rows[row] = self._changes[numbers[row]]
        return rows

    def __getitem__(self, vertex: Id) -> Point:
        try:
            number = self._vertices.number(vertex)
        except SoleError:
            raise KeyError(vertex) from None
        if (point := self._changes.get(number)) is None:
            point = (
                tuple(self._degrees[number].tolist()) if number < len(self._degrees) else NOWHERE
            )
        if math.isnan(point[0]):
            raise KeyError(vertex)
        return point

    def __iter__(self) -> Iterator[Id]:
        return map(self._vertices.id_of, self._located.tolist())

    def __len__(self) -> int:
        return len(self._located)

    def __repr__(self) -> str:
        return repr(self.copy())

    def copy(self) -> dict[Id, Point]:
        """The same as a dict, and faster than looking each vertex up."""
        lats, lons = self.degrees(self._located).T.tolist()
        return dict(zip(self, zip(lats, lons, strict=True), strict=True))

    def __or__(self, other: Mapping[Id, Point]) -> dict[Id, Point]:
        return self.copy() | dict(other)

    @property
    def _located(self) -> Ints:
        numbers = self._vertices.numbers()
        return numbers[~np.isnan(self.degrees(numbers)[:, 0])]


def checked_point(point: object) -> Point:
    lat, lon = (finite_number(each, "a degree") for each in fields(point, 2, "(lat, lon)"))
    if abs(lat) > 90 or abs(lon) > 180:
        raise InvalidInputError(f"({lat}, {lon}) is not a (lat, lon) in degrees")
    return lat, lon


def checked_points(
    given: object, vertices: Vertices, what: str = "coordinates"
) -> Iterator[tuple[int, Point]]:
    if not isinstance(given, Mapping):
        raise InvalidInputError("coordinates must map each vertex to (lat, lon)")
    for vertex, point in given.items():
        try:
            degrees = checked_point(point)
            yield vertices.number(vertex), degrees
        except SoleError as error:
            raise type(error)(f"{what}[{quote(vertex)}]: {error}") from None


def _plain_points(given: Any, vertices: Vertices) -> tuple[Ints, Floats] | None:
    """The numbers and the degrees, if `checked_points` would surely pass them all."""
    if isinstance(given, Coordinates):
        given = given.copy()
    if type(given) is not dict or not set(map(type, given.values())) <= {tuple, list}:
        return None
    degrees = [degree for point in given.values() for degree in point]
    if set(map(len, given.values())) != {2} or set(map(type, degrees)) != {float}:
        return None
    numbers, rows = vertices.plain_numbers(list(given)), np.array(degrees).reshape(-1, 2)
    return (numbers, rows) if numbers is not None and (abs(rows) <= (90, 180)).all() else None
