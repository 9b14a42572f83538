"""From one location to another: the way there, or the distances between many."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

from sole.arrays import NO_VERTEX, NODE, Floats, Spot, Spots
from sole.decomposition._matrix import all_distances
from sole.decomposition._shortcuts import CLOSED
from sole.graph import parts_of
from sole.index.contents import Contents
from sole.index.state import IndexState
from sole.limits import check_memory
from sole.places import Location
from sole.results import Route

_BYTES_PER_PAIR = 20


def distance_matrix(
    state: IndexState, sources: tuple[Spots, Floats], targets: tuple[Spots, Floats], limit: float
) -> Floats:
    """Each side has its spots, and the metres of their approaches. `limit` may be infinite."""
    contents, shape = state.contents, (len(sources[0]), len(targets[0]))
    needed_bytes = state.memory_bytes() + _BYTES_PER_PAIR * math.prod(shape)
    check_memory("a matrix of {:,} by {:,}".format(*shape), needed_bytes, state.limits.memory_bytes)
    most = CLOSED - 1 if math.isinf(limit) else state.resolution.to_units(limit)
    geometry = contents.decomposition.geometry
    units = all_distances(geometry, sources[0].copy(), targets[0].copy(), most)
    units += contents.locator.approaches(sources[1])[:, None]
    units += contents.locator.approaches(targets[1])
    is_beyond = units > most
    units[is_beyond] = 0
    lengths = state.resolution.array_to_lengths(units.ravel()).reshape(shape)
    lengths[is_beyond] = math.inf
    return lengths


def route(state: IndexState, source: Location, target: Location) -> Route | None:
    contents, probe = state.contents, state.contents.probe
    (start, _, first_walk), (end, _, last_walk) = map(contents.locator.locate, (source, target))
    probe.move_to(end)
    if (total := probe.distance(start)) == CLOSED:
        return None
    geometry, leaves_zone = contents.decomposition.geometry, probe.distance_by_lanes(start) == total
    nodes = _nodes(contents, geometry.copy(start, leaves_zone), geometry.copy(end, False), total)
    passed = [vertex for vertex, _ in groupby(map(contents.vertex_of, nodes))]
    vertices = [contents.vertices.id_of(vertex) for vertex in passed if vertex != NO_VERTEX]
    return Route(state.resolution.to_length(first_walk + total + last_walk), vertices)


def _nodes(contents: Contents, start: Spot, end: Spot, total: int) -> list[int]:
    """The probe knows every distance to the end, so each step is one that wastes none."""
    length_of, probe = contents.decomposition.geometry.groups.length, contents.probe
    neighbours_of = (contents.unfolded or parts_of(contents.graph)).edges.neighbours()

    def text_of(node: int) -> str:
        vertex = contents.vertex_of(node)
        return "" if vertex == NO_VERTEX else str(contents.vertices.id_of(vertex))

    def wasting_none(steps: dict[int, int], left: int) -> list[tuple[int, int]]:
        """Each next node with what is left from there. The first by id comes last."""
        found = [(each, left - units) for each, units in steps.items() if units <= left]
        found = [it for it in found if probe.distance((it[0], NODE, 0.0)) == it[1]]
        return sorted(found, key=lambda it: text_of(it[0]), reverse=True)

    exits = {tail: offset for tail, _, offset, _ in _arcs_through(end, contents)}
    entries = {head: length - at for _, head, at, length in _arcs_through(start, contents)}
    # Edges of length 0 can lead into a dead end, so this is a search in depth.
    waiting = [(*each, NO_VERTEX) for each in wasting_none(entries, total)]
    previous: dict[int, int] = {}
    last = NO_VERTEX  # It stays so where the way runs along one edge, from place to place.
    while waiting and last == NO_VERTEX:
        node, left, before = waiting.pop()
        if node not in previous:
            previous[node], last = before, node if exits.get(node) == left else NO_VERTEX
            ahead = {it: length_of(node, it) for it in neighbours_of(node) - previous.keys()}
            waiting += [(*each, node) for each in wasting_none(ahead, left)]
    nodes = []
    while last != NO_VERTEX:
        nodes.append(last)
        last = previous[last]
    return nodes[::-1]


def _arcs_through(spot: Spot, contents: Contents) -> Iterator[tuple[int, int, int, int]]:
    """The tail, the head, the spot's offset and the length of each that is open."""
    source, target, fraction = spot
    if target == NO_VERTEX:
        yield source, source, 0, 0
        return
    length_of, share = contents.decomposition.geometry.groups.length, Fraction(repr(fraction))
    if (length := length_of(source, target)) < CLOSED:
        yield source, target, round(share * length), length
    if (length := length_of(target, source)) < CLOSED:
        is_own_arc = contents.decomposition.directed
        offset = round((1 - share) * length) if is_own_arc else length - round(share * length)
        yield target, source, offset, length
