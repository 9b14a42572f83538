"""Waits and rides as links, whose shortest paths are the expected times.

From stop s to stop t one waits half the mean gap between the departures at s that go on to t. A
link for each pair would make cliques, and so large separators. Instead each pattern is a chain of
nodes aboard its vehicle, and so is each set of patterns that together serve some pair.

A *call* is a position in `Patterns`. A *halt* has one call of each pattern of a set, all at one
*site*, which is a stop or the platforms of a station. A *leg* is the halt where one boards and the
halt where one alights. A chain's halts come in the same order in all its patterns, so each path
along it is a ride that any of them gives.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from operator import lt
from typing import NamedTuple

import numpy as np

from sole.files.transit.timetable import Patterns

Halt = tuple[int, ...]
Leg = tuple[Halt, Halt]


class Chain(NamedTuple):
    boardings: set[Halt]
    alightings: set[Halt]


class Aboard(NamedTuple):
    """A vehicle as it leaves a stop."""

    stop: int
    is_shared: bool
    """Whether it stands for any of several patterns."""


class Links:
    """`rows` are `(source, target, seconds)`, with a stop's number or a node's `~number`."""

    def __init__(self, patterns: Patterns, sites: list[int], window_seconds: int) -> None:
        """`sites` has that of each stop."""
        self.nodes: list[Aboard] = []
        self.rows: list[tuple[int, int, float]] = []
        self._window_seconds = window_seconds
        self._stops, self._counts = patterns.stops.tolist(), patterns.counts.tolist()
        self._arrivals, self._departures = patterns.arrivals.tolist(), patterns.departures.tolist()
        for each in chain(_own_chains(patterns), _shared_chains(patterns, sites)):
            self._add(each)

    def _add(self, chain: Chain) -> None:
        """Boardings with no alighting between them share a node, at the last of them."""
        waiting: list[Halt] = []
        last: Halt = ()
        node = 0
        for halt in sorted(chain.boardings | chain.alightings):
            if halt in chain.alightings and waiting:
                before, node = node, ~len(self.nodes)
                here = waiting[-1]
                self.nodes.append(Aboard(self._stops[here[0]], len(here) > 1))
                if last:
                    self.rows.append((before, node, self._ride(last, here, self._departures)))
                for start in waiting:
                    wait = self._window_seconds / 2 / sum(self._counts[call] for call in start)
                    seconds = wait + self._ride(start, here, self._departures)
                    self.rows += ((stop, node, seconds) for stop in self._platforms(start))
                last, waiting = here, []
            if halt in chain.alightings and last:
                seconds = self._ride(last, halt, self._arrivals)
                self.rows += ((node, stop, seconds) for stop in self._platforms(halt))
            if halt in chain.boardings:
                waiting.append(halt)

    def _platforms(self, halt: Halt) -> list[int]:
        return sorted({self._stops[call] for call in halt})

    def _ride(self, start: Halt, end: Halt, times: list[float]) -> float:
        """The mean over the departures at the start."""
        total = count = 0.0
        for one, other in zip(start, end, strict=True):
            total += self._counts[one] * (times[other] - self._departures[one])
            count += self._counts[one]
        return max(total / count, 0)  # Rounding can leave it just below.


def _own_chains(patterns: Patterns) -> Iterator[Chain]:
    """Each is whole, since it may pay to let a slow line go by."""
    for start, end in pairwise(patterns.starts.tolist()):
        yield Chain._make(
            {(start + at,) for at in np.flatnonzero(flags[start:end]).tolist()}
            for flags in (patterns.counts, patterns.can_alight)
        )


def _shared_chains(patterns: Patterns, sites: list[int]) -> Iterator[Chain]:
    """Each has only the halts of the legs that need it."""
    owners = np.repeat(np.arange(len(patterns.starts) - 1), np.diff(patterns.starts)).tolist()
    legs: dict[tuple[int, ...], list[Leg]] = defaultdict(list)
    for boarding, alightings in _shared_legs(patterns, sites, owners):
        legs[tuple(owners[call] for call in boarding)] += ((boarding, end) for end in alightings)
    for of_set in legs.values():
        if _is_in_order(chain.from_iterable(of_set)):
            yield Chain._make(map(set, zip(*of_set, strict=True)))
        else:
            yield from _untangled(of_set)


def _shared_legs(
    patterns: Patterns, sites: list[int], owners: list[int]
) -> Iterator[tuple[Halt, list[Halt]]]:
    """For each pair of sites that several calls serve. The legs that start alike come together."""
    site_of = [sites[stop] for stop in patterns.stops.tolist()]
    counts, starts = patterns.counts.tolist(), patterns.starts.tolist()
    can_board, can_alight = patterns.can_board.tolist(), patterns.can_alight.tolist()
    calls_at = defaultdict(list)
    for call in np.flatnonzero(patterns.can_board).tolist():
        calls_at[site_of[call]].append(call)
    known: dict[Halt, Halt] = {}  # Many legs end at one halt, and one copy will do.
    for site, calls in calls_at.items():
        if sum(counts[call] > 0 for call in calls) < 2:
            continue
        rides: dict[int, dict[int, int]] = defaultdict(dict)  # by where they end, and by their call
        for call in calls:
            for later in range(call + 1, starts[owners[call] + 1]):
                if site_of[later] == site and can_board[later]:
                    break  # Round a loop it is the same vehicle, which must not count twice.
                if can_alight[later]:
                    rides[site_of[later]].setdefault(call, later)
        ends = defaultdict(list)
        for ride in rides.values():
            if len(ride) > 1:
                ends[tuple(ride)].append(known.setdefault(end := tuple(ride.values()), end))
        for boarding, alightings in ends.items():
            if sum(counts[call] > 0 for call in boarding) > 1:
                yield boarding, alightings


def _is_in_order(halts: Iterable[Halt]) -> bool:
    return all(all(map(lt, one, other)) for one, other in pairwise(sorted(set(halts))))


def _untangled(legs: list[Leg]) -> list[Chain]:
    """For patterns that come to their shared stops in different orders."""
    chains: list[Chain] = []
    for leg in legs:
        fits = (each for each in chains if _is_in_order(chain(leg, *each)))
        if (found := next(fits, None)) is None:
            chains.append(found := Chain(set(), set()))
        found.boardings.add(leg[0])
        found.alightings.add(leg[1])
    return chains
