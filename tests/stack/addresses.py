"""The right answers at addresses, by a scan of all edges and Dijkstra. For one town's extent."""

import math

import numpy as np

from sole import Place
from tests.place_oracle import PlaceOracle


class AddressOracle:
    def __init__(self, graph):
        self._distances = PlaceOracle(graph.edges())
        shunned = set(map(frozenset, graph.second_choice))
        self._pairs = [edge[:2] for edge in graph.edges() if frozenset(edge[:2]) not in shunned]
        points = graph.coordinates.copy()
        self._ends = np.array([(points[u], points[v]) for u, v in self._pairs])

    def snap(self, lat, lon):
        ends = (self._ends - (lat, lon)) * (1, math.cos(math.radians(lat)))
        starts, steps = ends[:, 0], ends[:, 1] - ends[:, 0]
        shares = np.clip(-(starts * steps).sum(1) / np.maximum((steps**2).sum(1), 1e-30), 0, 1)
        row = np.hypot(*(starts + shares[:, None] * steps).T).argmin()
        return Place(*self._pairs[row], float(shares[row]))

    def reaching(self, facilities, location):
        """`(id, weight, metres)` of the `(id, lat, lon, weight, radius)` that reach, best first."""
        places = [self.snap(lat, lon) for _, lat, lon, _, _ in facilities]
        away = self._distances.distances(places, location)
        found = [
            (name, weight, units / 1e9)
            for (name, _, _, weight, radius), units in zip(facilities, away, strict=True)
            if units <= self._distances.units(radius)
        ]
        return sorted(found, key=lambda each: (-each[1], each[0]))


def tally(reaching):
    return sum(weight for _, weight, _ in reaching), len(reaching)
