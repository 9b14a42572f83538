"""What an index knows of its network alone: the distances between locations."""

import math

import numpy as np

from sole.arrays import Floats
from sole.decomposition._shortcuts import CLOSED
from sole.index.locating import Locations
from sole.index.state import IndexState
from sole.places import Location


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
