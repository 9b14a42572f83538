"""Chooses sites greedily, and then swaps one at a time for as long as that helps.

Every candidate's gain is kept up to date. A change of the sites asks the index only about those
people whose nearest facility it changes.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Longs
from sole.index.point_sets import Located
from sole.siting.goals import Demand, Goal

_NOISE = 1e-9  # The share of all people below which a gain may come of rounding.


class Plan(NamedTuple):
    sites: dict[int, Floats]
    """For each chosen candidate, everyone's distance to it."""
    distances: Floats
    """Everyone's, to the nearest facility or site."""
    gains: Floats
    value: float


class Search:
    def __init__(
        self, goal: Goal, demand: Demand, candidates: Located, advance: Callable[[int], None]
    ) -> None:
        self._goal, self._demand, self._candidates = goal, demand, candidates
        self._advance = advance
        self._points, self._noise = goal.point_set(candidates), _NOISE * demand.people.sum()

    def share_reached(self) -> float:
        """An estimate: of the candidates, the share that would be a row's nearest."""
        at, _, distances = self._demand.rows(slice(None, None, len(self._demand.at) // 100 + 1))
        counts = self._points.sums(at, np.minimum(distances, self._goal.radius))[1]
        return float(counts.mean()) / len(self._candidates)

    def plan(self, chosen: Iterable[int] = ()) -> Plan:
        sites = {site: self._column(site) for site in chosen}
        distances = self._nearest(sites)
        gains = self._gains(distances, np.arange(len(distances)))
        return Plan(sites, distances, gains, self._value(distances))

    def filled(self, plan: Plan, count: int, promise: Floats | None = None) -> Plan:
        """Adds the site that gains most, until there are so many or none gains anything.

        A `promise` for each candidate tilts the choice.
        """
        while len(plan.sites) < count:
            gains = np.where(plan.gains > self._noise, plan.gains, 0)
            gains[list(plan.sites)] = 0
            if not gains.any():
                break
            # Of those that tie the first is taken, whatever the rounding.
            merits = gains >= gains.max() - self._noise if promise is None else promise * gains**2
            best = int(np.argmax(merits))
            plan = self._changed(plan, plan.sites | {best: self._column(best)})
            self._advance(1)
        return plan

    def swapped(self, plan: Plan) -> Plan:
        """The sites wait in turn, until none can be bettered."""
        waiting = list(plan.sites)
        while waiting:
            site = waiting.pop(0)
            rest = self._changed(plan, {at: it for at, it in plan.sites.items() if at != site})
            if rest.value + rest.gains.max() > plan.value + 3 * self._noise:
                better = self.filled(rest, len(plan.sites))
                if better.value > plan.value + self._noise:
                    waiting += [each for each in rest.sites if each not in waiting]
                    plan = better
        return plan

    def bound(self, start: Plan, best: Plan, count: int, rounds: int) -> tuple[float, Floats]:
        """No sites are worth more than this. Also, how often each candidate was in the running.

        Take any share of each row's people as served in full, at no cost. The sites can add no more
        for the others than the best candidates add one by one. Each round moves the shares towards
        the least such total: a Lagrangian relaxation, by subgradients.
        """
        goal, (at, people, before) = self._goal, self._demand
        radii, had = np.full(len(at), goal.radius), goal.worth(before)
        most = goal.worth(np.zeros(1))[0] * (self._points.nearest(at, radii)[0] >= 0)
        missing = np.maximum(most - had, 0)
        least = min(
            start.value + people @ missing,
            *(plan.value + np.sort(plan.gains)[-count:].sum() for plan in (start, best)),
        )
        shares, way, step = np.full(len(at), 0.5), np.zeros(len(at)), 2.0
        promise, lowest, stalled = np.zeros(len(start.gains)), np.inf, 0
        for _ in range(rounds):
            if least <= best.value + self._noise:
                break
            gains = goal.gains(self._points, Demand(at, people * (1 - shares), before))
            top = np.argsort(gains, kind="stable")[-count:]
            total = start.value + people @ (shares * missing) + gains[top].sum()
            promise *= 0.95
            promise[top] += 1
            stalled = 0 if total < lowest else stalled + 1
            step /= 2 if stalled and stalled % 5 == 0 else 1
            least, lowest = min(least, total), min(lowest, total)
            columns = goal.distances(at, self._candidates[top])
            excess = sum(np.maximum(goal.worth(each) - had, 0) for each in columns) - missing
            excess[np.where(excess > 0, shares == 1, shares == 0)] = 0
            way = excess + 0.6 * way
            size = step * (total - best.value) / (people @ way**2 or np.inf)
            shares = np.clip(shares + size * way, 0, 1)
            self._advance(1)
        return max(float(least), best.value), promise

    def _changed(self, plan: Plan, sites: dict[int, Floats]) -> Plan:
        distances = self._nearest(sites)
        rows = np.flatnonzero(distances != plan.distances)
        if self._goal.decay is None:
            rows = rows[np.maximum(distances, plan.distances)[rows] > self._goal.radius]
        gains = plan.gains + (self._gains(distances, rows) - self._gains(plan.distances, rows))
        return Plan(sites, distances, gains, self._value(distances))

    def _gains(self, distances: Floats, rows: Longs) -> Floats:
        return self._goal.gains(self._points, self._demand._replace(distances=distances).rows(rows))

    def _nearest(self, sites: dict[int, Floats]) -> Floats:
        nearest = self._demand.distances.copy()
        for column in sites.values():
            np.minimum(nearest, column, out=nearest)
        return nearest

    def _column(self, site: int) -> Floats:
        column: Floats = self._goal.distances(self._demand.at, self._candidates[[site]])[0]
        return column

    def _value(self, distances: Floats) -> float:
        return float((self._demand.people * self._goal.worth(distances)).sum())
