"""The right answers at addresses, by a scan of all edges and Dijkstra. For one town's extent."""

import math
from typing import NamedTuple

import numpy as np

from sole import Place
from tests.place_oracle import PlaceOracle

METRES_PER_DEGREE = math.radians(6_371_008.8)


class Address(NamedTuple):
    at: Place
    approach: float

    @property
    def vertex(self):
        return self.at.vertex


class AddressOracle:
    """For a graph in metres, with the default snapping and approach."""

    def __init__(self, graph):
        self._distances = PlaceOracle(graph.edges())
        shunned = set(map(frozenset, graph.second_choice))
        self._pairs = [edge[:2] for edge in graph.edges() if frozenset(edge[:2]) not in shunned]
        strays = set(map(frozenset, graph.strays))
        self._margins = np.array([100 * (frozenset(pair) in strays) for pair in self._pairs])
        points = graph.coordinates.copy()
        self._ends = np.array([(points[u], points[v]) for u, v in self._pairs])

    def snap(self, lat, lon):
        ends = (self._ends - (lat, lon)) * (1, math.cos(math.radians(lat)))
        starts, steps = ends[:, 0], ends[:, 1] - ends[:, 0]
        shares = np.clip(-(starts * steps).sum(1) / np.maximum((steps**2).sum(1), 1e-30), 0, 1)
        metres = np.hypot(*(starts + shares[:, None] * steps).T) * METRES_PER_DEGREE
        row = (metres + self._margins).argmin()
        return Address(Place(*self._pairs[row], float(shares[row])), float(metres[row]))

    def reaching(self, facilities, location):
        """`(id, weight, metres)` of the `(id, lat, lon, weight, radius)` that reach, best first."""
        doors = [self.snap(lat, lon) for _, lat, lon, _, _ in facilities]
        at, approach = location if isinstance(location, Address) else (location, 0)
        away = self._distances.distances([door.at for door in doors], at)
        found = [
            (name, weight, metres)
            for (name, *_, weight, radius), door, units in zip(facilities, doors, away, strict=True)
            if (metres := door.approach + units / 1e9 + approach) <= radius
        ]
        return sorted(found, key=lambda each: (-each[1], each[0]))


def tally(reaching):
    return sum(weight for _, weight, _ in reaching), len(reaching)
