"""The right answers at places: Dijkstra on a graph in which each place is a real vertex.

Each arc is cut at the places on it. A two-way street gives a place a vertex on either arc, so that
nobody can turn round there.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

from sole import Place
from tests.oracle import Oracle


class PlaceOracle:
    def __init__(self, edges, directed=False, resolution=1e-9):
        self.directed, self.step = directed, Fraction(str(resolution))
        self.arcs = {}
        for source, target, length in edges:
            for arc in [(source, target)] if directed else [(source, target), (target, source)]:
                arc = str(arc[0]), str(arc[1])
                self.arcs[arc] = min(self.arcs.get(arc, math.inf), self.units(length))

    def units(self, length):
        return round(Fraction(str(length)) / self.step)

    def distances(self, sources, target):
        """In units, from each of these vertices or places, with infinity for no path."""
        stops, arcs_into = defaultdict(set), defaultdict(list)
        for location in [*sources, target]:
            for stop in self._stops(location):
                if isinstance(stop, tuple):
                    stops[stop[0]].add(stop[1])
        arcs = {(*arc, "forth"): length for arc, length in self.arcs.items()}
        if not self.directed:  # A loop can be gone round either way.
            arcs |= {(a, b, "back"): length for (a, b), length in self.arcs.items() if a == b}
        for arc, length in arcs.items():
            inner = [(offset, str((arc, offset))) for offset in sorted(stops[arc])]
            for (start, tail), (end, head) in pairwise([(0, arc[0]), *inner, (length, arc[1])]):
                arcs_into[head].append((tail, end - start))
        arcs_into["the target"] = [(str(stop), 0) for stop in self._stops(target)]
        search = Oracle([])
        search.arcs_into = arcs_into
        found = search.distances_to("the target")
        return [
            min((found.get(str(stop), math.inf) for stop in self._stops(source)), default=math.inf)
            for source in sources
        ]

    def _stops(self, location):
        """A vertex's text, or `(arc, offset)` for each arc that a place lies on."""
        if not isinstance(location, Place):
            return [str(location)]
        source, target = str(location.source), str(location.target)
        share = Fraction(str(location.fraction))
        if share in (0, 1):
            return [target if share else source]
        forth, back = self.arcs.get((source, target)), self.arcs.get((target, source))
        stops = [] if forth is None else [((source, target, "forth"), round(share * forth))]
        if not self.directed and stops:
            way = "back" if source == target else "forth"
            stops.append(((target, source, way), forth - stops[0][1]))
        elif back is not None and source != target:
            stops.append(((target, source, "forth"), round((1 - share) * back)))
        return stops
