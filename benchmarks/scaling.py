"""How much slower each operation gets from 100,000 facilities to 1,000,000."""

from collections.abc import Callable, Iterator
from typing import Any

from benchmarks import baselines, loads
from benchmarks.report import Row, compare, within
from benchmarks.timing import side_by_side
from sole import Index

COUNTS = (loads.FACILITIES, 10 * loads.FACILITIES)
CALLS = 20_000
CHECKED = 10


def rows() -> Iterator[Row]:
    targets = dict.fromkeys(["add", "sum", "top-10", "remove"], 2.5)
    yield from _growth("tree", loads.random_tree(1_000_000), targets)
    yield from _growth("Moscow", loads.streets("moscow"), {"sum": 6})


def _growth(name: str, network: loads.Network, targets: dict[str, float]) -> Iterator[Row]:
    places = network.largest_component()
    held = [loads.scatter(places, count, "mixed") for count in COUNTS]
    indexes = [loads.indexed(network, facilities) for facilities in held]
    vertices = loads.visits(places, CALLS)
    added = loads.scatter(places, CALLS, "mixed", seed=2, first_id=max(COUNTS))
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
        title = f"{name}, 1,000,000 facilities: {operation}"
        timed.append(within(title, many.seconds, "100,000", few.seconds, target))
    for index, facilities in zip(indexes, held, strict=True):
        _check(name, index, baselines.search(network, facilities), vertices[:CHECKED])
    yield from timed


def _check(name: str, index: Index, search: Any, vertices: list[int]) -> None:
    compare(
        name,
        [(index.sum(each), [found.weight for found in index.top(each, 10)]) for each in vertices],
        [(search.sum(each), search.top(each, 10)) for each in vertices],
    )
