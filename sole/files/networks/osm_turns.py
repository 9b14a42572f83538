"""The paths that turn restrictions ban: from "no" and "only" to a graph's `no_turns`.

A traveller turns round only at a junction or a dead end, but the index allows it at any vertex.
Turning round shortens a trip only where it gets round a ban. So it is banned just along the streets
that lead from a restriction to the next junction, which keeps the index small.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import cached_property
from itertools import pairwise

from sole.checks.ids import Id
from sole.files.networks.parsed import Edge

Path = tuple[Id, ...]


class Roads:
    """A directed graph, for following paths. Most files need none of it, so it is built on use."""

    def __init__(self, edges: Sequence[Edge], no_through: Iterable[tuple[Id, Id]]) -> None:
        self._edges = edges
        self._no_through = set(no_through)

    @cached_property
    def _neighbours(self) -> dict[Id, dict[Id, bool]]:
        """For each vertex and neighbour, whether an edge leads there, and not just from there."""
        neighbours: dict[Id, dict[Id, bool]] = defaultdict(dict)
        for source, target, _ in self._edges:
            if source != target:
                neighbours[source][target] = True
                neighbours[target].setdefault(source, False)
        return neighbours

    def has(self, path: Path) -> bool:
        return all(self._neighbours[u].get(v) for u, v in pairwise(path))

    def carries_on(self, path: Path) -> bool:
        """Whether those who come by the first edge may follow the path as through traffic."""
        kinds = [self._is_private(u, v) for u, v in pairwise(path)]
        return kinds[0] or not any(kinds)

    def no_turns(self, banned: Iterable[Path], only: Iterable[Path]) -> list[Path]:
        """Where several paths of `only` start alike, any of them may be taken."""
        onward: dict[Path, set[Id]] = defaultdict(set)
        for path in only:
            for end in range(2, len(path)):
                onward[path[:end]].add(path[end])
        bans = dict.fromkeys(banned)
        bans |= {back: None for path in bans for back in self._turning_back(path, bans.keys())}
        for start, allowed in onward.items():
            bans |= {(*start, v): None for v in self._exits(start[-1]) if v not in allowed}
        u_turns = list(self._u_turns(bans.keys()))
        # Banned from both sides, a street's two lanes never meet, and the index folds them away.
        opposite = [
            (c, x, c)
            for _, x, _ in u_turns
            for c in self._exits(x)
            if self.has((c, x)) and self._must_go_on(c, x, bans.keys())
        ]
        return list(dict.fromkeys([*bans, *u_turns, *opposite]))

    def _turning_back(self, path: Path, bans: Set[Path]) -> Iterator[Path]:
        """Or a ban across a dual carriageway would cost only a shuffle to and fro in its gap."""
        for end in range(3, len(path)):
            a, v = path[end - 2 : end]
            if self.has((v, a)) and not self._must_go_on(a, v, bans):
                yield *path[:end], a

    def _u_turns(self, bans: Set[Path]) -> Iterator[Path]:
        """Those at `x` that would get round a ban on `a, v, b` by going `a, v, x, v, b`."""
        turns = [path[at : at + 3] for path in bans for at in range(len(path) - 2)]
        found = set()
        while turns:
            a, v, b = turns.pop()
            is_through = not (self._is_private(a, v) or self._is_private(v, b))
            for x in self._exits(v):
                is_open = bans.isdisjoint([(a, v, x), (v, x, v), (x, v, b)]) and self.has((x, v))
                if not is_open or a == x == b or (is_through and self._is_private(v, x)):
                    continue
                if (v, x) not in found and self._must_go_on(v, x, bans):
                    found.add((v, x))
                    turns.append((v, x, v))
                    yield v, x, v

    def _must_go_on(self, a: Id, b: Id, bans: Set[Path]) -> bool:
        """Whether `b` is no junction and no dead end. A driveway makes no junction of a street."""
        is_private = self._is_private(a, b)
        ahead = [c for c in self._neighbours[b] if c != a and self._is_private(b, c) == is_private]
        return len(ahead) == 1 and self.has((b, *ahead)) and (a, b, *ahead) not in bans

    def _exits(self, vertex: Id) -> list[Id]:
        return [other for other, is_exit in self._neighbours[vertex].items() if is_exit]

    def _is_private(self, u: Id, v: Id) -> bool:
        return (u, v) in self._no_through or (v, u) in self._no_through
