"""Takes an index from one graph to the next: by repair where its cells hold, else by a rebuild.

Nothing is switched over until all that can fail has been done.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sole.arrays import NO_VERTEX, Ints
from sole.decomposition._shortcuts import CLOSED
from sole.decomposition.regrouping import NoRoomError
from sole.decomposition.repair import Repair, Repairer
from sole.graph import Graph, parts_of
from sole.graph.revision import Batch, Revision, revise
from sole.index.contents import Contents, graph_bytes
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
    for observer in list(state.observers):
        observer.edges_changing()
    if not revision.renumbered:
        with suppress(NoRoomError):
            _repair(state, revision, gone)
            return EdgeUpdate(displaced, rebuilt=False)
    _rebuild(state, revision, gone)
    return EdgeUpdate(displaced, rebuilt=True)


def _repair(state: IndexState, revision: Revision, gone: list[str]) -> None:
    old, changes = state.contents, revision.changes
    groups, repairer = old.decomposition.geometry.groups, old.repairer
    size_bytes = old.network_bytes - graph_bytes(parts_of(old.graph))
    size_bytes -= old.decomposition.memory_bytes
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
            old,
            graph=Graph(revision.graph),
            vertices=revision.graph.vertices,
            supplied=None if len(revision.reshaped) or revision.removed else old.supplied,
            repairer=repairer,
            locator=Locator(revision.graph, groups, old.locator.snapper.after(revision)),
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
    for observer in list(state.observers):
        ends = np.union1d(changes.sources, changes.targets).tolist()
        spots = [(end, NO_VERTEX, 0.0) for end in ends] + entrances
        observer.repaired(ranks, spots, radius, revision.removed)


def _check_growth(state: IndexState, more_bytes: int) -> None:
    check_memory("changing the edges", state.memory_bytes() + more_bytes, state.limits.memory_bytes)


def _rebuild(state: IndexState, revision: Revision, gone: list[str]) -> None:
    old, new = state.contents, state.empty_contents(Graph(revision.graph), None)
    texts = list(old.registry.numbers.keys() - gone)
    texts.sort(key=old.registry.numbers.__getitem__)
    texts, entries, weights, names = old.registry.columns(old.registry.numbers_in(texts))
    check_memory(
        "the changed graph", state.memory_bytes(new, len(texts)), state.limits.memory_bytes
    )
    state.hold_to_budget(new)
    if revision.renumbered:
        for end in ("source", "target"):
            entries["spot"][end] = _renumbered(entries["spot"][end], old, new)
    reaches = new.locator.reaches(entries["radius"], entries["snap_distance"])
    new.registry.put_many(texts, entries, weights, names, reaches)
    state.contents = new
    for observer in list(state.observers):
        observer.rebuilt(revision.removed)


def _renumbered(numbers: Ints, old: Contents, new: Contents) -> list[int]:
    return [
        NO_VERTEX if number == NO_VERTEX else new.vertices.number(old.vertices.id_of(number))
        for number in numbers.tolist()
    ]
