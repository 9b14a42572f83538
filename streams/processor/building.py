"""Builds indexes, from a message or from the changelog. All of it is slow, and none has effects."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from sole import Facility, Graph, Index, Limits
from sole.checks.ids import id_text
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
from streams.processor.live_graph import LiveGraph
from streams.processor.locations import has_ends
from streams.processor.notes import KINDS, Notes
from streams.processor.pages import (
    Columns,
    Pages,
    as_columns,
    by_text,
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
    notes: Notes


def without_budget(limits: Limits) -> Limits:
    return replace(limits, memory_bytes=sys.maxsize)


@contextmanager
def held_to(limits: Limits, index: Index) -> Iterator[None]:
    usual, index.limits = index.limits, limits
    try:
        yield
    finally:
        index.limits = usual


def build(message: DefineGraph, replaced: LiveGraph | None, limits: Limits) -> Built:
    """The index that a `graph` message defines, with all that it takes over."""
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
    for facility in replaced.index.facilities() if replaced else ():
        stays = all(has_ends(graph, at) for at, _ in stands(facility))
        (kept if stays else displaced).append(facility)
    index, notes = Index(graph, message.combine, limits=limits), Notes()
    if replaced:
        notes = replaced.notes.carried_to(index, replaced.index.graph.directed)
        _fill(index, as_columns(replaced.index, [id_text(each.facility) for each in kept]))
    altered = [] if graph.approach else list(filter(_has_approach, kept))
    parts = encode_definition(definition | options_of(graph))
    return Built(index, parts, displaced, altered, notes)


def _has_approach(facility: Facility) -> bool:
    return bool(facility.snap_distance) or any(each.distance for each in facility.entrances)


def restore(tables: Tables) -> Iterator[tuple[LiveGraph, Pages]]:
    """What was once accepted is held to no limit."""
    stored: dict[str, dict[tuple[Any, ...], Fields]] = defaultdict(dict)
    for (name, *rest), fields in decode(tables.facilities):
        stored[name][tuple(rest)] = fields

    for name, definition, changes in read_definitions(tables.graphs):
        with reading(f"graph {name!r}"):
            graph, entries = _graph(definition, NO_LIMITS), stored.pop(name, {})
            for change in changes:
                graph = graph.updated(**change, limits=NO_LIMITS)
            live = LiveGraph(name, Index(graph, definition["combine"], limits=NO_LIMITS), 0)
            for key in [key for key in entries if key[0] in KINDS]:
                note = entries.pop(key)
                live.notes.put(key, note["value"], note["deadline_ms"])
            live.notes.changed.clear()
            live.notes.apply_to(live.index)
            columns = (pages := Pages(name)).restore(entries)
            _fill(live.index, columns)
            live.ttls, live.versions = by_text(columns, "ttl"), by_text(columns, "version")
            for text, time_ms in by_text(columns, "deadline_ms").items():
                live.deadlines.set(text, time_ms)
        yield live, pages
    if stored:
        raise lacking_parts(min(stored))


def _graph(definition: Fields, limits: Limits) -> Graph:
    return Graph.from_edges(
        definition["edges"],
        directed=definition["directed"],
        vertices=definition["vertices"],
        coordinates=definition["coordinates"],
        limits=limits,
        **{name: definition[name] for name in GRAPH_OPTIONS if name in definition},
    )


def _fill(index: Index, columns: Columns) -> None:
    if columns["facility"]:
        index.add_many(
            locations_in(columns),
            *(columns[name] for name in ("facility", "weight", "radius")),
            categories=columns["category"] if has_values(columns["category"]) else None,
            fields=columns["fields"] if has_values(columns["fields"]) else None,
        )
