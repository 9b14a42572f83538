"""Answers each kind of query, for a worker and for a server alike."""

from typing import Any

from sole import Place
from sole.checks.ids import id_text
from sole.graph.sphere import point_along
from sole.results import stands
from streams.messages import (
    DistanceQuery,
    GetQuery,
    Id,
    Query,
    SumQuery,
    TopQuery,
    UnitQuery,
    encode_sum,
    encode_top,
)
from streams.messages.encoding import encode_closures, encode_distance, encode_get, encode_unit
from streams.processor.live_graph import LiveGraph
from streams.processor.locations import locate, locate_end


def answer(query: Query, graph: LiveGraph, offset: int, max_bytes: int) -> bytes:
    """`isinstance` is slow with pydantic's classes, so types are compared."""
    index = graph.index
    if type(query) is SumQuery:
        vertex, site = locate(query, index)
        at, chosen = site or vertex, _chosen(query)
        value, count = index.tally(at, query.radius, **chosen)
        stats = index.stats(at, query.radius, **chosen) if query.stats else None
        return encode_sum(query, vertex, value, count, offset, site, stats)
    if type(query) is TopQuery:
        vertex, site = locate(query, index)
        effects = index.top(site or vertex, query.k, query.radius, query.order, **_chosen(query))
        return encode_top(query, vertex, effects, offset, max_bytes, site)
    if type(query) is DistanceQuery:
        source, target = locate_end(query.source, index), locate_end(query.target, index)
        return encode_distance(query, source, target, index.distance(source, target), offset)
    if type(query) is GetQuery:
        return encode_get(query, describe(query.facility, graph), offset, max_bytes)
    if type(query) is UnitQuery:
        return encode_unit(query, index.graph.unit, index.combine, offset)
    return encode_closures(query, index.closures(), offset, max_bytes)


def describe(id: Id, graph: LiveGraph) -> dict[str, Any]:
    """All that is known of a facility, as the fields of a `RankedFacility`."""
    facility, text = graph.index.facility(id), id_text(id)
    first, *others = [_entrance(*each, graph) for each in stands(facility)]
    fields = {**facility._asdict(), "distance": 0.0, **first, "fields": facility.fields or None}
    fields["entrances"] = [first, *others] if others else None
    return _given(**fields, version=graph.versions.get(text), ttl=graph.ttls.get(text))


def _chosen(query: SumQuery | TopQuery) -> dict[str, Any]:
    return {
        "categories": query.categories,
        "decay": query.decay,
        "within": query.within,
        "where": query.where,
    }


def _entrance(at: Id | Place, snap_distance: float, graph: LiveGraph) -> dict[str, object]:
    network, (place, vertex) = (
        graph.index.graph,
        (at, at.vertex) if isinstance(at, Place) else (None, at),
    )
    source, target, fraction = place or (vertex, vertex, 0)
    points, lat, lon = network.coordinates, None, None
    if points is not None and source in points and target in points:
        lat, lon = point_along(points[source], points[target], fraction)
    metres = snap_distance if network.approach else None
    return _given(vertex=vertex, place=place, lat=lat, lon=lon, snap_distance=metres)


def _given(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
