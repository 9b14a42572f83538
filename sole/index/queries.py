"""The calls of an index that ask. They check their arguments, and `answering` does the rest."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats, Longs
from sole.checks.batches import iterate
from sole.checks.decay import DecayArgument
from sole.checks.fields import Where
from sole.checks.numbers import extent
from sole.errors import InvalidInputError
from sole.index import answering, measuring, spreading, trips
from sole.index._calls import filter_of
from sole.index.answering import Question
from sole.index.arguments import (
    MISSING,
    Categories,
    Degrees,
    Order,
    asked_categories,
    radius_column,
    require,
)
from sole.index.locating import Locations, describe, listed, overflow
from sole.index.state import IndexState
from sole.places import MAX_SNAP_DISTANCE, Location, Snap
from sole.results import Effect, Route, Stats, Stretch, Tally, Weight


class Queries:
    _state: IndexState

    def snap(self, lat: float, lon: float, max_snap_distance: float = MAX_SNAP_DISTANCE) -> Snap:
        """Where a point meets the network, as `Graph.from_edges` says, and the metres to there.

        Past the maximum, raises `TooFarError`. Takes O(log n) steps.
        """
        return self._state.snap(None, lat, lon, max_snap_distance)

    def snap_many(
        self, lat: Degrees, lon: Degrees, max_snap_distance: float = MAX_SNAP_DISTANCE
    ) -> list[Snap | None]:
        """As `snap` for each point, but faster, and with None for one that lies too far."""
        lats, lons = list(iterate(lat, "lat")), list(iterate(lon, "lon"))
        return self._state.contents.locator.snap_many(lats, lons, max_snap_distance)

    def sum(
        self,
        vertex: Location | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Weight | None:
        """Combine the weights of the facilities that reach within `radius` of a location.

        Where none does, "sum" gives 0 and the other combines give None. With `decay`, each weight
        first fades with its distance, and the time goes by the number that reach.

        `within`, in place of `radius`, takes the facilities that are at most that far away,
        whatever their own radius. `where` takes those whose fields each equal a value, are among
        several, or lie from "min" to "max". With either, too, the time goes by their number.

        >>> from sole import Graph, Index
        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add_many(["a", "c"], ["van", "bike"], 1, 9, fields=[{"load": 4}, {"load": 1}])
        >>> index.sum("b"), index.sum("b", within=4), index.sum("b", where={"load": {"min": 5}})
        (2.0, 1.0, 0.0)
        """
        return self._state.tally(
            vertex, radius, categories, decay, within, where, lat, lon, max_snap_distance
        )[0]

    def tally(
        self,
        vertex: Location | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Tally:
        """As `sum`, with the number of facilities that reach."""
        tally = self._state.tally(
            vertex, radius, categories, decay, within, where, lat, lon, max_snap_distance
        )
        return tuple.__new__(Tally, tally)  # This takes half the time of Tally(...).

    def sum_many(
        self,
        vertices: Iterable[Location] | None = None,
        radius: Iterable[float] | float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: Degrees | None = None,
        lon: Degrees | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> NDArray[Any]:
        """The sum at each location, with one radius or one for each.

        A named combine gives floats, with NaN for None. A function gives an array of objects.
        With a named combine, the calls of several threads run at the same time.
        """
        locations = listed(vertices, lat, lon, max_snap_distance)
        return self._tally_many(locations, radius, categories, decay, within, where)[0]

    def top(
        self,
        vertex: Location | None = None,
        k: int = MISSING,
        radius: float = 0,
        order: Order = "highest",
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> list[Effect]:
        """Of the facilities that reach, the k of "highest" or "lowest" weight, or the "nearest".

        Ties go by id, as text. With `decay`, each has its faded weight as `value`, and ranks by
        that. For the k nearest of all, give a radius past every distance.

        >>> from sole import Graph, Index
        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add_many(["a", "c"], ["school", "clinic"], [10, 4], 0)
        >>> [each.facility for each in index.top("b", 2, radius=1e9, order="nearest")]
        ['clinic', 'school']
        >>> [each.value for each in index.top("b", 2, radius=8, decay="linear")]
        [3.75, 2.5]
        """
        return self._state.top(
            vertex, k, radius, order, categories, decay, within, where, lat, lon, max_snap_distance
        )

    def stats(
        self,
        vertex: Location | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> Stats:
        """The count, sum, mean, extremes, median and deviation of the weights that reach.

        They must be numbers. The time goes by how many they are.
        """
        state, names = self._state, asked_categories(categories)
        with state.lock:
            if vertex is None or lat is not None or lon is not None:
                vertex = state.snap(vertex, lat, lon, max_snap_distance)
            question = Question(*state.checked(vertex, radius, names, decay, within, where))
            stats = answering.stats(state, question)
            if not math.isfinite(stats.sum):
                raise overflow("sum", describe(state.contents.locator.name(question.spot)))
        return stats

    def distance(self, source: Location, target: Location) -> float | None:
        """Along the network, or None if there is no path. It takes about as long as a short sum.

        >>> from sole import Graph, Index, Place
        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.distance(Place("a", "b", 0.2), "c")
        7.0
        """
        with self._state.lock:
            return measuring.distance(self._state, source, target)

    def distance_many(self, sources: Iterable[Location], targets: Iterable[Location]) -> Floats:
        """From each source to the target beside it, with infinity where there is no path."""
        starts, ends = listed(sources, what="sources"), listed(targets, what="targets")
        if starts.size != ends.size:
            raise InvalidInputError(f"there are {starts.size:,} sources but {ends.size:,} targets")
        with self._state.lock:
            return measuring.distance_many(self._state, starts, ends)

    def distance_matrix(
        self, sources: Iterable[Location], targets: Iterable[Location], limit: float | None = None
    ) -> Floats:
        """A row for each source, with infinity where a target has no path or is past the limit.

        It is a hundred times as quick as `distance` for each pair.

        >>> from sole import Graph, Index
        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.distance_matrix(["a", "b"], ["b", "c"], limit=6).tolist()
        [[5.0, inf], [0.0, 3.0]]
        """
        starts, ends = listed(sources, what="sources"), listed(targets, what="targets")
        most = math.inf if limit is None else extent(limit, "limit")
        with self._state.lock.shared:
            locate = self._state.contents.locator.locate_many
            return trips.distance_matrix(self._state, locate(starts), locate(ends), most)

    def route(self, source: Location, target: Location) -> Route | None:
        """A shortest path, or None if there is none. The time goes by the number of its vertices.

        Where several are as short, it goes on to the vertex whose id comes first as text.

        >>> from sole import Graph, Index, Place
        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.route(Place("a", "b", 0.2), "c")
        Route(distance=7.0, vertices=['b', 'c'])
        """
        with self._state.lock:
            return trips.route(self._state, source, target)

    def catchment(
        self,
        vertex: Location | None = None,
        radius: float = MISSING,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float = MAX_SNAP_DISTANCE,
    ) -> list[Stretch]:
        """The stretches of edges that a facility here would reach. The time goes by their number.

        On a directed graph each arc has its own. Of parallel edges the shortest is meant.

        >>> from sole import Graph, Index
        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 4)]))
        >>> list(map(tuple, index.catchment("a", 6)))
        [('a', 'b', 0.0, 1.0), ('b', 'c', 0.0, 0.25)]
        >>> [each.distance for each in index.catchment("a", 6)]
        [0.0, 5.0]
        """
        require(radius=radius)
        state = self._state
        with state.lock:
            if vertex is None or lat is not None or lon is not None:
                vertex = state.snap(vertex, lat, lon, max_snap_distance)
            spot, reach, *_ = state.checked(vertex, radius, None, None, None, None)
            return spreading.catchment(state, spot, reach[1], reach[0] + reach[1])

    def _tally_many(
        self,
        locations: Locations,
        radius: Iterable[float] | float,
        categories: Categories | None,
        decay: DecayArgument | None,
        within: float | None = None,
        where: Where | None = None,
    ) -> tuple[NDArray[Any], Longs]:
        state = self._state
        radii = np.array(radius_column(radius, locations.size), dtype=np.float64)
        filter = filter_of(float(radii.max(initial=0)), within, where)
        if within is not None:
            radii[:] = extent(within, "within")
        names, fading = asked_categories(categories), state.fading(decay)
        with state.lock.shared if state.numeric else state.lock:
            locator = state.contents.locator
            spots, metres = locator.locate_many(locations)
            reaches = locator.reaches(radii, metres)
            terms = state.terms(names, fading, filter)
            values, counts = state.contents.store.tally_many(spots, reaches, terms)
        if not state.numeric:
            return values, counts
        if not np.isfinite(values).all():
            first = locator.name(spots[np.isfinite(values).argmin()].item())
            raise overflow(state.combine, describe(first))
        if state.combine != "sum":
            values[counts == 0] = math.nan
        return values, counts


def tally_many(
    index: Queries,
    vertices: Iterable[Location],
    radii: Iterable[float],
    categories: Categories | None,
) -> tuple[NDArray[Any], Longs]:
    """What `sum_many` gives, and the counts. For the server, whose answers hold both."""
    return index._tally_many(listed(vertices), radii, categories, None)
