"""What several origins reach within several radii, whatever is then drawn or written of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, Floats
from sole.checks.numbers import extent
from sole.errors import InvalidInputError
from sole.index import Index
from sole.index.index import state_of
from sole.index.point_sets import Located
from sole.index.spreading import Spread, Stretches
from sole.limits import check_memory
from sole.maps.isochrones import Tracer
from sole.maps.projection import between

_BYTES_PER_STRETCH = 600  # at the most, while it is written


class Reach(NamedTuple):
    """The lists have an entry for each origin and radius, the first origin's radii first."""

    index: Index  # type: ignore[assignment]  # hides tuple.index
    origins: Located
    radii: list[float]
    """The largest first, so that a GIS draws the smaller polygons on top."""
    profile: str | None
    inward: bool
    counts: list[int]
    stretches: list[Stretches]
    """Not kept if there are polygons."""
    polygons: list[Any] | None

    @property
    def feature_count(self) -> int:
        return sum(self.counts) if self.polygons is None else len(self.polygons)

    def length(self, length: float) -> str:
        return f"{length:,.6g} {self.index.graph.unit or ''}".rstrip()

    def origin_points(self, points: Floats) -> Floats:
        """Where the origins lie among the vertices' `points`."""
        spots = self.origins["spot"]
        tails = points[spots["source"]]
        heads = points[np.where(spots["target"] == NO_VERTEX, spots["source"], spots["target"])]
        return between(tails, heads, spots["fraction"])

    def empty_causes(self) -> dict[int, str]:
        """By origin, for the largest radius within which it reaches no street."""
        is_empty = np.reshape(self.counts, (-1, len(self.radii))) == 0
        return {
            origin: self._cause(origin, self.radii[is_empty[origin].argmax()])
            for origin in np.flatnonzero(is_empty[:, -1]).tolist()
        }

    def _cause(self, origin: int, radius: float) -> str:
        state, metres = state_of(self.index), self.origins["metres"].item(origin)
        walk, reach = state.contents.locator.approach(metres), state.resolution.to_units(radius)
        if not reach:
            cause = "a trip of no length covers none"
        elif walk >= reach:
            cause = f"the walk of {metres:,.0f} m to the nearest one uses up the radius"
        else:
            cause = f"none leads {'there' if self.inward else 'away from there'}"
        return f"no street is within {self.length(radius)}, as {cause}"


def reach_of(
    index: Index,
    origins: Located,
    radii: list[float],
    profile: str | None,
    inward: bool,
    polygon_margin: float | None,
    advance: Callable[[int], None],
) -> Reach:
    """Polygons are traced if they have a margin: the metres that they may lie from a street."""
    state = state_of(index)
    tracer = None
    if polygon_margin is not None:
        if not index.graph.coordinates:
            raise InvalidInputError("the graph has no coordinates, so it can have no polygons")
        tracer = Tracer(index, extent(polygon_margin, "max_snap_distance"))
    reach = Reach(index, origins, radii, profile, inward, [], [], [] if tracer else None)
    units, kept = list(map(state.resolution.to_units, radii)), 0
    with state.lock:
        for spot, metres in origins.tolist():
            spread = Spread(state, spot, state.contents.locator.approach(metres), units[0], inward)
            found = list(map(spread.stretches, units))
            reach.counts.extend(len(each.starts) for each in found)
            if tracer and reach.polygons is not None:
                reach.polygons.extend(tracer.polygons(spread, found[0], units))
            else:
                reach.stretches.extend(found)
                kept += sum(reach.counts[-len(radii) :])
                check_memory("the stretches", _BYTES_PER_STRETCH * kept, index.limits.memory_bytes)
            advance(1)
    return reach
