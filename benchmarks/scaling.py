"""How much slower each operation gets with ten times the facilities."""

from collections.abc import Callable, Iterator
from typing import Any

from benchmarks import baselines, loads
from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.timing import side_by_side
from sole import Index

CALLS = 20_000
CHECKED = 10


def rows(city: City) -> Iterator[Row]:
    return growth(city, city.facility_count, {"sum": 3.5})


def growth(city: City, count: int, targets: dict[str, float]) -> Iterator[Row]:
    held = [loads.scatter(city.places, each, "mixed") for each in (count, 10 * count)]
    indexes = [city.indexed(facilities) for facilities in held]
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
