"""The scaling of every operation on a tree, where the paper's bounds are at their best.

Each vertex hangs from a random earlier one.
"""

from collections.abc import Iterator

from benchmarks import generated
from benchmarks.cities import City
from benchmarks.report import Row
from benchmarks.scaling import growth

VERTICES = 1_000_000
TARGETS = dict.fromkeys(["add", "sum", "top-10", "remove"], 2.5)


def rows(city: City) -> Iterator[Row]:
    """The city only sets the size."""
    size = city.scaled(VERTICES)
    tree = City(f"tree of {size:,}", generated.random_tree(size))
    return (row.on(tree.name) for row in growth(tree, city.facility_count, TARGETS))
