"""Sums, changes, builds and memory beside buckets on a contraction hierarchy.

One index and one set of buckets go through the mixes in order, each untimed at first. A figure is
the mean call of alternating rounds, so every pause counts. Every sum must agree, and some with
search too. Each build is timed once, from the edges. Memory is what each side counts for itself.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from benchmarks import baselines, loads
from benchmarks.cities import City
from benchmarks.compiling import compiled
from benchmarks.report import Row, compare, faster, within
from benchmarks.timing import Call, in_turns, once
from sole import Index

# Sums, and then changes. A change is an add, or the removal of the oldest facility.
MIXES = {
    "only sums": (1, 0),
    "10 sums to a change": (10, 1),
    "a sum to a change": (1, 1),
    "a sum to 10 changes": (1, 10),
    "only changes": (0, 1),
}
TARGETS = {"walk": (1.2, 1, 1, 1, 1), "mixed": (3, 2.4, 1.8, 1, 1.5), "wide": (7, 6, 4, 2, 4)}
# At most so many are timed, after at most so many that are not.
SUMS = {"walk": 50_000, "mixed": 20_000, "wide": 5_000}
CHANGES = 100_000
UNTIMED_SUMS = 100_000
UNTIMED_CHANGES = 100_000
FIRST_SUMS = 1_000
SEARCHED = 20


def rows(city: City) -> Iterator[Row]:
    compiled("_contraction"), compiled("_buckets")  # before any clock starts
    our_s, index = once(lambda: Index(city.network.graph()))
    their_s, hierarchy = once(partial(baselines.Hierarchy, city.network))
    yield within("build, with no facilities", our_s, "buckets", their_s)
    sizes = [
        each.memory_bytes / city.network.vertex_count for each in (index, hierarchy.buckets(0))
    ]
    yield within("memory_bytes a vertex", sizes[0], "buckets", sizes[1], unit="B")
    for load in loads.RADII:
        yield from _under(load, city, hierarchy)


def _under(load: str, city: City, hierarchy: baselines.Hierarchy) -> Iterator[Row]:
    count = city.facility_count
    most_added = 2 * city.scaled(UNTIMED_CHANGES + CHANGES) + len(MIXES)
    everyone = loads.scatter(city.places, count + most_added, load)
    first = everyone.part(0, count)
    both = index, buckets = Index(city.graph), hierarchy.buckets(len(everyone.ids))
    empty_bytes = [each.memory_bytes for each in both]
    our_s = once(partial(index.add_many, *first)).seconds
    their_s = once(partial(baselines.filled, buckets, first)).seconds
    yield within(f"adding {count:,} facilities, {load}", our_s, "buckets", their_s)
    ours, theirs = (
        each.memory_bytes - empty for each, empty in zip(both, empty_bytes, strict=True)
    )
    what = f"memory_bytes a facility, {load}"
    yield within(what, ours / count, "buckets", theirs / count, unit="B")

    traffic = Traffic(city, everyone, count)
    ours, theirs = in_turns(*_calls(both, traffic.mix(1, 0, FIRST_SUMS, 0)))
    compare(f"first sums, {load}", ours.answers, theirs.answers)
    yield faster(f"the first sums, {load}", ours.seconds, "buckets", theirs.seconds)
    for (name, mix), target in zip(MIXES.items(), TARGETS[load], strict=True):
        untimed = traffic.mix(*mix, UNTIMED_SUMS, UNTIMED_CHANGES)
        in_turns(*_calls([index], untimed))
        for method, *arguments in untimed:
            if method != "sum":  # The buckets learn nothing from a sum.
                getattr(buckets, method)(*arguments)
        ours, theirs = in_turns(*_calls(both, traffic.mix(*mix, SUMS[load], CHANGES)))
        compare(f"{name}, {load}", ours.answers, theirs.answers)
        yield faster(f"{name}, {load}", ours.seconds, "buckets", theirs.seconds, target)

    vertices = city.visits(FIRST_SUMS)[:SEARCHED]
    search = baselines.search(city, traffic.present(), len(everyone.ids))
    for each in both:
        compare(f"search, {load}", list(map(each.sum, vertices)), list(map(search.sum, vertices)))


def _calls(stores: Any, steps: list[Call]) -> list[list[Call]]:
    bound = [{name: getattr(each, name) for name in ("sum", "add", "remove")} for each in stores]
    return [[(methods[name], *rest) for name, *rest in steps] for methods in bound]


class Traffic:
    """Each step is a method's name and its arguments."""

    def __init__(self, city: City, everyone: loads.Facilities, count: int) -> None:
        self._city, self._everyone, self._count = city, everyone, count
        self._rng, self._added, self._removed = np.random.default_rng(1), count, 0
        self._changes = self._each_change()

    def mix(self, sums: int, changes: int, most_sums: int, most_changes: int) -> list[Call]:
        limits = (sums, most_sums), (changes, most_changes)
        rounds = min(self._city.scaled(most) // each for each, most in limits if each)
        vertices = self._rng.choice(self._city.places, (rounds, sums)).tolist()
        return [
            step
            for asked in vertices
            for step in (*(("sum", each) for each in asked), *islice(self._changes, changes))
        ]

    def present(self) -> loads.Facilities:
        return self._everyone.part(self._removed, self._added)

    def _each_change(self) -> Iterator[Call]:
        for row in self._everyone.part(self._count, None).rows():
            self._added += 1
            yield "add", *row
            self._removed += 1
            yield "remove", self._removed - 1
