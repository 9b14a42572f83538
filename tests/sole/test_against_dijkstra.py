import random

import pytest

from tests import networks
from tests.sole.twins import Twins, store_of

pytestmark = pytest.mark.usefixtures("some_cache")

WEIGHTS = {
    "sum": lambda rng: rng.choice([1, 1, rng.uniform(-5, 5), rng.uniform(-1e9, 1e9)]),
    "min": lambda rng: rng.randint(-50, 50),
    "max": lambda rng: rng.uniform(-1, 1),
    "product": lambda rng: rng.choice([0.5, 2, -1, 1.25, 0.8]),
}


def random_radius(rng):
    return rng.choice([0, rng.randrange(40) / 10, rng.randrange(200) / 10, 1e300])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", networks.FAMILIES)
@pytest.mark.parametrize("combine", WEIGHTS)
def test_random_histories(family, directed, combine):
    rng = random.Random(f"{family.__name__} {directed} {combine}")
    for size in (4, 12, 150):
        twins = Twins(networks.with_lengths(family(size, rng), rng), directed, combine)
        for _ in range(200):
            facility = rng.randrange(60)
            if facility in twins.index and rng.random() < 0.5:
                twins.remove(facility)
            else:
                weight = WEIGHTS[combine](rng)
                twins.add(rng.choice(twins.vertices), facility, weight, random_radius(rng))
            twins.compare(rng.choice(twins.vertices), random_radius(rng) * (rng.random() < 0.2))


@pytest.mark.parametrize("simd", ["on", "off"])
@pytest.mark.parametrize(
    ("family", "directed", "combine"),
    [
        (networks.path, False, "sum"),
        (networks.grid, False, "sum"),
        (networks.grid, True, "min"),
        (networks.three_tree, True, "product"),
    ],
)
def test_trees_of_several_levels_as_they_grow_and_shrink(
    family, directed, combine, simd, monkeypatch, eager_trees
):
    monkeypatch.setenv("SOLE_SIMD", simd)
    rng = random.Random(family.__name__)
    twins = Twins(networks.with_lengths(family(100, rng), rng), directed, combine)
    assert simd == "on" or store_of(twins.index).kernels == "portable"

    def fresh(ids):
        return [
            (rng.choice(twins.vertices), each, WEIGHTS[combine](rng), rng.randrange(250) / 10)
            for each in ids
        ]

    def compare():
        for vertex in rng.sample(twins.vertices, 4):
            twins.compare(vertex, rng.choice([0, 0, rng.randrange(50) / 10]), k=rng.choice([3, 70]))

    for facility in fresh(range(3000)):
        twins.add(*facility)
    compare()
    twins.add_many(fresh(range(2000, 6000)))
    compare()
    twins.add_many(fresh(rng.choices(range(7000), k=900)))
    remaining = rng.sample(sorted(twins.oracle.facilities), len(twins.index))
    while remaining:
        compare()
        middle = len(remaining) * 2 // 3
        twins.remove_many(remaining[middle + 50 :])
        for facility in remaining[middle : middle + 50]:
            twins.remove(facility)
        del remaining[middle:]
    compare()


@pytest.mark.parametrize(
    ("name", "directed", "scale"),
    [
        pytest.param("moscow.csv.gz", False, 3000, marks=pytest.mark.soak),
        pytest.param("amsterdam.csv.gz", False, 2000, marks=pytest.mark.soak),
        ("bremen.csv.gz", True, 3000),
        ("water.csv", False, 20_000),
        ("power-feeder.csv", False, 100),
        pytest.param("phylogeny.csv.gz", False, 1.5, marks=pytest.mark.soak),
    ],
)
def test_real_networks_with_facilities_on_the_boundary(name, directed, scale):
    rng = random.Random(name)
    twins = Twins(networks.real_edges(name), directed)
    places = rng.sample(twins.vertices, 12)
    twins.add_many(
        [(rng.choice(twins.vertices), i, rng.random(), rng.uniform(0, scale)) for i in range(8000)]
    )
    for place in places:
        for facility in twins.on_the_boundary(place, 100, rng, twins.oracle.units(scale)):
            twins.add(*facility)
    twins.remove_many(rng.sample(range(8000), 2000))
    for place in places:
        assert twins.compare(place, k=500) >= 100
        twins.compare(place, radius=rng.uniform(0, scale / 2))


@pytest.mark.parametrize(
    ("family", "size"),
    [
        (networks.star, 20_001),
        (networks.path, 50_000),
        pytest.param(networks.star, 100_001, marks=pytest.mark.soak),
        pytest.param(networks.path, 1_000_000, marks=pytest.mark.soak),
    ],
)
def test_a_hub_and_a_long_path_give_shallow_hierarchies(family, size):
    rng = random.Random(size)
    twins = Twins([(*pair, 1 + pair[1] % 7) for pair in family(size, rng)])
    assert (twins.index.width, twins.index.depth <= 24) == (1, True)
    twins.add_many([(rng.randrange(size), i, i, rng.randrange(3000)) for i in range(3000)])
    assert sum(twins.compare(vertex) for vertex in (0, size // 2, size - 1)) > 0


def test_a_hub_over_a_grid():
    rng = random.Random(1)
    spokes = [("hub", vertex, 20 + vertex % 9) for vertex in range(10_000)]
    twins = Twins(networks.with_lengths(networks.grid(10_000, rng), rng) + spokes)
    twins.add_many([(rng.randrange(10_000), i, i, rng.randrange(50)) for i in range(1000)])
    assert all(twins.compare(vertex) for vertex in ("hub", 17, 5050))


def test_a_large_core_is_ordered_in_another_process(monkeypatch):
    monkeypatch.setattr("sole.decomposition.ordering._IN_PROCESS_EDGES", 0)
    monkeypatch.delattr("pymetis.nested_dissection")
    rng = random.Random(2)
    twins = Twins(networks.with_lengths(networks.grid(400, rng), rng))
    twins.add_many(twins.on_the_boundary(210, 100, rng))
    assert twins.compare(210, k=200) == 100
