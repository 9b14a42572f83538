"""A route as it is drawn and told: its points on the earth, and the names of its streets."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from sole.checks.ids import Id
from sole.graph.coordinates import Point
from sole.graph.graph import Graph
from sole.graph.legs import legs_of
from sole.graph.sphere import point_along
from sole.places import Place, Snap

End = Id | Place | Snap


def point_of(at: End, graph: Graph) -> Point | None:
    """Where it lies on the network, or None without coordinates."""
    source, target, fraction = _as_place(at)
    points = graph.coordinates
    if points is None or source not in points or target not in points:
        return None
    return point_along(points[source], points[target], fraction)


def line_of(source: End, vertices: Sequence[Id], target: End, graph: Graph) -> list[Point] | None:
    """From end to end, with at least two points. None unless all have coordinates."""
    found, legs = [point_of(source, graph)], legs_of(vertices, graph)
    for at, vertex in enumerate(vertices):
        found += [point_of(vertex, graph), *(legs[at].line if at in legs else ())]
    found.append(point_of(target, graph))
    line = [point for point, _ in groupby(found) if point is not None]
    return None if None in found else line * (1 + (len(line) == 1))


def streets_of(source: End, vertices: Sequence[Id], target: End, graph: Graph) -> list[str]:
    """In the order of travel, once for each time that it turns into one."""
    first, last = (
        [it[:2]] if 0 < it.fraction < 1 else [] for it in map(_as_place, (source, target))
    )
    legs = legs_of(vertices, graph)
    steps = [step for at, step in enumerate(pairwise(vertices)) if at not in legs]
    streets = (graph.street(*edge) for edge in (*first, *steps, *last))
    return [name for name, _ in groupby(each.name for each in streets if each and each.name)]


def _as_place(at: End) -> Place:
    if isinstance(at, Snap):
        at = at.place or at.vertex
    return at if isinstance(at, Place) else Place(at, at, 0)
