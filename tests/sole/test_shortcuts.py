"""A list is checked all at once, and an iterator item by item. Both must come to the same."""

import math

import pytest

from sole import Graph, Index, Limits, SoleError
from sole.graph import parts_of

GRAPH = Graph.from_edges([(0, 1, 1), (1, "b", 2)])
GOOD = {"vertices": [0, 1], "facilities": ["x", "y"], "weights": [1, -2.5], "radii": [0, 1.5]}
NUMBERS = [[1, True], [1, math.nan], [math.inf, -math.inf], [1, 10**400], [1e308, 1e308], [2, -1]]
COLUMNS = {
    "vertices": [[0, "b"], ["0", "1"], [0, True], [0, 1.0], [0, 9], [0, []], [0]],
    "facilities": [
        *([7, other] for other in (7, "7", True, 9999, 10_000, -999, -1000)),
        *(["x", other] for other in ("four", "fives", "éé", "ééé", "\ud800")),
    ],
    "weights": NUMBERS,
    "radii": NUMBERS,
}


def outcome(columns):
    index = Index(GRAPH, limits=Limits(id_bytes=4))
    try:
        index.add_many(**columns)
    except SoleError as error:
        return repr(error)
    return repr(list(index.facilities()))


@pytest.mark.parametrize(
    ("name", "values"), [(name, values) for name, cases in COLUMNS.items() for values in cases]
)
def test_lists_and_iterators_fare_alike(name, values):
    columns = GOOD | {name: values}
    assert outcome(columns) == outcome({name: iter(each) for name, each in columns.items()})


@pytest.mark.parametrize("resolution", [1e-9, 1e-20, 0.3, 1, 1000])
@pytest.mark.parametrize("units", [1, 3, 123_456_789, 2**53 + 2, 2**57])
def test_top_gives_the_float_nearest_to_the_distance(resolution, units):
    length = float(f"{units * resolution:.15g}")
    graph = Graph.from_edges([("a", "b", length)], resolution=resolution)
    index = Index(graph)
    index.add("a", "x", 1, length)
    exact = parts_of(graph).resolution.to_length(parts_of(graph).resolution.to_units(length))
    assert index.top("b", 1)[0].distance == exact
