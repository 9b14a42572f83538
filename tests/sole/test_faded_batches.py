"""A batch of faded sums must answer as each query would."""

import random

import pytest

from sole import Graph, Index, Place, SumOverflowError
from tests import networks
from tests.sole.streets import Town, streets
from tests.sole.test_fading import DECAYS, faded

pytestmark = pytest.mark.usefixtures("some_cache")


@pytest.mark.parametrize("simd", ["on", "off"])
@pytest.mark.parametrize("directed", [False, True])
def test_a_batch_at_vertices_and_places_matches_dijkstra(directed, simd, monkeypatch):
    monkeypatch.setenv("SOLE_SIMD", simd)
    rng = random.Random(f"{directed} {simd}")
    town = Town(streets(rng, directed, size=49), directed, rng)
    town.add(600)
    for decay, factor in DECAYS:
        town.random_change()
        places = [town.location() for _ in range(400)]
        radii = [rng.choice([0, 0, 0.7, 3, 25, 1e300]) for _ in places]
        sums = town.index.sum_many(places, radii, decay=decay).tolist()
        asked = list(zip(places, radii, strict=True))
        assert sums == [town.index.sum(*each, decay=decay) for each in asked]
        expected = [sum(faded(town, *each, factor).values()) for each in asked[:3]]
        assert sums[:3] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("decay", ["linear", "exponential"])
def test_a_batch_counts_approaches_and_categories(decay):
    rng = random.Random(decay)
    edges = networks.with_lengths(networks.grid(400, rng), rng, lambda: rng.uniform(80, 140))
    at = {end: (rng.random() / 50, rng.random() / 50) for edge in edges for end in edge[:2]}
    index = Index(Graph.from_edges(edges, coordinates=at, snap="edge", unit="m", approach=True))

    def snaps(count):
        return index.snap_many(*([rng.random() / 45 for _ in range(count)] for _ in "xy"), 1e4)

    for name, snap in enumerate(snaps(3000)):
        index.add(
            snap, name, rng.uniform(-1, 9), rng.choice([0, 300, 900]), category="abc"[name % 3]
        )
    homes = snaps(1000)
    for options in ({}, {"categories": ["a", "c"]}):
        sums = index.sum_many(homes, 150, decay=decay, **options).tolist()
        assert sums == [index.sum(home, 150, decay=decay, **options) for home in homes]


def test_a_batch_adds_exactly_and_notices_an_overflow():
    index = Index(Graph.from_edges([(i, j, 1) for i in range(30) for j in (i + 1, i + 2)]))
    weights = [1e200, 3.0, -1e200] * 20
    index.add_many([Place(i // 2, i // 2 + 1, 0.5) for i in range(60)], range(60), weights, 99)
    level, raised = ({"kind": "steps", "steps": [[99, factor]]} for factor in (1, 1e200))
    assert index.sum_many(range(30), decay=level).tolist() == [60] * 30
    with pytest.raises(SumOverflowError):
        index.sum_many(range(30), decay=raised)
