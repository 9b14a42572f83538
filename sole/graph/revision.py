"""A batch of changes to a graph: checked, and worked out beside the graph, which stays as it is."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Ints, Longs
from sole.checks.batches import column, fields, iterate
from sole.checks.ids import Id, plain_id, quote
from sole.checks.numbers import extent
from sole.errors import InvalidInputError, SoleError, UnknownEdgeError
from sole.graph._searches import component_roots
from sole.graph._vertices import Vertices
from sole.graph.coordinates import NOWHERE, Coordinates, checked_points
from sole.graph.edges import Edge, Edges, EdgeTable, key_pairs, pair_keys
from sole.graph.parts import GraphParts
from sole.graph.turns import turns_without
from sole.limits import Limits

Rows = Iterable[Iterable[Any]]
Points = Mapping[Any, Iterable[float]]

# The vertices are numbered anew once this many, and a sixteenth of all, have come or gone.
_FEW_VERTICES = 4096


class Batch(NamedTuple):
    """The arguments of `Index.update_edges`."""

    set: Rows = ()
    remove: Rows = ()
    remove_vertices: Iterable[Id] = ()
    coordinates: Points | None = None


class Revision(NamedTuple):
    """The next graph and the way there, in the numbers that the two graphs share."""

    graph: GraphParts
    changes: Edges  # each pair once, with an infinite length where its edges go
    reshaped: Ints  # the rows of `changes` in which a pair gains or loses its edge, or an end
    removed: list[int]
    added: list[int]
    renumbered: bool  # if so, `graph` has other numbers after all


def revise(old: GraphParts, batch: Batch, limits: Limits) -> Revision:
    """Removals come first, and name what the graph has now. The time goes by the batch's size."""
    closed = checked_pairs(batch.remove, "remove", old.vertices)
    removed = sorted(set(column(batch.remove_vertices, "remove_vertices", old.vertices.number)))
    severed = old.edges.at(removed)
    draft = _Draft(old.vertices, old.rides.stops, limits)
    draft.remove(removed, severed)
    opened = draft.vertices.number_edges(iterate(batch.set, "set"), draft.checked_edge)
    _check_present(old, closed)

    ends = np.array(closed + [edge[:2] for edge in severed], np.int32).reshape(-1, 2)
    sources, targets = np.append(ends[:, 0], opened[0]), np.append(ends[:, 1], opened[1])
    lengths = np.append(np.full(len(ends), math.inf), opened[2])
    changes = _last_of_each(
        Edges(draft.vertices.span, old.edges.directed, sources, targets, lengths)
    )
    counts = old.edges.counts(changes.sources, changes.targets)
    edges = old.edges.changed(changes, int(counts.sum()))
    diameter = old.diameter.after(old.edges, changes, edges, old.resolution)

    reshaped = (counts > 0) != (changes.lengths < math.inf)
    if removed:
        reshaped |= np.isin(changes.sources, removed) | np.isin(changes.targets, removed)
    graph = replace(
        old,
        vertices=draft.vertices,
        edges=edges,
        diameter=diameter,
        coordinates=draft.coordinates(old.coordinates, removed, batch.coordinates),
        second_choice=_marks_without(old.second_choice, removed),
        strays=_marks_without(old.strays, removed),
        no_through=_with_spurs(_marks_without(old.no_through, removed), edges, draft.added),
        streets=old.streets.without(removed),
        no_turns=turns_without(old.no_turns, removed),
        rides=old.rides.without(removed),
    )
    renumbered = len(graph.vertices.changed) > _FEW_VERTICES + graph.vertices.count // 16
    rows = np.flatnonzero(reshaped).astype(np.int32)
    graph = graph.compacted() if renumbered else graph
    return Revision(graph, changes, rows, removed, draft.added, renumbered)


def _with_spurs(no_through: Longs, edges: EdgeTable, added: list[int]) -> Longs:
    """With the new streets that join nothing but private ones. No trip could enter them else."""
    if not (len(no_through) and added):
        return no_through

    def keys_at(vertices: list[int]) -> Longs:
        ends = np.array([edge[:2] for edge in edges.at(vertices)], np.int32).reshape(-1, 2)
        return pair_keys(ends[:, 0], ends[:, 1], directed=False)

    new = keys_at(added)
    vertices, ends = np.unique(key_pairs(new), return_inverse=True)
    sources, targets = ends.astype(np.int32).reshape(2, -1)
    pieces = component_roots(len(vertices), sources, targets)
    joined = np.setdiff1d(keys_at(vertices.tolist()), new)
    is_private = np.isin(joined, no_through)
    by_private, by_public = (
        pieces[np.isin(vertices, key_pairs(joined[kind]))] for kind in (is_private, ~is_private)
    )
    return np.union1d(
        no_through, new[np.isin(pieces[sources], np.setdiff1d(by_private, by_public))]
    )


def no_such_edge(source: Id, target: Id, directed: bool) -> UnknownEdgeError:
    kind = "arc" if directed else "edge"
    return UnknownEdgeError(f"the graph has no {kind} ({quote(source)}, {quote(target)})")


def checked_pairs(rows: Rows, what: str, vertices: Vertices) -> list[tuple[int, int]]:
    def ends(edge: Any) -> tuple[int, int]:
        source, target = fields(edge, 2, "(source, target)")
        return vertices.number(source), vertices.number(target)

    return column(rows, what, ends)


def _marks_without(marks: Longs, removed: list[int]) -> Longs:
    return marks[~np.isin(key_pairs(marks), removed).any(axis=0)] if removed else marks


def _check_present(graph: GraphParts, pairs: list[tuple[int, int]]) -> None:
    if pairs:
        counts = graph.edges.counts(*np.array(pairs, np.int32).T.copy())
        if not counts.all():
            row = int(counts.argmin())
            source, target = map(graph.vertices.id_of, pairs[row])
            error = no_such_edge(source, target, graph.edges.directed)
            raise UnknownEdgeError(f"remove[{row}]: {error}")


def _last_of_each(changes: Edges) -> Edges:
    if len(changes.lengths) < 2:
        return changes
    keys = pair_keys(changes.sources, changes.targets, changes.directed)
    order = np.argsort(keys, kind="stable")
    kept = np.ones(len(keys), bool)
    kept[order[:-1][np.diff(keys[order]) == 0]] = False
    return changes.rows(kept)


class _Draft:
    """The next graph's vertices. They are copied only if one comes or goes."""

    def __init__(self, vertices: Vertices, stops: Vertices, limits: Limits) -> None:
        self.vertices = self._old = vertices
        self.added: list[int] = []
        self._limits, self._stops = limits, stops

    def remove(self, numbers: list[int], severed: list[Edge]) -> None:
        neighbours: dict[int, list[Id]] = {number: [] for number in numbers}
        for source, target, _ in severed:
            for end, other in (source, target), (target, source):
                if end in neighbours:
                    neighbours[end].append(self._old.id_of(other))
        for number, ids in neighbours.items():
            self._own().retire(number, ids)

    def checked_edge(self, position: int, row: Any) -> Edge:
        try:
            source, target, length = fields(row, 3, "(source, target, length)")
            source, target = plain_id(source, "vertex"), plain_id(target, "vertex")
            ends = self._number(source, target), self._number(target, source)
            return *ends, extent(length, "length")
        except SoleError as error:
            raise type(error)(f"set[{position}]: {error}") from None

    def coordinates(
        self, old: Coordinates | None, removed: list[int], given: Points | None
    ) -> Coordinates | None:
        points, added = dict.fromkeys(removed, NOWHERE), set(self.added)
        for number, point in checked_points({} if given is None else given, self.vertices):
            vertex = self.vertices.id_of(number)
            if number in added:
                points[number] = point
            elif old is None or old.get(vertex) != point:
                raise InvalidInputError(
                    f"coordinates[{quote(vertex)}]: only a vertex that the same batch adds can be "
                    "given coordinates; to move one, remove it and set its edges again"
                )
        if old is None and given:
            old = Coordinates(self.vertices, np.empty((0, 2)), {})
        if old is None or self.vertices is self._old:
            return old
        return old.changed(self.vertices, points)

    def _number(self, vertex: Id, neighbour: Id) -> int:
        number = self.vertices.find(vertex)
        if number is None:
            if self._stops.find(vertex) is not None:
                raise InvalidInputError(f"{quote(vertex)} is the id of a stop")
            number = self._own().admit(vertex, neighbour, self._limits)
            self.added.append(number)
        return number

    def _own(self) -> Vertices:
        if self.vertices is self._old:
            self.vertices = self._old.copy()
        return self.vertices
