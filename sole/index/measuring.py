"""What an index knows of its network alone: distances, and the streets within one."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sole.arrays import NO_VERTEX, SPOT, Floats, Spot
from sole.decomposition._shortcuts import CLOSED
from sole.graph import parts_of
from sole.index.locating import Locations
from sole.index.state import IndexState
from sole.places import Location
from sole.results import Stretch

Span = tuple[float, float]


def distance(state: IndexState, source: Location, target: Location) -> float | None:
    locator, probe = state.contents.locator, state.contents.probe
    (start, _, first_walk), (end, _, last_walk) = locator.locate(source), locator.locate(target)
    probe.move_to(end)
    units = probe.distance(start)
    return None if units == CLOSED else state.resolution.to_length(first_walk + units + last_walk)


def distance_many(state: IndexState, sources: Locations, targets: Locations) -> Floats:
    locator = state.contents.locator
    (starts, first_walks), (ends, last_walks) = map(locator.locate_many, (sources, targets))
    units = state.contents.probe.distances_between(starts, ends)
    lengths, joined = np.full(len(units), math.inf), units < CLOSED
    for metres in (first_walks, last_walks):
        units += locator.approaches(metres)
    lengths[joined] = state.resolution.array_to_lengths(units[joined])
    return lengths


def catchment(state: IndexState, start: Spot, radius: int) -> list[Stretch]:
    """Spreads from the start one ring of neighbours at a time, and measures each new vertex."""
    contents = state.contents
    edges, id_of = parts_of(contents.travelled).edges, contents.vertices.id_of
    spare: dict[int, int] = {}  # of the radius, at each vertex that has been measured
    pairs: dict[tuple[int, int], tuple[int, int]] = {}

    def within(vertices: list[int]) -> list[int]:
        spots = np.array([(vertex, NO_VERTEX, 0) for vertex in vertices], SPOT)
        units = contents.probe.distances_between(np.full(len(spots), np.array(start, SPOT)), spots)
        spare.update(zip(vertices, (radius - units).tolist(), strict=True))
        return [vertex for vertex in vertices if spare[vertex] >= 0]

    ring = list({start[0], start[1]} - {NO_VERTEX})
    within(ring)
    while ring:
        met = [edge[:2] for edge in edges.at(ring)]
        for pair in met:
            pairs.setdefault(pair if edges.directed else (min(pair), max(pair)), pair)
        ring = within(list({end for pair in met for end in pair if end not in spare}))

    stretches = []
    for source, target in pairs.values():
        length = contents.decomposition.geometry.groups.length(source, target)
        reached = [(0, spare[source])]
        if not edges.directed:
            reached.append((length - spare[target], length))
        for offset in _offsets(start, source, target, length, edges.directed):
            reached.append((offset if edges.directed else offset - radius, offset + radius))
        stretches += [
            Stretch(id_of(source), id_of(target), *span) for span in _merged(reached, length)
        ]
    return sorted(stretches, key=lambda each: (str(each.source), str(each.target), each.start))


def _offsets(start: Spot, source: int, target: int, length: int, directed: bool) -> list[int]:
    """How far along this edge the start lies, if it lies on it."""
    if start[:2] not in ((source, target), (target, source)):
        return []
    share = Fraction(repr(start[2]))
    if start[0] == source:
        return [round(share * length)]
    return [round((1 - share) * length) if directed else length - round(share * length)]


def _merged(reached: list[tuple[int, int]], length: int) -> Iterator[Span]:
    """As fractions. A single point is no stretch, unless the whole edge is one."""
    spans: list[list[int]] = []
    for start, end in sorted((max(start, 0), min(end, length)) for start, end in reached):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        elif start <= end:
            spans.append([start, end])
    for start, end in spans:
        if length == 0:
            yield 0.0, 1.0
        elif start < end:
            yield start / length, end / length
