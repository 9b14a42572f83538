"""From a message's fields to what an index takes in place of a vertex."""

from sole import Graph, Index, Place, Snap
from sole.places import make_snap
from streams.messages import Id
from streams.messages.encoding import Site
from streams.messages.incoming import Placed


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


def ends(at: Id | Place | Snap) -> tuple[Id, ...]:
    """The vertices without which nothing can stand there. It can do without the edge."""
    if isinstance(at, Snap):
        at = at.place or at.vertex
    return (at.source, at.target) if isinstance(at, Place) else (at,)


def has_ends(graph: Graph, at: Id | Place | Snap) -> bool:
    return all(map(graph.__contains__, ends(at))) if isinstance(at, tuple) else at in graph
