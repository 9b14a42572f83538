"""Every column of a study, against Dijkstra on a graph in which each place is a vertex."""

import math
import random

import numpy as np
import pandas as pd
import pytest

import sole
from sole import Graph, Index, Place
from sole.study import cores
from tests.networks import grid, with_lengths
from tests.place_oracle import PlaceOracle

FADES = {
    "none": (None, lambda distance, reach: 1),
    "linear": ("linear", lambda distance, reach: 1 - distance / reach),
    "gaussian": ({"kind": "gaussian", "sigma": 3}, lambda d, reach: math.exp(-(d**2) / 18)),
}


def scattered(edges, rng, count, **columns):
    places = [Place(*rng.choice(edges)[:2], rng.choice([0, 0.25, 0.5, 0.9])) for _ in range(count)]
    drawn = {name: rng.choices(choices, k=count) for name, choices in columns.items()}
    return pd.DataFrame(places).assign(**drawn), places


@pytest.mark.parametrize("fade", FADES)
@pytest.mark.parametrize("per", [None, "people"])
@pytest.mark.parametrize(
    ("directed", "from_facility"), [(False, False), (True, False), (True, True)]
)
def test_every_column(directed, from_facility, per, fade, monkeypatch):
    monkeypatch.setattr(cores, "BATCH_ROWS", 4)
    rng, (decay, factor) = random.Random(f"{directed}{from_facility}{per}{fade}"), FADES[fade]
    edges = with_lengths(grid(25, rng), rng)
    edges += [(v, u, length + 1) for u, v, length in edges[::2]] if directed else []
    facilities, stands = scattered(
        edges,
        rng,
        12,
        jobs=range(-3, 9),
        beds=[0, 0.5, 7],
        radius=[1, 4, 9],
        category=[*"ab", None],
    )
    facilities["id"] = rng.sample(range(5, 30), 12)
    homes, lives = scattered(edges, rng, 15, people=[0, 1, 20], radius=[0, 0.5])
    options = {"decay": decay, "per": per, "from_facility": from_facility, "threads": 3}
    scored = sole.score(
        Graph.from_edges(edges, directed),
        facilities,
        homes,
        weights=["jobs", "beds"],
        nearest=True,
        by_category=True,
        **options,
    )

    oracle = PlaceOracle(edges, directed)
    if from_facility:
        units = np.array([oracle.distances(stands, home) for home in lives], float)
    else:
        units = np.array([oracle.distances(lives, stand) for stand in stands], float).T
    reach = np.add.outer(homes.radius.to_numpy(), facilities.radius.to_numpy())
    reaches, distances = units <= reach * 1e9, units / 1e9
    factors = np.zeros(reach.shape)
    factors[reaches] = list(map(factor, distances[reaches], reach[reaches]))
    demand = homes.people.to_numpy() @ factors if per else np.ones(len(stands))
    shares = np.divide(factors, demand, out=np.zeros(reach.shape), where=demand > 0)
    assert 0 < reaches.sum() < reaches.size
    groups = {f"_{each}": (facilities.category == each).to_numpy() for each in "ab"}
    for suffix, members in {"": np.ones(len(stands), bool), **groups}.items():
        for name in ("jobs", "beds"):
            expected = shares @ (facilities[name].to_numpy() * members)
            assert scored[f"sum_{name}{suffix}"].to_numpy() == pytest.approx(expected, abs=1e-7)
        members = members & ((facilities.jobs != 0) | (facilities.beds != 0)).to_numpy()
        assert scored[f"count{suffix}"].tolist() == (reaches & members).sum(axis=1).tolist()
        for row, chosen in enumerate(reaches & members):
            rivals = zip(distances[row, chosen], map(str, facilities.id[chosen]), strict=True)
            distance, name = min(rivals, default=(math.nan, "None"))
            assert str(scored[f"nearest_facility{suffix}"][row]) == name
            assert scored[f"nearest_distance{suffix}"][row] == pytest.approx(distance, nan_ok=True)


def test_threads_that_share_one_column_give_what_an_index_does(monkeypatch):
    monkeypatch.setattr(cores, "BATCH_ROWS", 7)
    rng = random.Random(1)
    edges = with_lengths(grid(100, rng), rng)
    facilities, stands = scattered(edges, rng, 20, weight=range(1, 9))
    homes, lives = scattered(edges, rng, 200)
    index = Index(Graph.from_edges(edges))
    index.add_many(stands, range(20), facilities.weight, 5)
    scored = sole.score(index.graph, facilities, homes, radius=5, threads=4)
    assert scored["sum"].tolist() == index.sum_many(lives).tolist()
