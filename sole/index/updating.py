"""Takes an index from one graph to the next: by repair where its cells hold, else by a rebuild.

Nothing is switched over until all that can fail has been done.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sole.arrays import NO_VERTEX
from sole.decomposition._shortcuts import CLOSED
from sole.decomposition.regrouping import NoRoomError
from sole.decomposition.repair import Repair, Repairer
from sole.graph import Graph, parts_of
from sole.graph._vertices import Vertices
from sole.graph.edges import Edges
from sole.graph.parts import GraphParts
from sole.graph.revision import Batch, Revision, Rows, revise
from sole.index.conditions import Conditions, Pair, checked_edges, checked_factors, own_edges
from sole.index.contents import Contents, conditions_bytes, graph_bytes
from sole.index.locating import Locator
from sole.index.state import IndexState
from sole.limits import check_memory
from sole.results import EdgeUpdate


def change_edges(state: IndexState, batch: Batch) -> EdgeUpdate:
    """The caller holds the lock."""
    old = state.contents
    revision = revise(parts_of(old.graph), batch, state.limits)
    gone = sorted(old.registry.touching(revision.removed)) if revision.removed else []
    displaced = list(map(old.facility, gone))
    conditions = old.conditions.after(revision.changes)
    return EdgeUpdate(displaced, _follow(state, Graph(revision.graph), revision, conditions, gone))


def change_conditions(state: IndexState, conditions: Conditions, pairs: Iterable[Pair]) -> None:
    """They differ from the index's at most for these pairs. The caller holds the lock."""
    old, parts = state.contents.conditions, parts_of(state.contents.graph)
    changed = [
        pair
        for pair in pairs
        if (pair in old.closed) != (pair in conditions.closed)
        or old.factors.get(pair) != conditions.factors.get(pair)
    ]
    if changed:
        revision = Revision(parts, own_edges(parts, changed), np.empty(0, np.int32), [], [], False)
        _follow(state, state.contents.graph, revision, conditions, [])


def check_reopening(
    state: IndexState, factors: Mapping[Pair, float], pairs: Iterable[Pair]
) -> None:
    """A factor on a closed edge must fit the resolution once that reopens."""
    old = state.contents
    if closed := old.conditions.closed.intersection(pairs):
        reopened = Conditions(frozenset(), factors).on(own_edges(parts_of(old.graph), closed))
        _travelled(old.graph, old.conditions, parts_of(old.travelled), reopened)


def restore_conditions(state: IndexState, closures: Rows, factors: Rows) -> None:
    """For a new index. Both go in one step, since the one without the other may not fit."""
    parts = parts_of(state.contents.graph)
    closed = frozenset(checked_edges(parts, closures, "closures"))
    conditions = Conditions(closed, checked_factors(parts, factors))
    change_conditions(state, conditions, closed | conditions.factors.keys())


def _follow(
    state: IndexState, graph: Graph, revision: Revision, conditions: Conditions, gone: list[str]
) -> bool:
    """Returns whether it took a rebuild."""
    old, new = state.contents, parts_of(graph)
    for observer in list(state.observers):
        observer.edges_changing()
    if revision.renumbered:
        conditions = conditions.renumbered(
            lambda pair: _renumbered(pair, old, new.vertices), new.edges.directed
        )
        changes = conditions.on(own_edges(new, conditions.closed | conditions.factors.keys()))
        travelled = _travelled(graph, conditions, new, changes)
    else:
        changes = conditions.on(revision.changes)
        travelled = _travelled(graph, conditions, parts_of(old.travelled), changes)
        coming = replace(old, graph=graph, conditions=conditions, travelled=travelled)
        with suppress(NoRoomError):
            _repair(state, coming, revision, changes, gone)
            return False
    _rebuild(state, state.empty_contents(graph, conditions, travelled, None), revision, gone)
    return True


def _travelled(graph: Graph, conditions: Conditions, old: GraphParts, changes: Edges) -> Graph:
    """The graph under its conditions, which differs from `old` by these changes."""
    if not any(conditions):
        return graph
    replaced_count = int(old.edges.counts(changes.sources, changes.targets).sum())
    edges = old.edges.changed(changes, replaced_count)
    diameter = old.diameter.after(old.edges, changes, edges, old.resolution)
    return Graph(replace(parts_of(graph), edges=edges, diameter=diameter))


def _repair(
    state: IndexState, new: Contents, revision: Revision, changes: Edges, gone: list[str]
) -> None:
    """`new` is the old contents with the new graphs and conditions. `changes` are as travelled."""
    old = state.contents
    geometry, repairer = old.decomposition.geometry, old.repairer
    streets, changes_copies = changes, False
    if old.unfolded:
        unfolded, changes, changes_copies = old.unfolded.after(revision, changes)
        new = replace(new, unfolded=unfolded)
    size_bytes = old.network_bytes - graph_bytes(parts_of(old.graph))
    size_bytes -= old.decomposition.memory_bytes
    more_bytes = conditions_bytes(new.conditions, revision.graph)
    more_bytes -= conditions_bytes(old.conditions, parts_of(old.graph))
    size_bytes += more_bytes
    if more_bytes > 0:
        _check_growth(state, more_bytes)
    if repairer is None:
        tool_bytes = old.decomposition.repair_bytes + revision.graph.edges.lookup_bytes
        size_bytes += tool_bytes
        _check_growth(state, tool_bytes)
        repairer = Repairer(old.decomposition)
    units = state.resolution.array_to_units(changes.lengths)
    units[changes.lengths == math.inf] = CLOSED
    repair = Repair(changes.sources, changes.targets, units)
    refreshed: list[object] = []
    try:
        ranks = repairer.apply(repair)
        size_bytes += graph_bytes(revision.graph) + old.decomposition.memory_bytes
        if repair.old_members:
            _check_growth(state, size_bytes - old.network_bytes)
        new = replace(
            new,
            vertices=revision.graph.vertices,
            supplied=None if len(revision.reshaped) or revision.removed else old.supplied,
            repairer=repairer,
            locator=Locator(
                revision.graph, geometry, old.locator.snapper.after(revision), new.conditions
            ),
            network_bytes=size_bytes,
        )
        stale = old.store.facilities_in(ranks)
        displaced = old.registry.numbers_in(gone)
        radius = max(old.registry.widest(stale), old.registry.widest(displaced))
        entrances = old.registry.columns(displaced)[1]["spot"].tolist()
        # No bytecode runs between the change and its record, so Ctrl-C cannot part them.
        refreshed += map(old.registry.refresh, [stale], [gone])
    finally:
        if refreshed:
            state.contents = new
        else:
            repairer.undo(repair)
    state.hold_to_budget(new)
    if changes_copies and new.unfolded and state.observers:
        # The ranks tell nothing of the trips within a zone, so all of its groups count.
        within = [new.probe.move_to(spot)[0] for spot in new.unfolded.zones_of(streets)]
        ranks = np.union1d(ranks, np.array(within, np.int32))
    for observer in list(state.observers):
        ends = np.union1d(streets.sources, streets.targets).tolist()
        spots = [(end, NO_VERTEX, 0.0) for end in ends] + entrances
        observer.repaired(ranks, spots, radius, revision.removed)


def _check_growth(state: IndexState, more_bytes: int) -> None:
    check_memory("changing the edges", state.memory_bytes() + more_bytes, state.limits.memory_bytes)


def _rebuild(state: IndexState, new: Contents, revision: Revision, gone: list[str]) -> None:
    old = state.contents
    texts = list(old.registry.numbers.keys() - gone)
    texts.sort(key=old.registry.numbers.__getitem__)
    texts, entries, weights, names, fields = old.registry.columns(old.registry.numbers_in(texts))
    check_memory(
        "the changed graph", state.memory_bytes(new, len(texts)), state.limits.memory_bytes
    )
    state.hold_to_budget(new)
    if revision.renumbered:
        for end in ("source", "target"):
            entries["spot"][end] = _renumbered(entries["spot"][end].tolist(), old, new.vertices)
    reaches = new.locator.reaches(entries["radius"], entries["snap_distance"])
    new.registry.put_many(texts, entries, weights, names, fields, reaches)
    state.contents = new
    for observer in list(state.observers):
        observer.rebuilt(revision.removed)


def _renumbered(numbers: Iterable[int], old: Contents, new: Vertices) -> list[int]:
    return [
        NO_VERTEX if number == NO_VERTEX else new.number(old.vertices.id_of(number))
        for number in numbers
    ]
