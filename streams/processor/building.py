"""Builds indexes, from a message or from the changelog. All of it is slow, and none has effects."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sole import Facility, Graph, Index, Limits
from streams.messages import DefineGraph
from streams.messages.slicing import read_json, write_json
from streams.processor.changelog import (
    Fields,
    Tables,
    UnreadableChangelogError,
    decode,
    encode_value,
)
from streams.processor.pages import Columns, Pages, as_columns

# A character of JSON text takes four bytes at most, so a part fits in a record.
_PART_CHARS = 200_000

_NO_LIMITS = Limits(
    id_bytes=sys.maxsize,
    k=sys.maxsize,
    vertices=sys.maxsize,
    facilities=sys.maxsize,
    memory_bytes=sys.maxsize,
    categories=sys.maxsize,
    watches=sys.maxsize,
)


@dataclass(frozen=True, slots=True)
class Built:
    index: Index
    parts: list[bytes]
    """The graph as the changelog will hold it."""
    displaced: list[Facility]
    """The facilities of the graph that it replaces whose vertex is gone."""


def without_budget(limits: Limits) -> Limits:
    return replace(limits, memory_bytes=sys.maxsize)


def build(message: DefineGraph, replaced: Index | None, limits: Limits) -> Built:
    """The index that a `graph` message defines, with the facilities that it takes over."""
    definition = {
        "edges": message.edges,
        "directed": message.directed,
        "combine": message.combine,
        "vertices": message.vertices,
        "coordinates": message.coordinates,
        "resolution": message.resolution,
        "credit": message.credit,
    }
    graph = _graph(definition, limits)
    kept: list[Facility] = []
    displaced: list[Facility] = []
    for facility in replaced.facilities() if replaced is not None else ():
        (kept if facility.vertex in graph else displaced).append(facility)
    index = _index(graph, message.combine, as_columns(kept), limits)

    # The resolution is stored as chosen, so that a new default never changes an old graph.
    text = write_json(definition | {"resolution": graph.resolution}).decode()
    starts = range(0, len(text), _PART_CHARS)
    parts = [encode_value(parts=len(starts), text=text[at : at + _PART_CHARS]) for at in starts]
    return Built(index, parts, displaced)


def rebuild(tables: Tables) -> Iterator[tuple[str, Index]]:
    """Each stored graph's id and index, for a reader that will write nothing back."""
    return ((name, index) for name, index, _ in restore(tables))


def restore(tables: Tables) -> Iterator[tuple[str, Index, Pages]]:
    """Each stored graph's id, index and pages. What was once accepted is held to no limit."""
    parts: dict[str, dict[int, Fields]] = defaultdict(dict)
    for (name, number), fields in decode(tables.graphs):
        parts[name][number] = fields
    facilities: dict[str, dict[tuple[Any, ...], Fields]] = defaultdict(dict)
    for (name, *rest), fields in decode(tables.facilities):
        facilities[name][tuple(rest)] = fields

    for name in sorted(parts.keys() | facilities.keys()):
        found = parts[name]
        if 0 not in found or sorted(found) != list(range(found[0]["parts"])):
            raise UnreadableChangelogError(f"the changelog lacks parts of graph {name!r}")
        definition = read_json("".join(found[number]["text"] for number in sorted(found)))
        graph = _graph(definition, _NO_LIMITS)
        pages = Pages(name)
        columns = pages.restore(facilities.pop(name, {}))
        yield name, _index(graph, definition["combine"], columns, _NO_LIMITS), pages


def _graph(definition: Fields, limits: Limits) -> Graph:
    return Graph.from_edges(
        definition["edges"],
        directed=definition["directed"],
        vertices=definition["vertices"],
        coordinates=definition["coordinates"],
        resolution=definition["resolution"],
        credit=definition.get("credit"),
        limits=limits,
    )


def _index(graph: Graph, combine: Any, columns: Columns, limits: Limits) -> Index:
    index = Index(graph, combine, limits=limits)
    if columns["facility"]:
        index.add_many(columns["vertex"], columns["facility"], columns["weight"], columns["radius"])
    return index
