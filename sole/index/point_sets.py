"""Fixed sets of weighted points that share one index's network, for a study with many sums."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.arrays import NO_VERTEX, SPOT, Flags, Floats, Ints, Longs
from sole.errors import SumOverflowError
from sole.index.index import Index, state_of
from sole.index.locating import listed
from sole.index.state import IndexState
from sole.numeric._columns import Columns
from sole.numeric._store import NumericStore
from sole.places import Location
from sole.store import ONE_CATEGORY

# Rows of a spot, and the metres of its approach.
Located = NDArray[np.void]
LOCATED = np.dtype([("spot", SPOT), ("metres", np.float64)])


def locate(index: Index, locations: Iterable[Location]) -> Located:
    given = listed(locations)
    located = np.empty(given.size, LOCATED)
    located["spot"], located["metres"] = state_of(index).contents.locator.locate_many(given)
    return located


def snap_points(
    index: Index, degrees: Floats, max_distance: float, threads: int = 1
) -> tuple[Located, Floats]:
    """Where rows of `(lat, lon)` snap, and the metres to there: NaN for one that lies too far."""
    locator, (lats, lons) = state_of(index).contents.locator, degrees.T
    spots, metres = locator.snapper.snap_many(
        lats, lons, max_distance, strict=False, threads=threads
    )
    locator.check_lengths(spots)
    located = np.empty(len(degrees), LOCATED)
    located["spot"], located["metres"] = spots, metres if index.graph.approach else 0
    metres[spots["source"] == NO_VERTEX] = np.nan
    return located, metres


def neighbours_together(index: Index, at: Located) -> Longs:
    """An order in which the rows of a batch can share the most work."""
    return state_of(index).contents.decomposition.geometry.by_rank(at["spot"].copy())


class Folded(NamedTuple):
    """Each goes by radius, group and location. The sums have the weights before the locations."""

    sums: Floats
    counts: Longs
    nearest: Ints
    distances: Floats


class PointSet:
    """It answers one thread at a time, but several can run at once. The index's edges must stay.

    Weights and radii have been checked. `ids` break ties, and `entrances` counts the points of each
    facility from 0. With `reverse`, distances run from the query to the points.
    """

    def __init__(
        self,
        index: Index,
        at: Located,
        weights: Floats,
        radii: Floats,
        ids: list[str] | None = None,
        entrances: Ints | None = None,
        *,
        reverse: bool = False,
    ) -> None:
        self._state = state = state_of(index)
        self._locator, count = state.contents.locator, len(at)
        geometry = state.contents.decomposition.geometry
        self._store = NumericStore(geometry, str(state.combine), state.portable, reverse)
        state.check_room(count)
        self._store.put_many(
            np.arange(count, dtype=np.int32),
            [""] * count if ids is None else list(ids),
            at["spot"].copy(),
            np.asarray(weights, np.float64).tolist(),
            self._locator.reaches(radii, at["metres"]),
            np.zeros(count, np.int32),
            np.zeros(count, np.int32) if entrances is None else entrances,
        )

    def sums(self, at: Located, radii: Floats, decay: object = None) -> tuple[Floats, Longs]:
        """The sum at each location, and how many points reach it."""
        reaches, fading = self._locator.reaches(radii, at["metres"]), self._state.fading(decay)
        sums = self._store.tally_many(at["spot"].copy(), reaches, (ONE_CATEGORY, fading, None))
        _check_sums(sums[0])
        return sums

    def spread(self, at: Located, radii: Floats, amounts: Floats, decay: object = None) -> Floats:
        """For each point that is a first entrance: its weight times the amounts that it reaches."""
        reaches, fading = self._locator.reaches(radii, at["metres"]), self._state.fading(decay)
        return self._store.spread(at["spot"].copy(), reaches, (ONE_CATEGORY, fading, None), amounts)

    def nearest(self, at: Located, radii: Floats) -> tuple[Ints, Floats]:
        """The row of the nearest point that reaches and its distance, or -1 and infinity."""
        reaches = self._locator.reaches(radii, at["metres"])
        rows, units = self._store.nearest_many(
            at["spot"].copy(), reaches, (ONE_CATEGORY, None, None)
        )
        return rows, _distances(self._state, rows, units + reaches["approach"])


class FoldedPointSet(PointSet):
    """Gives all that a `PointSet` of each radius, group and weight would, in one pass that adds up.

    Its time goes by the number of points that reach. `weights` go by radius, point and column,
    `radii` by radius and point, and `is_member` by point and group.
    """

    def __init__(
        self,
        index: Index,
        at: Located,
        weights: Floats,
        radii: Floats,
        is_member: Flags,
        ids: list[str] | None,
        entrances: Ints,
        decay: object,
        *,
        reverse: bool,
    ) -> None:
        widest = radii.max(axis=0)
        super().__init__(index, at, np.ones(len(at)), widest, ids, entrances, reverse=reverse)
        self._columns = Columns(
            self._store,
            np.stack([self._locator.reaches(each, at["metres"]) for each in radii]),
            np.ascontiguousarray(weights),
            np.append(0, np.cumsum(is_member.sum(axis=1))),
            np.nonzero(is_member)[1].copy(),
            is_member.shape[1],
            self._state.fading(decay),
        )

    def fold(self, at: Located, radii: Floats) -> Folded:
        reaches = self._locator.reaches(radii, at["metres"])
        sums, counts, rows, units = self._columns.fold_many(
            at["spot"].copy(), reaches, (ONE_CATEGORY, None, None)
        )
        _check_sums(sums)
        units += reaches["approach"]
        return Folded(sums, counts, rows, _distances(self._state, rows, units))


def _check_sums(sums: Floats) -> None:
    if not np.isfinite(sums).all():
        raise SumOverflowError("a sum of the weights is too large for a 64-bit float")


def _distances(state: IndexState, rows: Ints, units: Longs) -> Floats:
    lengths = state.resolution.array_to_lengths(units.ravel()).reshape(units.shape)
    return np.where(rows < 0, math.inf, lengths)
