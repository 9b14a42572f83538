"""Adds and removes on Moscow's streets, alone and among queries, beside push and search.

Filling push with every facility would take minutes, and its cost does not depend on how many it
holds. So it gets only those that it will remove, and what is compared is how its sums change.
"""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks import baselines, loads
from benchmarks.loads import FACILITIES, Facilities
from benchmarks.report import Row, compare, faster
from benchmarks.timing import Timed, each_call, side_by_side

# A step adds a facility and removes the oldest. In so many, every tree comes due for a rebuild.
STEPS = 150_000
PUSH_STEPS = 1_500
MIXED_STEPS = 20_000
SEARCH_STEPS = 150


def rows() -> Iterator[Row]:
    network = loads.streets("moscow")
    places = network.largest_component()
    everyone = loads.scatter(places, FACILITIES + STEPS, "mixed")
    vertices = loads.visits(places, 2 * MIXED_STEPS)
    yield from _changes_alone(network, everyone, vertices)
    yield _half_queries(network, everyone, vertices)


def _changes_alone(
    network: loads.Network, everyone: Facilities, vertices: list[int]
) -> Iterator[Row]:
    index = loads.indexed(network, everyone.part(0, FACILITIES))
    push = baselines.push(network, everyone.part(0, PUSH_STEPS), len(everyone.ids))
    absent = index.sum_many(vertices) - [push.sum(vertex) for vertex in vertices]
    theirs = each_call(_steps(push, everyone, 0, PUSH_STEPS))
    ours = each_call(_steps(index, everyone, 0, PUSH_STEPS))
    summed, looked_up = side_by_side((index.sum, vertices), (push.sum, vertices))
    compare("push", summed.answers, absent + looked_up.answers)

    ours += each_call(_steps(index, everyone, PUSH_STEPS, STEPS))
    search = baselines.search(network, everyone.part(STEPS, None), len(everyone.ids))
    churned, searched = side_by_side((index.sum, vertices), (search.sum, vertices[:300]))
    compare("sum after churn", churned.answers[:300], searched.answers)

    adds, pushes = _seconds(ours[::2]), _seconds(theirs[::2])
    yield faster("add, mixed", fmean(adds), "push", fmean(pushes), 30)
    yield faster("remove, mixed", _mean(ours[1::2]), "push", _mean(theirs[1::2]), 30)
    for name, percent in (("median", 50), ("p99", 99), ("slowest", 100)):
        add_s, push_s = (float(np.percentile(each, percent)) for each in (adds, pushes))
        yield faster(f"add, {name}", add_s, "push", push_s)
    yield faster("sum, mixed, after churn", churned.seconds, "search", searched.seconds)
    yield faster("sum, mixed, no changes", summed.seconds, "push", looked_up.seconds)


def _half_queries(network: loads.Network, everyone: Facilities, vertices: list[int]) -> Row:
    def run(method: Any, steps: int) -> list[Timed]:
        changes = _steps(method, everyone, 0, steps)
        sums = [(method.sum, (vertex,)) for vertex in vertices[: len(changes)]]
        return each_call([call for pair in zip(changes, sums, strict=True) for call in pair])

    first, id_count = everyone.part(0, FACILITIES), len(everyone.ids)
    index = loads.indexed(network, first)
    push = baselines.push(network, everyone.part(0, PUSH_STEPS), id_count)
    asked = vertices[: 2 * PUSH_STEPS]
    absent = index.sum_many(asked) - [push.sum(vertex) for vertex in asked]
    ours, pushed = run(index, MIXED_STEPS), run(push, PUSH_STEPS)
    searched = run(baselines.search(network, first, id_count), SEARCH_STEPS)
    compare("push", _sums(ours[: len(pushed)]), absent + _sums(pushed))
    compare("search", _sums(ours[: len(searched)]), _sums(searched))
    best_s, best = min((_mean(pushed), "push"), (_mean(searched), "search"))
    return faster("half changes, half sums", _mean(ours), best, best_s, 20)


def _steps(method: Any, everyone: Facilities, first: int, end: int) -> list[Any]:
    calls = []
    for row in everyone.part(FACILITIES + first, FACILITIES + end).rows():
        calls += [(method.add, row), (method.remove, (row[1] - FACILITIES,))]
    return calls


def _seconds(calls: list[Timed]) -> list[float]:
    return [call.seconds for call in calls]


def _mean(calls: list[Timed]) -> float:
    return fmean(_seconds(calls))


def _sums(calls: list[Timed]) -> list[float]:
    return [call.answers for call in calls[1::2]]
