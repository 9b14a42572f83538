"""What the map asks of an index at many spots, and what it asks about one."""

from typing import Any, NamedTuple

import numpy as np

from sole import Index, Snap
from sole.arrays import SPOT, Floats, Spots
from sole.decomposition._shortcuts import CLOSED
from sole.graph.decay_units import Plain
from sole.index.answering import tally_streets
from sole.index.arguments import Order
from sole.index.index import state_of
from sole.results import stands
from streams.server.live.streets import Streets


class MapQuery(NamedTuple):
    """In the graph's unit. None stands for all categories."""

    radius: float
    decay: Plain | None
    categories: frozenset[str | None] | None


def values_at(index: Index, question: MapQuery, spots: Spots) -> Floats:
    """NaN where nothing reaches."""
    state, (radius, decay, categories) = state_of(index), question
    with state.lock:
        values, counts = tally_streets(state, spots, radius, categories, state.fading(decay))
    return np.where(counts > 0, values, np.nan)


def distances_at(index: Index, facility: str, question: MapQuery, spots: Spots) -> Floats:
    """From a facility's nearest entrance, and NaN outside its catchment.

    `Index.catchment` lists the same streets, but its time goes by their number, which has no bound.
    """
    state, found = state_of(index), index.facility(facility)
    reach = sum(map(state.resolution.to_units, (found.radius, question.radius)))
    distances = np.full(len(spots), np.nan)
    with state.lock:
        for start, _, approach in map(state.contents.locator.locate, stands(found)):
            starts = np.full(len(spots), np.array(start, SPOT))
            units = state.contents.probe.distances_between(starts, spots)
            reached = units <= min(reach - approach, CLOSED - 1)
            lengths = state.resolution.array_to_lengths(units[reached] + approach)
            distances[reached] = np.fmin(distances[reached], lengths)
    return distances


def spot_details(
    index: Index, streets: Streets, question: MapQuery, snap: Snap, k: int, order: Order
) -> dict[str, Any]:
    radius, decay, categories = question
    value, count = index.tally(snap, radius, categories=categories, decay=decay)
    listed = [
        {
            "name": str(each.facility),
            "value": each.weight if each.value is None else each.value,
            "distance": each.distance,
            "point": streets.point_at(each.place or each.vertex),
        }
        for each in index.top(snap, k, radius, order, categories=categories, decay=decay)
    ]
    point = streets.point_at(snap.place or snap.vertex)
    return {"point": point, "value": value, "count": count, "facilities": listed}
