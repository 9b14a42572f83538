"""Answers a checked question from an index's store. `_calls` has the commonest kinds."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats, Longs, Reach, Reaches, Spot, Spots
from sole.checks.numbers import finite_number, plain_floats
from sole.index._calls import Calls
from sole.index._lock import Lock
from sole.index.contents import Names
from sole.index.locating import overflow
from sole.numeric._fading import Fading
from sole.numeric._store import NumericStore
from sole.numeric.exact import exact_mean, exact_sum
from sole.results import Stats, Weight
from sole.store import Asked, Store


class Question(NamedTuple):
    spot: Spot
    reach: Reach
    categories: Names
    fading: Fading | None  # only where the store is a `NumericStore`


def tally_many(
    store: Store, spots: Spots, reaches: Reaches, asked: Asked, fading: Fading | None
) -> tuple[NDArray[Any], Longs]:
    if fading is None:
        return store.tally_many(spots, reaches["radius"].copy(), asked)
    return cast(NumericStore, store).faded_tally_many(spots, reaches, asked, fading)


def tally_streets(
    state: Calls, spots: Spots, radius: float, names: Names, fading: Fading | None
) -> tuple[Floats, Longs]:
    """For a map, which puts one question to many spots that have no names."""
    size = len(spots)
    reaches = state.contents.locator.reaches(np.full(size, radius), np.zeros(size))
    store, asked = state.store_for(names, size)
    values, counts = tally_many(store, spots, reaches, asked, fading)
    if not np.isfinite(values[counts > 0]).all():
        raise overflow(state.combine, "a street")
    return values, counts


def tally_beside_others(
    store: Store, trees_lock: Lock, spots: Spots, reaches: Reaches, asked: Asked
) -> tuple[NDArray[Any], Longs]:
    """A query that looks past a horizon rebuilds a tree. From there on, the batch goes alone."""
    assert isinstance(store, NumericStore)
    radii, turns = reaches["radius"].copy(), store.turns(spots)
    values, counts = np.empty(len(spots)), np.empty(len(spots), np.int64)
    with trees_lock.shared:
        done = store.view().tally_in_turn(spots, radii, asked, turns, values, counts)
    if done < len(turns):
        with trees_lock:
            store.tally_in_turn(spots, radii, asked, turns[done:], values, counts)
    return values, counts


def weights(state: Calls, question: Question) -> list[Weight]:
    spot, reach, names, fading = question
    store, asked = state.store_for(names)
    if fading is None:
        return store.weights(spot, reach[0], asked)
    return cast(NumericStore, store).faded_weights(spot, reach, asked, fading)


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
