"""Answers each kind of query from an index."""

from sole import Graph, Index, Place
from streams.messages import Id, SumQuery, TopQuery, encode_sum, encode_top
from streams.messages.encoding import Site, encode_distance, encode_get, encode_unit
from streams.messages.incoming import DistanceQuery, End, GetQuery, Placed, UnitQuery
from streams.processor.locations import named_site, site_of


def answer_sum(query: SumQuery, index: Index, offset: int) -> bytes:
    site: Site | None = None
    if (vertex := query.vertex) is not None and query.snap_distance is None:
        vertex = index.graph.spelling(vertex)  # The commonest query is spared a call.
    else:
        vertex, site = _locate(query, index)
    at, radius, categories, decay = site or vertex, query.radius, query.categories, query.decay
    value, count = index.tally(at, radius, categories=categories, decay=decay)
    stats = index.stats(at, radius, categories=categories, decay=decay) if query.stats else None
    return encode_sum(query, vertex, value, count, offset, site, stats)


def answer_top(query: TopQuery, index: Index, offset: int, max_bytes: int) -> bytes:
    vertex, site = _locate(query, index)
    at, categories, decay = site or vertex, query.categories, query.decay
    effects = index.top(at, query.k, query.radius, query.order, categories=categories, decay=decay)
    return encode_top(query, vertex, effects, offset, max_bytes, site)


def answer_distance(query: DistanceQuery, index: Index, offset: int) -> bytes:
    source, target = _end(query.source, index), _end(query.target, index)
    return encode_distance(query, source, target, index.distance(source, target), offset)


def answer_get(query: GetQuery, index: Index, offset: int) -> bytes:
    facility, graph = index.facility(query.facility), index.graph
    lat, lon = _degrees(facility.place or Place(facility.vertex, facility.vertex, 0), graph)
    snap_distance = facility.snap_distance if graph.approach else None
    return encode_get(query, facility, offset, lat=lat, lon=lon, snap_distance=snap_distance)


def answer_unit(query: UnitQuery, index: Index, offset: int) -> bytes:
    return encode_unit(query, index.graph.unit, index.combine, offset)


def _degrees(place: Place, graph: Graph) -> list[float | None]:
    points = graph.coordinates or {}
    if place.source not in points or place.target not in points:
        return [None, None]
    ends = zip(points[place.source], points[place.target], strict=True)
    return [start + (end - start) * place.fraction for start, end in ends]


def _locate(placed: Placed, index: Index) -> tuple[Id, Site | None]:
    """Its vertex as the graph spells it, and its site if it names more than a vertex."""
    if (vertex := placed.vertex) is not None and placed.snap_distance is None:
        return index.graph.spelling(vertex), None
    site = site_of(placed, index)
    assert site is not None
    return site.vertex, site


def _end(end: End, index: Index) -> Id | Site:
    if isinstance(end, Placed):
        vertex, site = _locate(end, index)
        return site or vertex
    if isinstance(end, str | int):
        return index.graph.spelling(end)
    site = named_site(end, None, index.graph)
    assert site is not None
    return site
