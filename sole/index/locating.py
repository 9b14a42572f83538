"""From a caller's location to numbers: a spot, and on some graphs the walk that leads to it."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, REACH, SPOT, Floats, Longs, Reaches, Spot, Spots
from sole.checks.batches import column, iterate
from sole.checks.ids import Id, quote
from sole.checks.numbers import extent, finite_number
from sole.decomposition._positions import Geometry
from sole.decomposition._shortcuts import CLOSED
from sole.errors import InvalidInputError, LimitExceededError, SumOverflowError
from sole.graph.parts import GraphParts
from sole.graph.resolution import MAX_UNITS
from sole.graph.revision import no_such_edge
from sole.graph.snapping import Snapper
from sole.index._points import Points
from sole.index.conditions import Conditions, pair_of
from sole.places import (
    MAX_ENTRANCES,
    Entrances,
    Kept,
    Location,
    Place,
    Snap,
    check_stand_in,
    make_snap,
)

# A spot, with its approach in metres and in units. Both are 0 unless the graph counts it.
Located = tuple[Spot, float, int]
LONGEST_WITH_PLACES = MAX_UNITS // 2  # of an edge, in units


class Locations(NamedTuple):
    """A batch: either `given`, or the degrees to snap."""

    size: int
    given: list[Any] | None = None
    degrees: tuple[list[Any], list[Any], object] = ([], [], None)
    what: str = "vertices"


def listed(
    vertices: object,
    lat: object = None,
    lon: object = None,
    max_distance: object = None,
    what: str = "vertices",
) -> Locations:
    """A caller's generator may call the index, so it must be read before the lock is taken."""
    if what == "vertices":  # Only those have a stand-in.
        check_stand_in(vertices, lat, lon)
    elif vertices is None:
        raise InvalidInputError(f"{what} must be a sequence of locations, not None")
    if isinstance(vertices, Place | Snap):
        raise InvalidInputError(f"{what} must be a sequence of locations, not {quote(vertices)}")
    if vertices is not None:
        given = list(iterate(vertices, what))
        return Locations(len(given), given, what=what)
    lats, lons = list(iterate(lat, "lat")), list(iterate(lon, "lon"))
    if len(lats) != len(lons):
        raise InvalidInputError(f"there are {len(lats):,} values of lat but {len(lons):,} of lon")
    return Locations(len(lats), None, (lats, lons, max_distance))


def checked_entrances(entrances: object, *instead_of: object) -> Entrances:
    if any(each is not None for each in instead_of):
        raise InvalidInputError("give either entrances or one location, not both")
    if isinstance(entrances, Place | Snap):
        raise InvalidInputError(
            f"entrances must be a sequence of locations, not {quote(entrances)}"
        )
    found = Entrances(islice(iterate(entrances, "entrances"), MAX_ENTRANCES + 1))
    if not found:
        raise InvalidInputError("entrances must hold at least one location")
    if len(found) > MAX_ENTRANCES:
        raise LimitExceededError(f"a facility may have at most {MAX_ENTRANCES} entrances")
    return found


def by_entrance(locations: Locations) -> tuple[Locations, Longs]:
    """With a row for each entrance, and the facility that each row belongs to."""
    given = locations.given
    if given is None or Entrances not in set(map(type, given)):
        return locations, np.arange(locations.size)
    groups = [each if type(each) is Entrances else (each,) for each in given]
    rows = [location for group in groups for location in group]
    owners = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    return Locations(len(rows), rows, what="entrances"), owners


def describe(location: Location) -> str:
    """For a message."""
    at = _without_approach(location)
    return f"place {quote(tuple(at))}" if isinstance(at, Place) else f"vertex {quote(at)}"


def overflow(combine: object, described: str) -> SumOverflowError:
    return SumOverflowError(
        f"the {combine} of the weights that reach {described} is too large for a 64-bit float"
    )


def _without_approach(location: Location) -> Id | Place:
    if isinstance(location, Snap):
        return location.place or location.vertex
    return location.at if isinstance(location, Kept) else location


def _too_long(at: Location) -> InvalidInputError:
    return InvalidInputError(
        f"the edge of {describe(at)} is too long to measure along at the graph's resolution; "
        "close a street by removing it, not by a huge length"
    )


class Locator:
    def __init__(
        self, graph: GraphParts, geometry: Geometry, snapper: Snapper, conditions: Conditions
    ) -> None:
        self.snapper, self._graph, self._geometry = snapper, graph, geometry
        self.points = None if graph.coordinates is None else Points(graph.coordinates)
        self.metres_per_length = graph.metres_walked if graph.approach else 0
        self._number, self._closed = graph.vertices.number, conditions.closed

    def snap(self, vertex: object, lat: object, lon: object, max_distance: object) -> Snap:
        """For a call that could have named a vertex instead."""
        check_stand_in(vertex, lat, lon)
        spot, metres = self.snapper.snap(lat, lon, max_distance)
        return make_snap(self.name(spot), metres)

    def snap_many(
        self, lats: list[Any], lons: list[Any], max_distance: object
    ) -> list[Snap | None]:
        spots, metres = self.snapper.snap_many(lats, lons, max_distance, strict=False)
        return [
            None if spot[0] == NO_VERTEX else make_snap(self.name(spot), distance)
            for spot, distance in zip(spots.tolist(), metres.tolist(), strict=True)
        ]

    def locate(self, location: Location) -> Located:
        if not isinstance(location, tuple):
            return (self._number(location), NO_VERTEX, 0.0), 0.0, 0
        if not isinstance(location, Snap | Kept):
            return self._spot(location, needs_edge=True), 0.0, 0
        spot = self._spot(_without_approach(location), needs_edge=isinstance(location, Snap))
        if not self._graph.approach:
            return spot, 0.0, 0
        metres = extent(location[1], "a snap distance")
        return spot, metres, self.approach(metres)

    def approach(self, metres: float) -> int:
        units = self._graph.resolution.to_units(metres / (self.metres_per_length or math.inf))
        return self._checked_approach(units)

    def approaches(self, metres: Floats) -> Longs:
        units = self._graph.resolution.array_to_units(metres / (self.metres_per_length or math.inf))
        self._checked_approach(units.max(initial=0))
        return units

    def reaches(self, radii: Floats, metres: Floats) -> Reaches:
        resolution, reaches = self._graph.resolution, np.empty(len(radii), REACH)
        reaches["approach"] = self.approaches(metres)
        reaches["radius"] = resolution.array_to_units(radii) - reaches["approach"]
        with np.errstate(over="ignore"):
            reaches["unbounded"] = radii * resolution.units_per_length
        return reaches

    def locate_many(self, locations: Locations) -> tuple[Spots, Floats]:
        """The spots, and the metres of each approach."""
        spots, metres = np.zeros(locations.size, SPOT), np.zeros(locations.size)
        if locations.given is None:
            spots, walked = self.snapper.snap_many(*locations.degrees, strict=True)
            metres = walked if self._graph.approach else metres
            self.check_lengths(spots)
        elif (numbers := self._graph.vertices.plain_numbers(locations.given)) is not None:
            spots["source"], spots["target"] = numbers, NO_VERTEX
        else:
            located = column(locations.given, locations.what, self.locate)
            spots[:], metres[:] = [each[0] for each in located], [each[1] for each in located]
        return spots, metres

    def check_lengths(self, spots: Spots) -> None:
        places = np.flatnonzero(spots["target"] != NO_VERTEX)
        lengths = self._geometry.lengths_of(spots["source"][places], spots["target"][places])
        for row in places[(lengths > LONGEST_WITH_PLACES) & (lengths != CLOSED)][:1]:
            raise _too_long(self.name(spots[row].item()))

    def name(self, spot: Spot) -> Id | Place:
        source, target, fraction = spot
        id_of = self._graph.vertices.id_of
        return (
            id_of(source) if target == NO_VERTEX else Place(id_of(source), id_of(target), fraction)
        )

    def coincide(self, one: Location, other: Location) -> bool:
        """Whether two locations name the same vertex or place, from either end of its edge."""
        spot, rival = (self._spot(_without_approach(each), False) for each in (one, other))
        turned = rival[1::-1] == spot[:2] and math.isclose(
            spot[2] + rival[2], 1, abs_tol=1e-15, rel_tol=0
        )
        return spot == rival or turned

    def _spot(self, at: Iterable[Any] | Id, needs_edge: bool) -> Spot:
        if not isinstance(at, Place):
            if isinstance(at, tuple) and len(at) == 3:
                raise InvalidInputError(f"write a place as Place{quote(at)}, not as a plain tuple")
            return self._number(at), NO_VERTEX, 0.0
        source, target, fraction = self._number(at[0]), self._number(at[1]), at[2]
        if type(fraction) is not float or not 0 <= fraction <= 1:
            fraction = finite_number(fraction, "a place's fraction")
            if not 0 <= fraction <= 1:
                raise InvalidInputError(f"a place's fraction must be from 0 to 1, not {fraction}")
        if needs_edge and (length := self._geometry.length(source, target)) > LONGEST_WITH_PLACES:
            directed = self._graph.edges.directed
            if length != CLOSED:
                raise _too_long(at)
            if pair_of(source, target, directed) not in self._closed:
                raise no_such_edge(at.source, at.target, directed)
        if 0 < fraction < 1:
            return source, target, fraction
        return target if fraction else source, NO_VERTEX, 0.0

    def _checked_approach(self, units: int) -> int:
        if units > MAX_UNITS // 4:
            raise InvalidInputError(
                "the approach is too long to measure at the graph's resolution of "
                f"{self._graph.resolution.step!r}"
            )
        return units
