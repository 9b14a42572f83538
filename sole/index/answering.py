"""Answers a checked question from an index's store. `_calls` has the commonest kinds."""

import math
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Longs, Reach, Spot, Spots
from sole.checks.numbers import finite_number, plain_floats
from sole.index._calls import Calls
from sole.index.contents import Names
from sole.index.locating import overflow
from sole.numeric._fading import Fading
from sole.numeric._filter import Filter
from sole.numeric.exact import exact_mean, exact_sum
from sole.results import Stats, Weight


class Question(NamedTuple):
    spot: Spot
    reach: Reach
    categories: Names
    fading: Fading | None
    filter: Filter | None


def tally_streets(
    state: Calls, spots: Spots, radius: float, names: Names, fading: Fading | None
) -> tuple[Floats, Longs]:
    """For a map, which puts one question to many spots that have no names."""
    size = len(spots)
    reaches = state.contents.locator.reaches(np.full(size, radius), np.zeros(size))
    values, counts = state.contents.store.tally_many(spots, reaches, state.terms(names, fading))
    if not np.isfinite(values[counts > 0]).all():
        raise overflow(state.combine, "a street")
    return values, counts


def weights(state: Calls, question: Question) -> list[Weight]:
    return state.contents.store.weights(*question[:2], state.terms(*question[2:]))


def stats(state: Calls, question: Question) -> Stats:
    """Sorted, the weights give the same figures in whatever order they were found."""
    found = weights(state, question)
    if not found:
        return Stats(0, 0.0)
    if not state.numeric:
        found = plain_floats(found) or [
            finite_number(each, "for stats, a weight") for each in found
        ]
    ordered = np.sort(found)
    count, least, most = len(ordered), float(ordered[0]), float(ordered[-1])
    if math.isinf(largest := max(-least, most)):  # A faded weight has overflowed.
        return Stats(count, math.inf, None, least, most)
    mean, median = (
        exact_mean(found),
        exact_mean(ordered[(count - 1) // 2 : count // 2 + 1].tolist()),
    )
    exponent = math.frexp(largest)[1]  # At this scale no square overflows or vanishes.
    deviations = np.ldexp(ordered, -exponent) - math.ldexp(mean, -exponent)
    variance = max(float(np.mean(deviations**2) - np.mean(deviations) ** 2), 0)
    std = math.ldexp(min(math.sqrt(variance), math.ldexp(largest, -exponent)), exponent)
    return Stats(count, exact_sum(found), mean, least, most, median, std)
