"""The junction in view from which a new facility would reach the most street that none does now."""

from typing import Any, NamedTuple

import numpy as np

from sole import Index
from sole.arrays import NO_VERTEX, Floats, Longs, Spots
from sole.index.point_sets import LOCATED, Located, PointSet
from sole.maps.projection import degrees_of
from streams.server.live.questions import MapQuery, values_at
from streams.server.live.streets import Streets, Window

# Their product bounds the work, for which events wait.
MOST_JUNCTIONS = 1_500
MOST_STRETCHES = 8_000


class Survey(NamedTuple):
    """What is in a window. It needs no index, so it is made with no pin held."""

    streets: Streets
    junctions: Longs
    spots: Spots
    metres: Floats
    is_sample: bool


def survey(streets: Streets, window: Window) -> Survey:
    every = junctions = streets.junctions(window)
    side = window.finest_cell(4)
    while len(junctions) > MOST_JUNCTIONS:
        cells = window.cells(streets.points[junctions], side)
        junctions, side = junctions[np.unique(cells, return_index=True)[1]], side * 1.25
    _, lines, spots = streets.sheet(window, MOST_STRETCHES)
    metres = np.hypot(*(lines[:, 1] - lines[:, 0]).T)
    return Survey(streets, junctions, spots, metres, len(junctions) < len(every))


def best_site(index: Index, seen: Survey, question: MapQuery, radius: float) -> dict[str, Any]:
    """`site` is None if no junction would reach any such street."""
    is_unreached = np.isnan(values_at(index, question._replace(decay=None), seen.spots))
    metres, count = seen.metres[is_unreached], len(seen.junctions)
    found = {"unreached": float(metres.sum()), "junctions": count, "is_sample": seen.is_sample}
    if not (count and len(metres)):
        return found | {"site": None}
    sites, streets = _located(count), _located(len(metres))
    sites["spot"]["source"], sites["spot"]["target"] = seen.junctions, NO_VERTEX
    streets["spot"] = seen.spots[is_unreached]
    candidates = PointSet(index, sites, np.ones(count), np.full(count, radius))
    gains = candidates.spread(streets, np.full(len(metres), question.radius), metres)[:count]
    if not (gain := float(gains.max())):
        return found | {"site": None}
    lat, lon = degrees_of(index.graph)[seen.junctions[gains.argmax()]].tolist()
    return found | {"site": {"lat": lat, "lon": lon}, "gain": gain}


def _located(count: int) -> Located:
    return np.zeros(count, LOCATED)
