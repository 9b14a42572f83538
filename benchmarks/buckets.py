"""Sums, changes, builds and memory beside buckets on a contraction hierarchy."""

from collections.abc import Iterator
from functools import partial

from benchmarks import baselines, loads
from benchmarks.cities import City
from benchmarks.compiling import compiled
from benchmarks.report import Row, compare, faster, within
from benchmarks.timing import churn, once, side_by_side
from sole import Index

SUM_TARGETS = {"walk": 1.2, "mixed": 3.5, "wide": 9}
CHANGE_TARGETS = {"walk": 0.9, "mixed": 1.8, "wide": 9}
QUERIES = {"walk": 50_000, "mixed": 20_000, "wide": 5_000}
# A step adds a facility and removes the oldest. These are timed once all have been replaced.
STEPS = 50_000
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
    everyone = loads.scatter(city.places, 2 * count + city.scaled(STEPS), load)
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

    vertices = city.visits(QUERIES[load])
    ours, theirs = side_by_side((index.sum, vertices), (buckets.sum, vertices))
    compare(f"sum, {load}", ours.answers, theirs.answers)
    yield faster(f"sum, {load}", ours.seconds, "buckets", theirs.seconds, SUM_TARGETS[load])

    added, ids = everyone.part(count, None).rows(), everyone.ids.tolist()
    churn(both, added[:count], ids[:count])
    our_s, their_s = churn(both, added[count:], ids[count : len(added)])
    ours, theirs = side_by_side((index.sum, vertices), (buckets.sum, vertices))
    compare(f"sum after churn, {load}", ours.answers, theirs.answers)
    search = baselines.search(city, everyone.part(-count, None), len(ids))
    searched = list(map(search.sum, vertices[:SEARCHED]))
    compare(f"buckets and search, {load}", theirs.answers[:SEARCHED], searched)
    yield faster(f"add and remove, {load}", our_s, "buckets", their_s, CHANGE_TARGETS[load])
    yield faster(f"sum after churn, {load}", ours.seconds, "buckets", theirs.seconds)
