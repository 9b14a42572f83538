"""The right answers, by plain Dijkstra in exact arithmetic. It shares no code with the index."""

import heapq
import math
from collections import defaultdict
from fractions import Fraction
from functools import cache, reduce

from sole import Effect, Facility, Tally

NAMED_COMBINES = {
    "sum": math.fsum,
    "min": min,
    "max": max,
    "product": lambda weights: float(math.prod(map(Fraction, weights))),
}


class Oracle:
    def __init__(self, edges, directed=False, vertices=(), combine="sum", resolution=1e-9):
        self.combine = combine
        self.step = Fraction(str(resolution))
        self.units = cache(lambda length: round(Fraction(str(length)) / self.step))
        self.spellings = {}
        self.arcs_into = defaultdict(list)
        self.facilities = {}
        for source, target, length in edges:
            self.spellings.setdefault(str(source), source)
            self.spellings.setdefault(str(target), target)
            self.arcs_into[str(target)].append((str(source), self.units(length)))
            if not directed:
                self.arcs_into[str(source)].append((str(target), self.units(length)))
        for vertex in vertices:
            self.spellings.setdefault(str(vertex), vertex)

    def add(self, vertex, facility, weight, radius, category=None):
        added = Facility(facility, self.spellings[str(vertex)], weight, radius, category)
        self.facilities[str(facility)] = added, self.units(radius)

    def remove(self, facility):
        del self.facilities[str(facility)]

    def distances_to(self, vertex, limit=math.inf):
        """In units, by the text of each vertex that has a path no longer than the limit."""
        distances, frontier = {}, [(0, str(vertex))]
        while frontier:
            distance, nearest = heapq.heappop(frontier)
            if nearest not in distances and distance <= limit:
                distances[nearest] = distance
                for source, length in self.arcs_into[nearest]:
                    if source not in distances:
                        heapq.heappush(frontier, (distance + length, source))
        return distances

    def effects(self, vertex, radius=0, categories=None):
        extra = self.units(radius)
        largest = max((units for _, units in self.facilities.values()), default=0)
        distances = self.distances_to(vertex, largest + extra)
        return [
            Effect(*facility[:4], float(distance * self.step))
            for facility, units in self.facilities.values()
            if (distance := distances.get(str(facility.vertex), math.inf)) <= units + extra
            and (categories is None or facility.category in categories)
        ]

    def tally(self, vertex, radius=0):
        return self.tally_of(self.effects(vertex, radius))

    def tally_of(self, effects):
        weights = [effect.weight for effect in effects]
        if not weights:
            return Tally(0 if self.combine == "sum" else None, 0)
        if callable(self.combine):
            return Tally(reduce(self.combine, weights), len(weights))
        return Tally(NAMED_COMBINES[self.combine](weights), len(weights))

    def sum(self, vertex, radius=0):
        return self.tally(vertex, radius).value

    def top(self, vertex, k, radius=0, order="highest"):
        return ranked(self.effects(vertex, radius), order)[:k]


def ranked(effects, order):
    by_id = sorted(effects, key=lambda effect: str(effect.facility))
    return sorted(by_id, key=lambda effect: effect.weight, reverse=order == "highest")
