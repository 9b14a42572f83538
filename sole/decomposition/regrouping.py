"""Finds room in the groups for new links and vertices, so that the cells can stay as they are.

New vertices that hang together form a tree. Joined to one old vertex, it is a dead end in that
vertex's group. Joined to two, it is a chain, and so is a plain new link. A chain between two
junctions is a new branch, if it crosses no separator. Within a group it closes a cycle, and fits
only in place of a closed link on that cycle. Anything else takes a rebuild.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sole.decomposition._groups import LOOP_NAME, MEMBER, NO_LINK_MARK, Groups
from sole.decomposition._shortcuts import CLOSED

Pair = tuple[int, int]
Members = NDArray[np.void]

# The rank of the group for a link between two ranks, or None if it crosses a separator.
HomeOf = Callable[[int, int], int | None]

# Work inside a group is linear in its size. A rebuild folds it into smaller ones again.
_MOST_MEMBERS = 1024


class NoRoomError(Exception):
    """The change needs a new decomposition."""


def regroup(groups: Groups, new_links: list[Pair], home_of: HomeOf) -> dict[int, Members]:
    """The next members of each group that changes, by rank, with the new links still closed.

    The old links have their new lengths already.
    """
    drafts: dict[int, _Draft] = {}
    for links in _clusters(groups, new_links):
        ends = [end for link in links for end in _distinct(link) if groups.seat(end)]
        seats = [seat for end in ends if (seat := groups.seat(end))]
        inner = {end for link in links for end in link}.difference(ends)
        proper = sum(one != other for one, other in links)
        if len(ends) not in (1, 2) or proper != len(inner) + len(ends) - 1:
            raise NoRoomError  # a new component, a new junction, or a cycle of new vertices
        rank = _group_for(seats, home_of)
        if rank not in drafts:
            drafts[rank] = _Draft(groups.members(rank))
        names = [end if member else ~at for end, (at, member) in zip(ends, seats, strict=True)]
        drafts[rank].add(links, ends, names)
    return {rank: draft.members() for rank, draft in drafts.items()}


def _distinct(link: Pair) -> tuple[int, ...]:
    return link[:1] if link[0] == link[1] else link


def _clusters(groups: Groups, links: list[Pair]) -> Iterator[list[Pair]]:
    """The links that new vertices hold together, with each pair once."""
    waiting = dict.fromkeys((min(link), max(link)) for link in links)
    links_at = defaultdict(list)
    for link in waiting:
        for end in _distinct(link):
            if groups.seat(end) is None:
                links_at[end].append(link)
    while waiting:
        cluster = [waiting.popitem()[0]]
        for link in cluster:
            for other in (each for end in link for each in links_at.pop(end, ())):
                if other in waiting:
                    del waiting[other]
                    cluster.append(other)
        yield cluster


def _group_for(seats: list[Pair], home_of: HomeOf) -> int:
    folded = {rank for rank, member in seats if member}
    ranks = folded or {rank for rank, _ in seats}
    if len(ranks) == 1:
        return ranks.pop()
    if folded or (home := home_of(*ranks)) is None:
        raise NoRoomError
    return home


class _Draft:
    """A group as an unrooted tree. Its nodes keep their numbers until `members` lays it out."""

    def __init__(self, members: Members) -> None:
        self._names: list[int] = members["name"].tolist()
        self._lengths: list[dict[int, int]] = [{} for _ in self._names]  # to each neighbour
        self._roots = [0]
        self._closed: set[frozenset[int]] = set()  # the old links that may make way
        self._most = max(_MOST_MEMBERS, len(members))
        for node, (_, parent, far, (up, down)) in enumerate(members[1:].tolist(), 1):
            if far == NO_LINK_MARK:
                self._roots.append(node)
            else:
                self._lengths[node][parent], self._lengths[parent][node] = up, down
                if up == down == CLOSED:
                    self._closed.add(frozenset((node, parent)))

    def add(self, links: list[Pair], ends: list[int], names: list[int]) -> None:
        """The links join new vertices and these old ones, which have these names as members."""
        old_nodes = self._between_junctions(names) if max(names) < 0 else self._in_place(names)
        nodes = dict(zip(ends, old_nodes, strict=True))
        twice = old_nodes[:1] if len(nodes) < len(ends) else []  # A ring has one end twice.
        for link in links:
            nodes |= {end: self._node(end) for end in link if end not in nodes}
            one, other = nodes[link[0]], nodes[link[1]]
            if one == other:
                other = self._node(LOOP_NAME)
            elif twice and ends[0] in link:
                one, other = twice.pop(), one if link[1] == ends[0] else other
            self._lengths[one][other] = self._lengths[other][one] = CLOSED

    def members(self) -> Members:
        rows = [[self._names[root], 0, NO_LINK_MARK, (CLOSED, CLOSED)] for root in self._roots]
        for position, root in enumerate(self._roots):
            for first in self._lengths[root]:
                self._lay_out_branch(rows, position, root, first)
        if len(rows) != len(self._names) or len(rows) > self._most:
            raise NoRoomError
        return np.array(list(map(tuple, rows)), MEMBER)

    def _lay_out_branch(
        self, rows: list[list[object]], position: int, root: int, first: int
    ) -> None:
        start, doors = len(rows), []
        steps = [(position, root, first)]
        for above, parent, node in steps:
            onward = [each for each in self._lengths[node] if each != parent]
            if self._names[node] < 0:
                doors.append(len(rows))
                if onward or len(doors) > 1 or node in self._roots:
                    raise NoRoomError
            steps += [(len(rows), node, each) for each in onward]
            lengths = self._lengths[node][parent], self._lengths[parent][node]
            rows.append([self._names[node], above, 0, lengths])
        for row in rows[start:]:
            row[2] = sum(doors)

    def _between_junctions(self, names: list[int]) -> list[int]:
        """A new branch starts at the group's own junction, if that is one of its ends."""
        near = names.index(self._names[0]) if self._names[0] in names else None
        nodes = [0 if end == near else self._node(name) for end, name in enumerate(names)]
        if near is None:
            self._roots.append(nodes[0])
        return nodes

    def _in_place(self, names: list[int]) -> list[int]:
        """Where a dead end hangs, or where a chain takes the place of a closed link."""
        folded = max(names)
        start = self._names.index(folded)
        if len(names) == 1:
            return [start]
        paths = [[start]]
        for path in paths:
            node = path[-1]
            if self._names[node] == min(names) and self._drop_a_closed_link(path):
                return [start, node] if names[0] == folded else [node, start]
            if self._names[node] >= 0:  # It stays within the branch.
                paths += [[*path, each] for each in self._lengths[node] if each not in path[-2:]]
        raise NoRoomError

    def _drop_a_closed_link(self, path: list[int]) -> bool:
        for one, other in reversed(list(pairwise(path))):
            if {one, other} in self._closed:
                self._closed.remove(frozenset((one, other)))
                del self._lengths[one][other], self._lengths[other][one]
                return True
        return False

    def _node(self, name: int) -> int:
        self._names.append(name)
        self._lengths.append({})
        return len(self._names) - 1
