"""Asks an index about every vertex."""

from typing import NamedTuple

from sole.checks.ids import Id
from sole.errors import InvalidInputError
from sole.graph import Graph
from sole.index import Index
from sole.results import Facility, Tally


class Survey(NamedTuple):
    """All that a map shows."""

    graph: Graph
    combine: str
    radius: float
    tallies: dict[Id, Tally]
    facilities: list[Facility]
    credit: str | None


def survey(index: Index, radius: float, credit: str | None) -> Survey:
    if not isinstance(index.combine, str):
        raise InvalidInputError("a map needs numbers, so the index must have a named combine")
    graph = index.graph
    tallies = {vertex: index.tally(vertex, radius) for vertex in graph.vertices}
    credit = graph.credit if credit is None else credit
    return Survey(graph, index.combine, radius, tallies, list(index.facilities()), credit)
