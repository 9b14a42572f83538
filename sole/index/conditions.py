"""Closures and traffic: how the edges are travelled for now, apart from their own lengths.

They leave the graph as it is, so a point snaps to a closed edge as it would to an open one. That
way no closure brings anything nearer.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sole.checks.batches import column, fields
from sole.checks.ids import quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, UnknownEdgeError, UnknownVertexError
from sole.graph.edges import Edges
from sole.graph.parts import GraphParts
from sole.graph.revision import Rows, no_such_edge

Pair = tuple[int, int]
"""The numbers of an edge's ends. Without direction, the lower comes first."""


def pair_of(source: int, target: int, directed: bool) -> Pair:
    return (source, target) if directed or source < target else (target, source)


class Conditions(NamedTuple):
    closed: frozenset[Pair] = frozenset()
    factors: Mapping[Pair, float] = {}

    def on(self, edges: Edges) -> Edges:
        """With the lengths at which they are travelled. That of a closed one is infinite."""
        if not any(self):
            return edges
        pairs, lengths = _pairs(edges), edges.lengths
        with np.errstate(over="ignore"):
            travelled = lengths * [self.factors.get(pair, 1) for pair in pairs]
        if (np.isinf(travelled) & np.isfinite(lengths)).any():
            raise InvalidInputError("a length times its factor is too large for a 64-bit float")
        travelled[[pair in self.closed for pair in pairs]] = math.inf
        return edges._replace(lengths=travelled)

    def after(self, changes: Edges) -> "Conditions":
        """Without those of the edges that are removed."""
        if not any(self):
            return self
        gone = set(_pairs(changes.rows(np.isinf(changes.lengths))))
        kept = {pair: factor for pair, factor in self.factors.items() if pair not in gone}
        return Conditions(self.closed - gone, kept)

    def renumbered(self, numbers_of: Callable[[Pair], list[int]], directed: bool) -> "Conditions":
        def new(pair: Pair) -> Pair:
            source, target = numbers_of(pair)
            return pair_of(source, target, directed)

        factors = {new(pair): factor for pair, factor in self.factors.items()}
        return Conditions(frozenset(map(new, self.closed)), factors)


def checked_edges(graph: GraphParts, rows: Rows, what: str) -> list[Pair]:
    """An edge at a vertex that the graph lacks is just as unknown as any other."""

    def numbers(row: Any) -> Pair:
        source, target = fields(row, 2, "(source, target)")
        try:
            return graph.vertices.number(source), graph.vertices.number(target)
        except UnknownVertexError:
            raise no_such_edge(source, target, graph.edges.directed) from None

    ends, directed = column(rows, what, numbers), graph.edges.directed
    counts = graph.edges.counts(*np.array(ends, np.int32).reshape(-1, 2).T.copy())
    for row in np.flatnonzero(counts == 0)[:1]:
        source, target = map(graph.vertices.id_of, ends[row])
        raise UnknownEdgeError(f"{what}[{row}]: {no_such_edge(source, target, directed)}")
    return [pair_of(*each, directed) for each in ends]


def checked_factors(graph: GraphParts, rows: Rows) -> dict[Pair, float]:
    def checked(row: Any) -> tuple[Any, Any, float]:
        source, target, given = fields(row, 3, "(source, target, factor)")
        if (factor := finite_number(given, "a factor")) <= 0:
            raise InvalidInputError(f"a factor must be above 0, not {quote(given)}")
        return source, target, factor

    found = column(rows, "factors", checked)
    pairs = checked_edges(graph, [row[:2] for row in found], "factors")
    factors: dict[Pair, float] = {}
    for row, (pair, (source, target, factor)) in enumerate(zip(pairs, found, strict=True)):
        if factors.setdefault(pair, factor) != factor:
            hint = "" if graph.edges.directed else "; on this graph an edge has no direction"
            raise InvalidInputError(
                f"factors[{row}]: ({quote(source)}, {quote(target)}) has two factors{hint}"
            )
    return factors


def own_edges(graph: GraphParts, pairs: Iterable[Pair]) -> Edges:
    """One for each pair: of parallel edges, the shortest."""
    directed, shortest = graph.edges.directed, dict.fromkeys(pairs, math.inf)
    for source, target, length in graph.edges.at(list({source for source, _ in shortest})):
        if length < shortest.get(pair := pair_of(source, target, directed), 0):
            shortest[pair] = length
    sources, targets = np.array(list(shortest), np.int32).reshape(-1, 2).T.copy()
    lengths = np.array(list(shortest.values()), np.float64)
    return Edges(graph.vertices.span, directed, sources, targets, lengths)


def _pairs(edges: Edges) -> list[Pair]:
    ends = zip(edges.sources.tolist(), edges.targets.tolist(), strict=True)
    return [pair_of(*each, edges.directed) for each in ends]
