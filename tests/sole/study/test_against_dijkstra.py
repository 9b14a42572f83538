"""Every column of a study, against Dijkstra on a graph in which each place is a vertex."""

import math
import random

import numpy as np
import pandas as pd
import pytest

import sole
from sole import Graph, Index, Place
from sole.study import asking, cores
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


@pytest.fixture(params=[0, math.inf], ids=["apart", "at once"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(asking, "HITS_FOR_A_PASS", request.param)


@pytest.mark.usefixtures("either_way")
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


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("decay", [None, "linear", {"kind": "gaussian", "sigma": 3}])
@pytest.mark.parametrize("seed", range(3))
def test_several_radii_give_exactly_what_an_index_does(seed, decay):
    rng, radii = random.Random(seed), [7.5, 2, 1e30]
    edges = with_lengths(grid(100, rng), rng)
    # The last three need more than two floats to add up, and end near a tie.
    weights = [0.1, 0.2, -0.3, 2**47, -(2**47), 1, 2**-53, 2**-120]
    facilities, stands = scattered(edges, rng, 60, weight=weights, category="abc")
    homes, lives = scattered(edges, rng, 150)
    graph, options = Graph.from_edges(edges), {"by_category": True, "nearest": True}
    scored = sole.score(graph, facilities, homes, radius=radii, decay=decay, **options)
    for radius in radii:
        index = Index(graph)
        index.add_many(stands, range(60), facilities.weight, radius, categories=facilities.category)
        for name, categories in {"": None, "_a": "a", "_b": "b", "_c": "c"}.items():
            ending = f"{name}_{radius:g}"
            tallies = [index.tally(at, categories=categories, decay=decay) for at in lives]
            assert [*zip(scored["sum" + ending], scored["count" + ending], strict=True)] == tallies
            tops = [index.top(at, 1, order="nearest", categories=categories) for at in lives]
            expected = [top[0].facility if top else -1 for top in tops]
            assert scored["nearest_facility" + ending].fillna(-1).tolist() == expected


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("radius", [None, [3, 6]])
def test_loads_and_the_nearest_at_any_distance(radius, tmp_path):
    rng = random.Random(4)
    edges = with_lengths(grid(49, rng), rng)
    facilities, stands = scattered(edges, rng, 9, category="ab")
    homes, lives = scattered(edges, rng, 40, people=[0, 1, 20])
    options = {"nearest": True, "by_category": True, "population": "people", "radius": radius}
    path = tmp_path / "loads.csv"
    scored = sole.score(Graph.from_edges(edges), facilities, homes, loads=path, **options)
    oracle, loads = PlaceOracle(edges), pd.read_csv(path)
    distances = np.array([oracle.distances(stands, home) for home in lives]) / 1e9
    is_nearest = np.zeros(distances.shape, bool)
    for name in "ab":
        own = np.where(facilities.category == name, distances, np.inf)
        is_nearest[np.arange(40), own.argmin(axis=1)] = True
        if radius is None:
            assert scored[f"nearest_distance_{name}"].tolist() == own.min(axis=1).tolist()
    if radius is None:
        assert "count" not in scored
        assert loads.load.tolist() == (homes.people @ is_nearest).tolist()
    for each in radius or ():
        reaches = distances <= each
        assert loads[f"reached_{each}"].tolist() == (homes.people @ reaches).tolist()
        assert loads[f"load_{each}"].tolist() == (homes.people @ (reaches & is_nearest)).tolist()


@pytest.mark.usefixtures("either_way")
def test_each_radius_shares_the_weights_by_its_own_demand():
    rng = random.Random(5)
    edges = with_lengths(grid(49, rng), rng)
    tables = scattered(edges, rng, 9, weight=[1, 5])[0], scattered(edges, rng, 40, n=[1, 7])[0]
    options = {"per": "n", "decay": "linear"}
    both = sole.score(Graph.from_edges(edges), *tables, radius=[3, 6], **options)
    for radius in (3, 6):
        alone = sole.score(Graph.from_edges(edges), *tables, radius=radius, **options)
        assert both[f"sum_{radius}"].tolist() == alone["sum"].tolist()


@pytest.mark.parametrize("directed", [False, True])
def test_crowds_that_share_a_tiles_doors_get_the_same_either_way(directed, monkeypatch):
    rng = random.Random(6)
    edges = with_lengths(grid(900, rng), rng)
    edges += [(v, u, length + 1) for u, v, length in edges if directed and rng.random() < 0.8]
    facilities, _ = scattered(edges, rng, 200, weight=[0.1, 3], radius=[0, 4, 15], category="ab")
    homes, _ = scattered(edges, rng, 3000, radius=[0, 0, 0.5, 30])
    graph, scored = Graph.from_edges(edges, directed), []
    for hits in (0, math.inf):
        monkeypatch.setattr(asking, "HITS_FOR_A_PASS", hits)
        scored.append(sole.score(graph, facilities, homes, by_category=True, nearest=True))
    pd.testing.assert_frame_equal(*scored, check_exact=True)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("options", [{}, {"decay": "linear"}, {"by_category": True}])
def test_crowds_that_share_a_groups_doors_get_what_each_gets_alone(directed, options, monkeypatch):
    rng = random.Random(7)
    edges = with_lengths([edge for edge in grid(225, rng) if rng.random() < 0.8], rng)
    edges += [(v, u, length + 1) for u, v, length in edges if directed and rng.random() < 0.8]
    facilities, _ = scattered(edges, rng, 40, weight=[0.1, -3], radius=[0, 4, 15], category="ab")
    homes, _ = scattered(edges, rng, 4000, radius=[0, 0, 0.5, 30])
    graph = Graph.from_edges(edges, directed)
    together = sole.score(graph, facilities, homes, **options)
    monkeypatch.setattr(cores, "BATCH_ROWS", 1)
    alone = sole.score(graph, facilities, homes, threads=1, **options)
    pd.testing.assert_frame_equal(together, alone, check_exact=True)
