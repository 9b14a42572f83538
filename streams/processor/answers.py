"""Answers each kind of query from an index."""

from sole import Graph, Index, Place
from sole.graph.sphere import point_along
from sole.results import stands
from streams.messages import Id, SumQuery, TopQuery, encode_sum, encode_top
from streams.messages.encoding import Site, encode_distance, encode_get, encode_unit
from streams.messages.incoming import DistanceQuery, GetQuery, UnitQuery
from streams.processor.locations import locate, locate_end


def answer_sum(query: SumQuery, index: Index, offset: int) -> bytes:
    site: Site | None = None
    if (vertex := query.vertex) is not None and query.snap_distance is None:
        vertex = index.graph.spelling(vertex)  # The commonest query is spared a call.
    else:
        vertex, site = locate(query, index)
    at, radius, categories, decay = site or vertex, query.radius, query.categories, query.decay
    value, count = index.tally(at, radius, categories=categories, decay=decay)
    stats = index.stats(at, radius, categories=categories, decay=decay) if query.stats else None
    return encode_sum(query, vertex, value, count, offset, site, stats)


def answer_top(query: TopQuery, index: Index, offset: int, max_bytes: int) -> bytes:
    vertex, site = locate(query, index)
    at, categories, decay = site or vertex, query.categories, query.decay
    effects = index.top(at, query.k, query.radius, query.order, categories=categories, decay=decay)
    return encode_top(query, vertex, effects, offset, max_bytes, site)


def answer_distance(query: DistanceQuery, index: Index, offset: int) -> bytes:
    source, target = locate_end(query.source, index), locate_end(query.target, index)
    return encode_distance(query, source, target, index.distance(source, target), offset)


def answer_get(query: GetQuery, index: Index, offset: int, max_bytes: int) -> bytes:
    facility = index.facility(query.facility)
    entrances = [_entrance(*each, index.graph) for each in stands(facility)]
    return encode_get(query, facility, entrances, offset, max_bytes)


def answer_unit(query: UnitQuery, index: Index, offset: int) -> bytes:
    return encode_unit(query, index.graph.unit, index.combine, offset)


def _entrance(at: Id | Place, snap_distance: float, graph: Graph) -> dict[str, object]:
    place, vertex = (at, at.vertex) if isinstance(at, Place) else (None, at)
    lat, lon = _degrees(place or Place(vertex, vertex, 0), graph)
    metres = snap_distance if graph.approach else None
    return {"vertex": vertex, "place": place, "lat": lat, "lon": lon, "snap_distance": metres}


def _degrees(place: Place, graph: Graph) -> tuple[float | None, float | None]:
    points = graph.coordinates or {}
    if place.source not in points or place.target not in points:
        return None, None
    return point_along(points[place.source], points[place.target], place.fraction)
