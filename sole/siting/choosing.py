"""How much searching a problem gets. It goes by size and never by the clock, so runs agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Longs
from sole.index.index import state_of
from sole.index.point_sets import Located
from sole.limits import check_memory
from sole.siting.goals import Demand, Goal
from sole.siting.search import Search

# Work is counted in pairs of a row and a candidate that the index lists.
_MOST_WORK = 5e8  # A larger problem is searched on samples.
_SPARE_WORK = 1e8  # for the bound, and as much for fresh starts
_WORK_OF_A_ROW = 300
_MOST_ROUNDS = 100
_MOST_STARTS = 30
_MOST_BLIND_STARTS = 4  # Without a bound's hints, more rarely help.
_SAMPLE_ROWS, _SAMPLE_CANDIDATES = 4_000, 2_000
_CLOSE_ROWS, _CLOSE_CANDIDATES = 20_000, 2_000
_GOOD_ENOUGH = 0.998


class Choice(NamedTuple):
    sites: list[int]
    bound: float
    """No sites are worth more. It is infinite where none was looked for."""


def choose(
    goal: Goal,
    demand: Demand,
    candidates: Located,
    count: int,
    with_bound: bool,
    advance: Callable[[int], None],
) -> Choice:
    rows, count = len(demand.at), min(count, len(candidates))
    what = f"{count:,} sites for {rows:,} rows"
    check_memory(what, 24 * count * rows, goal.index.limits.memory_bytes)
    search = Search(goal, demand, candidates, advance)
    share = search.share_reached()
    one_pass = rows * (share * len(candidates) + _WORK_OF_A_ROW)
    # The more that the sites overlap, the more often a row's nearest changes.
    one_start = one_pass * min(1 + 4 * share * count, 15) + 20 * count * (rows + len(candidates))
    if one_start > _MOST_WORK and share * count > 1:
        return Choice(_by_samples(goal, demand, candidates, count, advance), np.inf)

    start = search.plan()
    best = search.swapped(search.filled(start, count))
    bound, promise = np.inf, np.zeros(len(candidates))
    if with_bound:
        rounds = min(_MOST_ROUNDS, int(_SPARE_WORK / (one_pass + 10 * count * rows)))
        bound, promise = search.bound(start, best, count, rounds)
    random = np.random.default_rng(0)
    starts = _MOST_STARTS if with_bound else _MOST_BLIND_STARTS
    for _ in range(min(starts, int(_SPARE_WORK / one_start))):
        if best.value - start.value >= _GOOD_ENOUGH * (bound - start.value):
            break
        tilt = (promise + 1e-6) * random.random(len(candidates))
        other = search.swapped(search.filled(start, count, tilt))
        best = other if other.value > best.value * (1 + 1e-9) else best
    return Choice(list(best.sites), bound)


def _by_samples(
    goal: Goal, demand: Demand, candidates: Located, count: int, advance: Callable[[int], None]
) -> list[int]:
    """First among a few candidates all over, and then among all that lie close to those sites."""
    by_place = _by_place(goal, candidates)
    pool = by_place[:: -(-len(by_place) // max(_SAMPLE_CANDIDATES, 10 * count))]
    sample = _sample(goal, demand, max(_SAMPLE_ROWS, 50 * count))
    search = Search(goal, sample, candidates[pool], advance)
    sites = pool[list(search.swapped(search.filled(search.plan(), count)).sites)]

    each = max(_CLOSE_CANDIDATES // count, 20)
    around = (goal.distances(candidates, candidates[[site]])[0] for site in sites)
    pool = np.unique(np.concatenate([sites, *(it.argsort(kind="stable")[:each] for it in around)]))
    sample = _sample(goal, demand, max(_CLOSE_ROWS, 200 * count))
    search = Search(goal, sample, candidates[pool], advance)
    plan = search.filled(search.plan(np.searchsorted(pool, sites).tolist()), count)
    found: list[int] = pool[list(search.swapped(plan).sites)].tolist()
    return found


def _sample(goal: Goal, demand: Demand, size: int) -> Demand:
    """The rows of every nth person, in an order that keeps neighbours together."""
    if len(demand.at) <= size:
        return demand
    demand = demand.rows(_by_place(goal, demand.at))
    passed: Floats = demand.people.cumsum()
    gap = passed[-1] / size
    rows, times = np.unique(passed.searchsorted((np.arange(size) + 0.5) * gap), return_counts=True)
    return demand.rows(rows)._replace(people=times * gap)


def _by_place(goal: Goal, at: Located) -> Longs:
    seat = state_of(goal.index).contents.decomposition.geometry.groups.seat
    ranks = [(seat(vertex) or (0,))[0] for vertex in at["spot"]["source"].tolist()]
    return np.argsort(ranks, kind="stable")
