"""Answers each kind of query, for a worker and for a server alike."""

from typing import Any

from sole import Index, Place
from sole.checks.ids import id_text
from sole.graph.lines import End, line_of, point_of, streets_of
from sole.results import stands
from streams.messages import (
    DistanceQuery,
    GetQuery,
    Id,
    Query,
    RouteQuery,
    SumQuery,
    TopQuery,
    UnitQuery,
    encode_sum,
    encode_top,
)
from streams.messages.encoding import (
    Site,
    encode_closures,
    encode_get,
    encode_trip,
    encode_unit,
)
from streams.processor.live_graph import LiveGraph
from streams.processor.locations import locate_end, site_of


def answer(query: Query, graph: LiveGraph, offset: int, max_bytes: int) -> bytes:
    """`isinstance` is slow with pydantic's classes, so types are compared."""
    index = graph.index
    if type(query) is SumQuery or type(query) is TopQuery:
        return _search(query, graph, offset, max_bytes)
    if type(query) is DistanceQuery or type(query) is RouteQuery:
        ends = locate_end(query.source, index), locate_end(query.target, index)
        found = _route(*ends, index) if query.op == "route" else {"value": index.distance(*ends)}
        return encode_trip(query, *ends, found, offset, max_bytes)
    if type(query) is GetQuery:
        return encode_get(query, describe(query.facility, graph), offset, max_bytes)
    if type(query) is UnitQuery:
        return encode_unit(query, index.graph.unit, index.graph.timetable, index.combine, offset)
    return encode_closures(query, index.closures(), offset, max_bytes)


def describe(id: Id, graph: LiveGraph) -> dict[str, Any]:
    """All that is known of a facility, as the fields of a `RankedFacility`."""
    facility, text = graph.index.facility(id), id_text(id)
    first, *others = [_entrance(*each, graph) for each in stands(facility)]
    fields = {**facility._asdict(), "distance": 0.0, **first, "fields": facility.fields or None}
    fields["entrances"] = [first, *others] if others else None
    return _given(**fields, version=graph.versions.get(text), ttl=graph.ttls.get(text))


def _search(query: SumQuery | TopQuery, graph: LiveGraph, offset: int, max_bytes: int) -> bytes:
    asked, calls = query.__dict__, graph.calls  # Quicker to read than a model's attributes.
    at, radius, categories = asked["vertex"], asked["radius"], asked["categories"]
    decay, within, where = asked["decay"], asked["within"], asked["where"]
    site: Site | None = None
    if asked["lat"] is not None:
        at = site = calls.snap(None, asked["lat"], asked["lon"], asked["max_snap_distance"])
    elif at is None or asked["snap_distance"] is not None:
        at = site = site_of(query, graph.index)
    vertex = calls.spelling(at) if site is None else site.vertex
    if type(query) is TopQuery:
        k, order = asked["k"], asked["order"]
        effects = calls.top(at, k, radius, order, categories, decay, within, where, None, None, 0)
        return encode_top(query, vertex, effects, offset, max_bytes, site)
    value, count = calls.tally(at, radius, categories, decay, within, where, None, None, 0)
    stats = None
    if asked["stats"]:
        stats = graph.index.stats(
            at, radius, categories=categories, decay=decay, within=within, where=where
        )
    return encode_sum(query, vertex, value, count, offset, site, stats)


def _route(source: End, target: End, index: Index) -> dict[str, Any]:
    if (route := index.route(source, target)) is None:
        return dict.fromkeys(("distance", "vertices", "coordinates", "streets"))
    way = source, route.vertices, target, index.graph
    return route._asdict() | {"coordinates": line_of(*way), "streets": streets_of(*way)}


def _entrance(at: Id | Place, snap_distance: float, graph: LiveGraph) -> dict[str, object]:
    place, vertex = (at, at.vertex) if isinstance(at, Place) else (None, at)
    lat, lon = point_of(at, graph.index.graph) or (None, None)
    metres = snap_distance if graph.index.graph.approach else None
    return _given(vertex=vertex, place=place, lat=lat, lon=lon, snap_distance=metres)


def _given(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
