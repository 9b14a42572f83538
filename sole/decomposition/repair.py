"""Keeps a decomposition's distances right while edges change, for as long as its cells hold.

Closing an edge or changing a length leaves every separator a separator. So does a new edge that
crosses none, which means that each bag between its two ends holds one of them.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sole.arrays import Ints, Longs
from sole.decomposition._gaps import measure_gaps
from sole.decomposition._hierarchy import SeparatorTree
from sole.decomposition._refilling import Refiller
from sole.decomposition._shortcuts import CLOSED, LiveShortcuts
from sole.decomposition.building import Decomposition, junction_graph
from sole.decomposition.regrouping import Members, regroup

# Past this share of the groups, one sweep of all the rows is faster than following the changes.
_SWEEP_SHARE = 1 / 50


@dataclass
class Repair:
    """New lengths for distinct arcs, and what it takes to have the old ones back."""

    sources: Ints
    targets: Ints
    units: Longs  # `CLOSED` removes
    old_members: dict[int, Members] = field(default_factory=dict)
    old_units: Longs | None = None
    touched: Ints = field(default_factory=lambda: np.empty(0, np.int32))


class Repairer:
    """Takes its memory, `decomposition.repair_bytes`, when it is made."""

    def __init__(self, decomposition: Decomposition) -> None:
        self._decomposition, self._groups = decomposition, decomposition.geometry.groups
        self._hierarchy = decomposition.geometry.hierarchy
        self._tools = self._new_tools()

    def apply(self, repair: Repair) -> Ints:
        """Change the distances in place, and return the ranks of the groups that may feel it.

        After any exception, `NoRoomError` among them, the caller must `undo`.
        """
        groups, sources, targets = self._groups, repair.sources, repair.targets
        ranks = groups.ranks_of(sources, targets)
        repair.touched = np.unique(ranks[ranks >= 0])
        repair.old_units = groups.lengths_of(sources, targets)
        new = np.flatnonzero((ranks < 0) & (repair.units < CLOSED))
        if len(new):
            self._make_room(repair, new)
        groups.set_lengths(sources, targets, repair.units)
        return self._follow(self._refill(repair.touched), repair.touched)

    def undo(self, repair: Repair) -> None:
        """Take back a repair, wherever it was interrupted."""
        for rank, members in repair.old_members.items():
            self._groups.replace(rank, members)
        if repair.old_units is not None:
            self._groups.set_lengths(repair.sources, repair.targets, repair.old_units)
        if repair.old_members:  # The shortcuts may have arcs that no group has any more.
            self._tools = self._new_tools()
            ranks = self._tools[1].refill_all()
        else:
            ranks = self._refill(repair.touched)
        self._follow(ranks, repair.touched)

    def _follow(self, refilled: Ints, touched: Ints) -> Ints:
        """Bring what is made from the rows up to date."""
        geometry, ranks = self._decomposition.geometry, np.union1d(refilled, touched)
        measure_gaps(geometry, ranks)
        geometry.tiling.refresh(self._tools[0], ranks)
        return ranks

    def _make_room(self, repair: Repair, new: Longs) -> None:
        groups = self._groups
        links = list(zip(repair.sources[new].tolist(), repair.targets[new].tolist(), strict=True))
        groups.set_lengths(repair.sources, repair.targets, repair.units)
        changed = regroup(groups, links, self._home_of)
        # What stands on an edge that has no link waits in the group of one of its ends.
        waiting = [seat[0] for link in links for end in link if (seat := groups.seat(end))]
        repair.touched = np.union1d(repair.touched, np.array([*changed, *waiting], np.int32))
        repair.old_members = {rank: groups.members(rank) for rank in changed}
        for rank, members in changed.items():
            groups.replace(rank, members)

    def _refill(self, touched: Ints) -> Ints:
        tails, heads, units = self._groups.arcs(touched)
        shortcuts, refiller = self._tools
        if not shortcuts.joins(tails, heads):
            self._tools = self._new_tools()
            return self._tools[1].refill_all()
        shortcuts.set_lengths(tails, heads, units)
        sweep = len(touched) > 16 + _SWEEP_SHARE * self._hierarchy.count
        return refiller.refill_all() if sweep else refiller.refill()

    def _new_tools(self) -> tuple[LiveShortcuts, Refiller]:
        directed, geometry = self._decomposition.directed, self._decomposition.geometry
        shortcuts = LiveShortcuts(*junction_graph(self._hierarchy, self._groups, directed))
        return shortcuts, Refiller(geometry.distances, shortcuts, self._groups)

    def _home_of(self, one: int, other: int) -> int | None:
        if self._crosses(one, other):
            return None
        return int(self._hierarchy.homes(np.array([one]), np.array([other]))[0])

    @cached_property
    def _tree(self) -> tuple[SeparatorTree, Longs]:
        """The tree, and each rank's node in it."""
        tree = self._decomposition.make_tree()
        holders = np.flatnonzero(tree.vertices >= 0)
        return tree, holders[np.argsort(self._hierarchy.ranks[tree.vertices[holders]])]

    def _crosses(self, one: int, other: int) -> bool:
        tree, nodes = self._tree
        low, high = sorted((nodes[one], nodes[other]))
        ends = tree.vertices[[low, high]]
        # Children come before their parents, so the lower node is never above the other.
        while low != high:
            bag = tree.separators[tree.starts[low] :][: tree.widths[low]]
            if ends[0] not in bag and ends[1] not in bag:
                return True
            low, high = sorted((tree.parents[low], high))
        return False
