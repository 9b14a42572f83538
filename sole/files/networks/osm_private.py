"""Private streets, and the public ones that only they lead to.

A trip may take edges of `no_through` only at its start and its end. So a public street behind a
private one must count as private too, or its homes would be cut off.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from sole.arrays import Flags, Ints
from sole.checks.ids import Id
from sole.files.networks.parsed import Edge
from sole.graph._searches import component_roots, strong_roots
from sole.graph.edges import pair_keys


class PrivateStreets(NamedTuple):
    no_through: list[tuple[Id, Id]]
    notes: dict[str, str]


def private_streets(
    edges: Sequence[Edge], directed: bool, is_private: Sequence[bool]
) -> PrivateStreets:
    """Where a public edge and a private one join the same vertices, the pair is public."""
    if not any(is_private):
        return PrivateStreets([], {})
    count, sources, targets = numbered(edges)
    pairs = pair_keys(sources, targets, directed=False)
    is_tagged_public = np.isin(pairs, pairs[~np.array(is_private)])
    is_public = _without_pockets(count, directed, sources, targets, is_tagged_public)

    is_listed = np.zeros(len(edges), bool)
    is_listed[np.unique(pairs, return_index=True)[1]] = True
    is_listed &= ~is_public & (sources != targets)
    no_through = [(u, v) for u, v, _ in compress(edges, is_listed.tolist())]
    note = f"{len(no_through):,} pairs of vertices carry no through traffic"
    if behind := int((is_listed & is_tagged_public).sum()):
        note += f", of which {behind:,} are public but lie behind the others"
    return PrivateStreets(no_through, {"private streets": note} if no_through else {})


def numbered(edges: Sequence[Sequence[object]]) -> tuple[int, Ints, Ints]:
    """The count of vertices, and the edges' sources and targets as numbers below it."""
    numbers: dict[object, int] = {}
    ends = [numbers.setdefault(vertex, len(numbers)) for edge in edges for vertex in edge[:2]]
    sources, targets = np.array(ends, np.int32).reshape(-1, 2).T.copy()
    return len(numbers), sources, targets


def _without_pockets(
    count: int, directed: bool, sources: Ints, targets: Ints, is_public: Flags
) -> Flags:
    """The edges that stay public."""
    roots = strong_roots if directed else component_roots
    parts = roots(count, sources[is_public], targets[is_public])
    is_pocket = ~_in_largest(parts, roots(count, sources, targets))
    is_public = is_public & ~is_pocket[sources] & ~is_pocket[targets]
    if not directed:
        return is_public

    # That leaves one-way stubs, as at an extract's border, that join the rest by private streets.
    is_main = _in_largest(parts, component_roots(count, sources, targets))

    def joined(is_open: Flags) -> Flags:
        arcs = sources[is_open], targets[is_open]
        return np.stack([_leads_to(is_main, *arcs), _leads_to(is_main, *arcs[::-1])])

    is_joined = joined(np.ones_like(is_public))
    while True:
        is_pocket = np.logical_or(*is_joined & ~joined(is_public))
        is_behind = is_public & (is_pocket[sources] | is_pocket[targets])
        if not is_behind.any():
            return is_public
        is_public = is_public & ~is_behind


def _in_largest(parts: Ints, wholes: Ints) -> Flags:
    """For each vertex, whether its part is the largest in its whole."""
    ranks = np.bincount(parts)[parts] * len(parts) - parts
    best = np.zeros(len(parts), np.int64)
    np.maximum.at(best, wholes, ranks)
    is_largest: Flags = ranks == best[wholes]
    return is_largest


def _leads_to(is_goal: Flags, sources: Ints, targets: Ints) -> Flags:
    """Those that do are on a cycle with a new vertex, which the goals lead to and leads to all."""
    count, goals = len(is_goal), np.flatnonzero(is_goal)
    everyone = np.arange(count)
    sources = np.concatenate([sources, goals, np.full(count, count)], dtype=np.int32)
    targets = np.concatenate([targets, np.full_like(goals, count), everyone], dtype=np.int32)
    roots = strong_roots(count + 1, sources, targets)
    leads: Flags = roots[:-1] == roots[-1]
    return leads
