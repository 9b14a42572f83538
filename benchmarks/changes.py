"""Adds and removes, alone and among queries, beside push and search.

Filling push with every facility would take minutes, and its cost does not depend on how many it
holds. So it gets only those that it will remove, and what is compared is how its sums change.

Each add is followed by removing the oldest facility, and each call is timed alone. Push wins from
the number of sums a change at which its gain on the sums pays for its loss on the change.
"""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks import baselines, loads
from benchmarks.cities import City
from benchmarks.loads import Facilities
from benchmarks.report import Row, compare, faster, figure
from benchmarks.timing import Timed, each_call, side_by_side

# A step adds a facility and removes the oldest. In so many, every tree comes due for a rebuild.
STEPS = 150_000
PUSH_STEPS = {"walk": 20_000, "mixed": 1_500, "wide": 150}
TARGETS = {"mixed": 30}
QUERIES = {"walk": 40_000, "mixed": 40_000, "wide": 10_000}
SEARCHES = {"walk": 300, "mixed": 300, "wide": 30}
MIXED_STEPS = 20_000
SEARCH_STEPS = 150


def rows(city: City) -> Iterator[Row]:
    for load in loads.RADII:
        everyone = loads.scatter(city.places, city.facility_count + city.scaled(STEPS), load)
        yield from _changes_alone(city, load, everyone)
        if load == "mixed":
            yield _half_queries(city, everyone)


def _changes_alone(city: City, load: str, everyone: Facilities) -> Iterator[Row]:
    vertices, pushed = city.visits(QUERIES[load]), city.scaled(PUSH_STEPS[load])
    count, id_count = city.facility_count, len(everyone.ids)
    index = city.indexed(everyone.part(0, count))
    push = baselines.push(city, everyone.part(0, pushed), id_count)
    absent = index.sum_many(vertices) - [push.sum(vertex) for vertex in vertices]
    theirs = each_call(_steps(push, everyone.part(count, count + pushed), count))
    ours = each_call(_steps(index, everyone.part(count, count + pushed), count))
    summed, looked_up = side_by_side((index.sum, vertices), (push.sum, vertices))
    compare("push", summed.answers, absent + looked_up.answers)

    ours += each_call(_steps(index, everyone.part(count + pushed, None), count))
    search = baselines.search(city, everyone.part(-count, None), id_count)
    asked = vertices[: city.scaled(SEARCHES[load])]
    city.warmed(index)
    churned, searched = side_by_side((index.sum, vertices), (search.sum, asked))
    compare("sum after churn", churned.answers[: len(asked)], searched.answers)

    adds, pushes, target = _seconds(ours[::2]), _seconds(theirs[::2]), TARGETS.get(load)
    yield faster(f"add, {load}", fmean(adds), "push", fmean(pushes), target)
    yield faster(f"remove, {load}", _mean(ours[1::2]), "push", _mean(theirs[1::2]), target)
    verdict = _break_even(_mean(theirs) - _mean(ours), summed.seconds - looked_up.seconds)
    yield faster(f"sum, {load} ({verdict})", summed.seconds, "push", looked_up.seconds)
    if load == "mixed":
        for name, percent in (("median", 50), ("p99", 99), ("slowest", 100)):
            add_s, push_s = (float(np.percentile(each, percent)) for each in (adds, pushes))
            yield faster(f"add, mixed, {name}", add_s, "push", push_s)
        yield faster("sum, mixed, after churn", churned.seconds, "search", searched.seconds)


def _break_even(lost_a_change_s: float, won_a_sum_s: float) -> str:
    if won_a_sum_s <= 0:
        return "push gains nothing by sums"
    if lost_a_change_s <= 0:
        return "push always wins"
    return f"push wins from {figure(lost_a_change_s / won_a_sum_s)} sums a change"


def _half_queries(city: City, everyone: Facilities) -> Row:
    count, id_count = city.facility_count, len(everyone.ids)
    vertices, push_steps = city.visits(2 * MIXED_STEPS), city.scaled(PUSH_STEPS["mixed"])

    def run(method: Any, steps: int) -> list[Timed]:
        changes = _steps(method, everyone.part(count, count + steps), count)
        sums = [(method.sum, (vertex,)) for vertex in vertices[: len(changes)]]
        return each_call([call for pair in zip(changes, sums, strict=True) for call in pair])

    first = everyone.part(0, count)
    index = city.indexed(first)
    push = baselines.push(city, everyone.part(0, push_steps), id_count)
    asked = vertices[: 2 * push_steps]
    absent = index.sum_many(asked) - [push.sum(vertex) for vertex in asked]
    ours, pushed = run(index, city.scaled(MIXED_STEPS)), run(push, push_steps)
    searched = run(baselines.search(city, first, id_count), city.scaled(SEARCH_STEPS))
    compare("push", _sums(ours[: len(pushed)]), absent + _sums(pushed))
    compare("search", _sums(ours[: len(searched)]), _sums(searched))
    best_s, best = min((_mean(pushed), "push"), (_mean(searched), "search"))
    return faster("half changes, half sums", _mean(ours), best, best_s, 20)


def _steps(method: Any, newcomers: Facilities, held_count: int) -> list[Any]:
    calls = []
    for row in newcomers.rows():
        calls += [(method.add, row), (method.remove, (row[1] - held_count,))]
    return calls


def _seconds(calls: list[Timed]) -> list[float]:
    return [call.seconds for call in calls]


def _mean(calls: list[Timed]) -> float:
    return fmean(_seconds(calls))


def _sums(calls: list[Timed]) -> list[float]:
    return [call.answers for call in calls[1::2]]
