"""A batch of changes to a graph: checked, and worked out beside the graph, which stays as it is."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sole.checks.batches import column, fields
from sole.checks.ids import Id, quote
from sole.checks.numbers import extent
from sole.errors import InvalidInputError, UnknownEdgeError
from sole.graph.diameter import distance_bounds
from sole.graph.edges import Edges
from sole.graph.resolution import Resolution
from sole.graph.vertices import Vertices
from sole.limits import Limits

Pair = tuple[int, int]
Rows = Iterable[Iterable[Any]]


class EdgeChange(NamedTuple):
    """The shortest length from one vertex to another by a single edge. None means no edge."""

    source: Id
    target: Id
    before: float | None
    after: float | None


class Revision(NamedTuple):
    vertices: Vertices
    edges: Edges
    changes: list[EdgeChange]  # with one for each edge of a removed vertex
    removed_vertices: list[Id]
    added_vertices: list[Id]


def revise(
    vertices: Vertices,
    edges: Edges,
    resolution: Resolution,
    limits: Limits,
    to_set: Rows,
    to_remove: Rows,
    vertices_to_remove: Iterable[Id],
) -> Revision:
    """Removals come first, and name what the graph has now. Takes O(edges), at NumPy's speed."""

    def ends(edge: Any) -> Pair:
        source, target = fields(edge, 2, "(source, target)")
        return vertices.number(source), vertices.number(target)

    closed = column(to_remove, "remove", ends)
    gone = sorted(set(column(vertices_to_remove, "remove_vertices", vertices.number)))
    remaining = vertices.without(gone) if gone else vertices
    revised, opened = _checked_edges(to_set, remaining, limits)

    def key(source: Id, target: Id) -> tuple[Id, Id]:
        """A vertex that is removed and then defined again may be spelt otherwise."""
        one, other = str(source), str(target)
        return (one, other) if edges.directed or one <= other else (other, one)

    named = [vertices.find(end) for edge in opened for end in edge[:2]]
    touched = [end for pair in closed for end in pair] + [end for end in named if end is not None]
    nearby = _edges_near(edges, touched, gone)
    ids = vertices.ids
    lengths: dict[tuple[Id, Id], float] = {}
    for _, source, target, length in nearby:
        pair = key(ids[source], ids[target])
        lengths[pair] = min(length, lengths.get(pair, length))

    after: dict[tuple[Id, Id], tuple[Id, Id, float] | None] = {}
    for position, (source, target) in enumerate(closed):
        if (pair := key(ids[source], ids[target])) not in lengths:
            kind = "arc" if edges.directed else "edge"
            shown = f"({quote(ids[source])}, {quote(ids[target])})"
            raise UnknownEdgeError(f"remove[{position}]: the graph has no {kind} {shown}")
        after[pair] = None
    is_gone = set(gone).__contains__
    after |= {key(ids[u], ids[v]): None for _, u, v, _ in nearby if is_gone(u) or is_gone(v)}
    after |= {key(*edge[:2]): edge for edge in opened}

    dropped = [row for row, u, v, _ in nearby if key(ids[u], ids[v]) in after]
    table = _rewritten(edges, dropped, gone, revised, [edge for edge in after.values() if edge])
    if not any(map(resolution.holds, distance_bounds(table))):
        raise InvalidInputError(
            f"the distances would no longer fit the graph's resolution of {resolution.step!r}; "
            "define the graph again with a coarser one"
        )
    changes = [
        EdgeChange(*pair, lengths.get(pair), edge[2] if edge else None)
        for pair, edge in after.items()
    ]
    added = revised.ids[len(remaining.ids) :]
    return Revision(revised, table, changes, [ids[number] for number in gone], added)


def _checked_edges(
    rows: Rows, known: Vertices, limits: Limits
) -> tuple[Vertices, list[tuple[Id, Id, float]]]:
    """The edges, and a numbering that has their ends. It is copied only if one of them is new."""
    numbering = known

    def spelling(vertex: object) -> Id:
        nonlocal numbering
        if numbering is known and known.find(vertex) is None:
            numbering = known.copy()
        number = numbering.define(vertex, limits)
        return numbering.ids[number]

    def checked(edge: Any) -> tuple[Id, Id, float]:
        source, target, length = fields(edge, 3, "(source, target, length)")
        return spelling(source), spelling(target), extent(length, "length")

    edges = column(rows, "set", checked)
    return numbering, edges


def _edges_near(edges: Edges, touched: list[int], gone: list[int]) -> list[Any]:
    """`(row, source, target, length)` of each edge that has two touched ends or one that goes."""
    marks = np.zeros(edges.vertex_count, np.uint8)
    marks[touched], marks[gone] = 1, 2
    rows = np.flatnonzero(marks.take(edges.sources) + marks.take(edges.targets) >= 2)
    columns = rows, edges.sources[rows], edges.targets[rows], edges.lengths[rows]
    return list(zip(*(each.tolist() for each in columns), strict=True))


def _rewritten(
    edges: Edges,
    dropped: list[int],
    gone: list[int],
    vertices: Vertices,
    added: list[tuple[Id, Id, float]],
) -> Edges:
    kept = np.ones(len(edges.lengths), bool)
    kept[dropped] = False

    def ends(old: Any, side: int) -> Any:
        if gone:
            old = (old - np.searchsorted(gone, old)).astype(np.int32)
        return np.append(old, np.array([vertices.number(edge[side]) for edge in added], np.int32))

    return Edges(
        len(vertices.ids),
        edges.directed,
        ends(edges.sources[kept], 0),
        ends(edges.targets[kept], 1),
        np.append(edges.lengths[kept], [edge[2] for edge in added]),
    )
