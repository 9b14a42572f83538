"""What the map asks of an index at many spots, and what it asks about one."""

import json
from typing import Any, NamedTuple

import numpy as np

from sole import Index, Place
from sole.arrays import SPOT, Floats, Spots
from sole.decomposition._shortcuts import CLOSED
from sole.graph.decay_units import Plain
from sole.graph.graph import parts_of
from sole.index.answering import tally_streets
from sole.index.arguments import Order
from sole.index.index import state_of
from sole.maps.projection import points_at, project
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


def facility_details(index: Index, streets: Streets, facility: str) -> dict[str, Any]:
    """`literal` and `whereabouts` hold ids as JSON, since a page would round those past 2^53."""
    found = index.facility(facility)
    entrances = [_as_fields(*each) for each in stands(found)]
    fields = {"entrances": entrances} if found.entrances else entrances[0]
    return {
        "name": str(found.facility),
        "literal": json.dumps(found.facility),
        "whereabouts": {name: json.dumps(value) for name, value in fields.items()},
        "weight": found.weight,
        "radius": found.radius,
        "category": found.category,
        "entrances": len(found.entrances),
        "point": _point(streets, found.place or found.vertex),
    }


def spot_details(
    index: Index, streets: Streets, question: MapQuery, lat: float, lon: float, k: int, order: Order
) -> dict[str, Any]:
    snap, (radius, decay, categories) = index.snap(lat, lon), question
    value, count = index.tally(snap, radius, categories=categories, decay=decay)
    listed = [
        {
            "name": str(each.facility),
            "value": each.weight if each.value is None else each.value,
            "distance": each.distance,
            "point": _point(streets, each.place or each.vertex),
        }
        for each in index.top(snap, k, radius, order, categories=categories, decay=decay)
    ]
    point = _point(streets, snap.place or snap.vertex)
    return {"point": point, "value": value, "count": count, "facilities": listed}


def street_details(streets: Streets, lat: float, lon: float) -> dict[str, Any] | None:
    """The nearest street, with the rows of the `edges` messages that close it and reopen it."""
    (point,) = project(np.array([(lat, lon)]), np.array([streets.centre]))
    if (ends := streets.nearest(point)) is None:
        return None
    parts = parts_of(streets.graph)
    shortest: dict[tuple[int, int], float] = {}
    for source, target, length in parts.edges.at([ends[0]]):
        if {source, target} == set(ends):
            pair = (source, target) if parts.edges.directed else ends
            shortest[pair] = min(length, shortest.get(pair, length))
    rows = [[*map(parts.vertices.id_of, pair), length] for pair, length in shortest.items()]
    return {
        "name": " \N{EN DASH} ".join(map(str, rows[0][:2])),
        "line": streets.points[list(ends)].ravel().tolist(),
        "remove": json.dumps([row[:2] for row in rows]),
        "set": json.dumps(rows),
    }


def _as_fields(at: str | int | Place, snap_distance: float) -> dict[str, Any]:
    walk = {"snap_distance": snap_distance} if snap_distance else {}
    return {"place" if isinstance(at, Place) else "vertex": at, **walk}


def _point(streets: Streets, at: str | int | Place) -> list[float] | None:
    (point,) = points_at(streets.graph, streets.points, [at])
    return None if np.isnan(point).any() else [*point]
