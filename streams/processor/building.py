"""Builds indexes, from a message or from the changelog. All of it is slow, and none has effects."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from sole import Facility, Graph, Index, Limits
from sole.limits import NO_LIMITS
from sole.results import stands
from streams.messages import DefineGraph
from streams.messages.definition import GRAPH_OPTIONS
from streams.processor.changelog import (
    Fields,
    Tables,
    decode,
    reading,
)
from streams.processor.definitions import (
    encode_definition,
    lacking_parts,
    options_of,
    read_definitions,
)
from streams.processor.locations import has_ends
from streams.processor.pages import (
    Columns,
    Pages,
    as_columns,
    deadlines_in,
    has_values,
    locations_in,
)


@dataclass(frozen=True, slots=True)
class Built:
    index: Index
    parts: list[bytes]
    """The graph as the changelog will hold it."""
    displaced: list[Facility]
    """The facilities of the graph that it replaces whose vertex, or an end, is gone."""
    altered: list[Facility]
    """Those that stay but lose their approach, since this graph counts none."""


def without_budget(limits: Limits) -> Limits:
    return replace(limits, memory_bytes=sys.maxsize)


@contextmanager
def held_to(limits: Limits, index: Index) -> Iterator[None]:
    usual, index.limits = index.limits, limits
    try:
        yield
    finally:
        index.limits = usual


def build(message: DefineGraph, replaced: Index | None, limits: Limits) -> Built:
    """The index that a `graph` message defines, with the facilities that it takes over."""
    definition = {
        "edges": message.edges,
        "directed": message.directed,
        "combine": message.combine,
        "vertices": message.vertices,
        "coordinates": message.coordinates,
    }
    graph = _graph(definition | {name: getattr(message, name) for name in GRAPH_OPTIONS}, limits)
    kept: list[Facility] = []
    displaced: list[Facility] = []
    for facility in replaced.facilities() if replaced is not None else ():
        stays = all(has_ends(graph, at) for at, _ in stands(facility))
        (kept if stays else displaced).append(facility)
    index = _index(graph, message.combine, as_columns(kept), limits)
    altered = [] if graph.approach else list(filter(_has_approach, kept))
    parts = encode_definition(definition | options_of(graph))
    return Built(index, parts, displaced, altered)


def _has_approach(facility: Facility) -> bool:
    return bool(facility.snap_distance) or any(each.distance for each in facility.entrances)


def restore(tables: Tables) -> Iterator[tuple[str, Index, Pages, dict[str, int]]]:
    """Each graph's id, index, pages and deadlines. What was once accepted is held to no limit."""
    facilities: dict[str, dict[tuple[Any, ...], Fields]] = defaultdict(dict)
    for (name, *rest), fields in decode(tables.facilities):
        facilities[name][tuple(rest)] = fields

    for name, definition, changes in read_definitions(tables.graphs):
        with reading(f"graph {name!r}"):
            graph = _graph(definition, NO_LIMITS)
            for change in changes:
                graph = graph.updated(**change, limits=NO_LIMITS)
            pages = Pages(name)
            columns = pages.restore(facilities.pop(name, {}))
            index = _index(graph, definition["combine"], columns, NO_LIMITS)
        yield name, index, pages, deadlines_in(columns)
    if facilities:
        raise lacking_parts(min(facilities))


def _graph(definition: Fields, limits: Limits) -> Graph:
    return Graph.from_edges(
        definition["edges"],
        directed=definition["directed"],
        vertices=definition["vertices"],
        coordinates=definition["coordinates"],
        limits=limits,
        **{name: definition[name] for name in GRAPH_OPTIONS if name in definition},
    )


def _index(graph: Graph, combine: Any, columns: Columns, limits: Limits) -> Index:
    index = Index(graph, combine, limits=limits)
    if columns["facility"]:
        index.add_many(
            locations_in(columns),
            *(columns[name] for name in ("facility", "weight", "radius")),
            categories=columns["category"] if has_values(columns["category"]) else None,
        )
    return index
