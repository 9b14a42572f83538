"""From a message's fields to what an index takes in place of a vertex."""

from pydantic_core import to_json

from sole import Graph, Index, LimitExceededError, Place, Snap
from sole.checks.batches import column
from sole.index.locating import checked_entrances
from sole.places import Entrances, make_snap
from streams.messages import Id
from streams.messages.encoding import Site
from streams.messages.incoming import End, Placed

_MAX_ENTRANCE_ID_BYTES = 400_000  # A facility must fit one changelog entry, and one answer.


def site_of(message: Placed, index: Index) -> Site | None:
    """None if the message names a plain vertex, or no location at all."""
    if message.lat is not None:
        assert message.lon is not None
        return index.snap(message.lat, message.lon, message.max_snap_distance)
    return named_site(message.place or message.vertex, message.snap_distance, index.graph)


def named_site(at: Id | Place | None, snap_distance: float | None, graph: Graph) -> Site | None:
    if isinstance(at, Place):
        place = Place(graph.spelling(at.source), graph.spelling(at.target), at.fraction)
        return place if snap_distance is None else make_snap(place, snap_distance)
    if at is None or snap_distance is None:
        return None
    return Snap(graph.spelling(at), snap_distance)


def locate(placed: Placed, index: Index) -> tuple[Id, Site | None]:
    """Its vertex as the graph spells it, and its site if it names more than a vertex."""
    if (vertex := placed.vertex) is not None and placed.snap_distance is None:
        return index.graph.spelling(vertex), None
    site = site_of(placed, index)
    assert site is not None
    return site.vertex, site


def locate_end(end: End, index: Index) -> Id | Site:
    if isinstance(end, Placed):
        vertex, site = locate(end, index)
        return site or vertex
    if isinstance(end, str | int):
        return index.graph.spelling(end)
    site = named_site(end, None, index.graph)
    assert site is not None
    return site


def locate_entrances(
    given: list[End], max_snap_distance: float, index: Index
) -> tuple[Entrances, Snap | None]:
    """With the one that snapped farthest."""

    def locate_one(end: End) -> Id | Site:
        if isinstance(end, Placed) and "max_snap_distance" not in end.model_fields_set:
            end = end.model_copy(update={"max_snap_distance": max_snap_distance})
        return locate_end(end, index)

    found = column(checked_entrances(given), "entrances", locate_one)
    size_bytes = len(to_json(list(map(ends, found))))
    if size_bytes > _MAX_ENTRANCE_ID_BYTES:
        raise LimitExceededError(
            f"the ids of the entrances' vertices have {size_bytes:,} bytes together, "
            f"more than the limit of {_MAX_ENTRANCE_ID_BYTES:,}"
        )
    snaps = [each for each in found if isinstance(each, Snap)]
    return Entrances(found), max(snaps, key=lambda snap: snap.distance, default=None)


def ends(at: Id | Place | Snap) -> tuple[Id, ...]:
    """The vertices without which nothing can stand there. It can do without the edge."""
    if isinstance(at, Snap):
        at = at.place or at.vertex
    return (at.source, at.target) if isinstance(at, Place) else (at,)


def has_ends(graph: Graph, at: Id | Place | Snap) -> bool:
    return all(map(graph.__contains__, ends(at))) if isinstance(at, tuple) else at in graph
