"""How much slower each operation gets with ten times the facilities, or a larger radius.

The larger radius is asked of the same places several times over. A later sum is the median of the
last round, and the slowest is one that builds a tree.
"""

from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

from benchmarks import baselines, loads
from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.timing import each_call, side_by_side
from sole import Index

CALLS = 20_000
CHECKED = 10
FAR_RADIUS = 10_000


def rows(city: City) -> Iterator[Row]:
    yield from growth(city, city.facility_count, {"sum": 3.5})
    yield from _far_larger_radius(city, 5 * city.facility_count)


def _far_larger_radius(city: City, count: int) -> list[Row]:
    """The later queries are the same ones, once they have paid for trees of their own."""
    index = city.warmed(city.indexed(loads.scatter(city.places, count, "mixed")))
    calls = [(index.sum, (vertex, FAR_RADIUS)) for vertex in city.visits(CALLS // 10)]
    firsts, *_, laters = [each_call(calls) for _ in range(4)]
    compare("far radius", [each.answers for each in firsts], [each.answers for each in laters])
    later_s = median(each.seconds for each in laters)
    what = f"a far larger radius, {count:,} facilities"
    return [
        within(f"{what}: first sum", firsts[0].seconds, "a later one", later_s, 20),
        within(
            f"{what}: slowest sum", max(each.seconds for each in firsts), "a later one", later_s
        ),
    ]


def growth(city: City, count: int, targets: dict[str, float]) -> Iterator[Row]:
    held = [loads.scatter(city.places, each, "mixed") for each in (count, 10 * count)]
    indexes = [city.warmed(city.indexed(facilities)) for facilities in held]
    vertices = city.visits(CALLS)
    added = loads.scatter(city.places, len(vertices), "mixed", seed=2, first_id=10 * count)
    operations: dict[str, tuple[Callable[[Index], Any], list[Any]]] = {
        "add": (lambda index: lambda row: index.add(*row), added.rows()),
        "sum": (lambda index: index.sum, vertices),
        "top-10": (lambda index: lambda vertex: len(index.top(vertex, 10)), vertices),
        "remove": (lambda index: index.remove, added.ids.tolist()),
    }
    timed = []
    for operation, target in targets.items():
        bind, arguments = operations[operation]
        few, many = side_by_side(*((bind(index), arguments) for index in indexes))
        title = f"{operation}, {10 * count:,} facilities"
        timed.append(within(title, many.seconds, f"{count:,}", few.seconds, target))
    for index, facilities in zip(indexes, held, strict=True):
        _check(city.name, index, baselines.search(city, facilities), vertices[:CHECKED])
    yield from timed


def _check(name: str, index: Index, search: Any, vertices: list[int]) -> None:
    compare(
        name,
        [(index.sum(each), [found.weight for found in index.top(each, 10)]) for each in vertices],
        [(search.sum(each), search.top(each, 10)) for each in vertices],
    )
