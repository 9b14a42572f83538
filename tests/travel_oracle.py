"""The right answers under rules of travel: Dijkstra over a trip's last vertices and its phase.

It copies no street, and remembers as many vertices as the longest forbidden path has.
"""

import heapq
import itertools
import math
from collections import defaultdict
from fractions import Fraction

from sole import Place

LEAVING, THROUGH, ARRIVING = range(3)


class TravelOracle:
    def __init__(self, graph, closed=()):
        self.bans = set(map(tuple, graph.no_turns))
        self.memory = max(map(len, self.bans), default=2) - 1
        self.private = set(map(frozenset, graph.no_through))
        self.onward, self.rides = defaultdict(dict), defaultdict(list)
        for *ends, length in graph.edges():
            ways = [tuple(ends)] if graph.directed else [tuple(ends), tuple(ends[::-1])]
            for tail, head in ways if set(ways).isdisjoint(closed) else ():
                self.onward[tail][head] = min(exact(length), self.onward[tail].get(head, math.inf))
        for tail, head, length in graph.rides:
            self.rides[tail].append((head, exact(length)))

    def distance(self, source, target):
        """From a vertex or a place to another, with infinity for no path."""
        starts, ends = self._offsets(source), self._offsets(target)
        direct = (ends[arc] - starts[arc] for arc in starts.keys() & ends.keys())
        best = min((each for each in direct if each >= 0), default=math.inf)
        turn, settled = itertools.count(), set()
        waiting = [] if isinstance(source, Place) else [(0, next(turn), (source,), LEAVING)]
        for (tail, head), offset in starts.items():
            state = self._step((tail,), LEAVING, head)
            heapq.heappush(waiting, (self.onward[tail][head] - offset, next(turn), *state))
        while waiting and waiting[0][0] < best:
            gone, _, passed, phase = heapq.heappop(waiting)
            if (passed, phase) in settled:
                continue
            settled.add((passed, phase))
            if passed[-1] == target:
                best = gone
            for head, length in self.onward[passed[-1]].items():
                if state := self._step(passed, phase, head):
                    best = min(best, gone + ends.get((passed[-1], head), math.inf))
                    heapq.heappush(waiting, (gone + length, next(turn), *state))
            for head, length in self.rides[passed[-1]] if phase != ARRIVING else ():
                heapq.heappush(waiting, (gone + length, next(turn), (head,), THROUGH))
        return float(best)

    def allows(self, vertices):
        """Whether a trip may follow these vertices along streets."""
        state = tuple(vertices[:1]), LEAVING
        for tail, head in itertools.pairwise(vertices):
            state = state and head in self.onward[tail] and self._step(*state, head)
        return bool(state)

    def _step(self, passed, phase, head):
        path = (*passed, head)
        if any(path[start:] in self.bans for start in range(len(path))):
            return None
        if frozenset(path[-2:]) in self.private:
            return path[-self.memory :], LEAVING if phase == LEAVING else ARRIVING
        return None if phase == ARRIVING else (path[-self.memory :], THROUGH)

    def _offsets(self, place):
        """How far along each of its arcs a place lies."""
        if not isinstance(place, Place):
            return {}
        one, other, share = place.source, place.target, exact(place.fraction)
        shares = {(other, one): 1 - share, (one, other): share}
        return {
            (tail, head): share * self.onward[tail][head]
            for (tail, head), share in shares.items()
            if head in self.onward[tail]
        }


def exact(number):
    return Fraction(str(number))
