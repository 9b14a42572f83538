"""The streets that restrictions or private access cut off, which a home should not snap to.

An extract's border may take away the only lawful way into a street, or out of it.
"""

from collections import defaultdict
from collections.abc import Sequence, Set
from itertools import compress
from typing import TypeVar

from sole.checks.ids import Id
from sole.files.networks.osm_private import numbered
from sole.files.networks.osm_turns import Path
from sole.files.networks.parsed import Edge
from sole.graph._searches import component_roots, strong_roots
from sole.graph.strays import in_scraps

Pair = tuple[Id, Id]
Node = TypeVar("Node")


def stranded(
    edges: Sequence[Edge], directed: bool, no_turns: Sequence[Path], no_through: Sequence[Pair]
) -> set[Pair]:
    """Public scraps are not among them, since the graph finds those itself."""
    if not (no_turns or no_through):
        return set()
    arcs = [edge[:2] for edge in edges]
    private = {*no_through, *((v, u) for u, v in no_through)}
    scraps = _in_scraps(arcs, directed)
    found = scraps & private
    if bans := set(no_turns):
        public = [arc for arc in arcs if arc not in private]
        found |= (_past_bans(arcs, bans) | _past_bans(public, bans)) - scraps
    return found


def _past_bans(arcs: Sequence[Pair], bans: Set[Path]) -> set[Pair]:
    """The arcs of streets that are in a scrap however one comes to them, and either way."""
    beginnings = {path[:end] for path in bans for end in range(2, len(path))}
    trails = defaultdict(list)
    for path in beginnings:
        trails[path[-1]].append(path)
    # A trail stands for its last vertex, as one comes to it by the beginning of a ban.
    steps: dict[tuple[object, object], Pair] = {}
    for u, v in arcs:
        steps[u, (u, v) if (u, v) in beginnings else v] = u, v
        for trail in trails.get(u, ()):
            endings = [(*trail[start:], v) for start in range(len(trail))]
            if bans.isdisjoint(endings):
                steps[trail, next(filter(beginnings.__contains__, endings), v)] = u, v
    scraps = _in_scraps(list(steps), True)
    served = {arc for step, arc in steps.items() if step not in scraps}
    return {
        (u, v) for u, v in map(steps.__getitem__, scraps) if served.isdisjoint([(u, v), (v, u)])
    }


def _in_scraps(arcs: Sequence[tuple[Node, Node]], directed: bool) -> set[tuple[Node, Node]]:
    count, sources, targets = numbered(arcs)
    is_scrap = in_scraps((strong_roots if directed else component_roots)(count, sources, targets))
    return set(compress(arcs, (is_scrap[sources] | is_scrap[targets]).tolist()))
