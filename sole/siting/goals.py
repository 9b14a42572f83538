"""What a person's distance to the nearest facility is worth, and what each site would add.

Both goals are one: a cover counts 1 within its radius, or a decay's factor. The median is a cover
whose radius is past every distance and whose decay is linear.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats
from sole.checks.decay import Decay
from sole.index import Index, trips
from sole.index.index import state_of
from sole.index.point_sets import Located, PointSet

LINEAR = Decay("linear")


class Demand(NamedTuple):
    at: Located
    people: Floats
    distances: Floats
    """To the nearest facility that there is already."""

    def rows(self, chosen: np.ndarray | slice) -> "Demand":
        return Demand(self.at[chosen], self.people[chosen], self.distances[chosen])


@dataclass(frozen=True)
class Goal:
    index: Index
    radius: float
    decay: Decay | None
    from_facility: bool

    def distances(self, homes: Located, sites: Located) -> Floats:
        """A row for each site, with infinity past the radius."""
        sides = [(each["spot"], each["metres"]) for each in (homes, sites)]
        state = state_of(self.index)
        if self.from_facility:
            return trips.distance_matrix(state, sides[1], sides[0], self.radius)
        return trips.distance_matrix(state, sides[0], sides[1], self.radius).T

    def worth(self, distances: Floats) -> Floats:
        state, worth = state_of(self.index), np.zeros(len(distances))
        near, fading = distances <= self.radius, state.fading(self.decay)
        radius = self.radius * state.resolution.units_per_length
        units = np.rint(distances[near] * state.resolution.units_per_length).astype(np.int64)
        worth[near] = 1 if fading is None else fading.factors(units, radius)
        return worth

    def point_set(self, at: Located) -> PointSet:
        ones, zeros = np.ones(len(at)), np.zeros(len(at))
        return PointSet(self.index, at, ones, zeros, reverse=not self.from_facility)

    def to_nearest(self, homes: Located, sites: Located) -> Floats:
        return self.point_set(sites).nearest(homes, np.full(len(homes), math.inf))[1]

    def gains(self, sites: PointSet, demand: Demand) -> Floats:
        """What each site would add: the people whom it is nearer to, by how much that is worth."""
        if self.decay is None:
            demand = demand.rows(demand.distances > self.radius)
        at, people, distances = demand
        radii, decay = np.minimum(distances, self.radius), self.decay
        if decay is None:
            return sites.spread(at, radii, people)
        if decay == LINEAR:
            return sites.spread(at, radii, people * radii / self.radius, decay)
        if not decay.parameters:  # It goes by the goal's radius, not by those here.
            decay = Decay(decay.kind, (self.radius * math.log(2),))
        before = people * self.worth(distances)
        return sites.spread(at, radii, people, decay) - sites.spread(at, radii, before)
