"""Made-up couriers, who ride the shortest way to one address after another."""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from sole import Index, Place
from sole.checks.ids import Id
from sole.graph.graph import parts_of
from sole.index.index import state_of


class Kind(NamedTuple):
    """A weight is the parcels that one can take. The speeds are several times the real ones."""

    category: str
    name: str
    number: int
    parcels: int
    radius: float
    metres_per_s: float


KINDS = (
    Kind("bikes", "bike", 26, 2, 260, 22),
    Kind("cargo bikes", "cargo", 10, 5, 380, 15),
    Kind("on foot", "walker", 14, 1, 160, 8),
)

_TRIES = 20


@dataclass
class Courier:
    """It is `share` of the way from `behind` to `ahead`, or stands there if they are the same."""

    name: str
    kind: Kind
    behind: Id
    ahead: Id
    goal: Id
    share: float = 0.0

    @property
    def location(self) -> Id | Place:
        if self.behind == self.ahead:
            return self.behind
        return Place(self.behind, self.ahead, self.share)


class Fleet:
    """It finds its ways in the index that it is given, so it goes round a closed street."""

    def __init__(self, addresses: list[Id], seed: int = 0) -> None:
        self._random, self._addresses = random.Random(seed), addresses
        self.couriers = [
            Courier(f"{kind.name}-{number + 1}", kind, start, start, start)
            for kind in KINDS
            for number, start in enumerate(self._random.choices(addresses, k=kind.number))
        ]

    def ride(self, index: Index, seconds: float) -> None:
        for courier in self.couriers:
            self._ride(index, courier, courier.kind.metres_per_s * seconds)

    def _ride(self, index: Index, courier: Courier, metres: float) -> None:
        for _ in range(_TRIES):
            length = _ways(index, courier.behind).get(courier.ahead)
            if length is None:  # It stands still, or its street has been closed.
                courier.ahead = courier.behind
            elif metres < (1 - courier.share) * length:
                courier.share += metres / length
                return
            else:
                metres -= (1 - courier.share) * length
                courier.behind = courier.ahead
            courier.share = 0.0
            courier.ahead = self._next_vertex(index, courier)

    def _next_vertex(self, index: Index, courier: Courier) -> Id:
        """Where it stands, if it has arrived or is cut off. It then gets another goal."""
        ways, goal = _ways(index, courier.behind), courier.goal
        if ways and goal != courier.behind and _ways(index, goal):
            onward = index.distance_many(ways, [goal] * len(ways))
            totals = {end: ways[end] + rest for end, rest in zip(ways, onward, strict=True)}
            if totals[best := min(totals, key=totals.__getitem__)] < math.inf:
                return best
        courier.goal = self._random.choice(self._addresses)
        return courier.behind


def _ways(index: Index, vertex: Id) -> dict[Id, float]:
    """The length of each open street to a neighbour, in the present traffic."""
    parts = parts_of(state_of(index).contents.travelled)
    if (number := parts.vertices.find(vertex)) is None:
        return {}
    longest_first = sorted(parts.edges.at([number]), key=lambda edge: -edge[2])
    return {
        parts.vertices.id_of(source + target - number): length
        for source, target, length in longest_first
        if source != target
    }
