"""Closures in turn, each as a scenario, against a new study of the changed network. In CPU time.

Scoring anew builds the index too. It is timed, and the answers compared, for the closures that most
people lose by. A closure saves less on a small network, where it touches more of the rows.
"""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.cities import City
from benchmarks.report import Row, compare, faster
from sole import Index
from sole.files.networks.loading import Loaded
from sole.files.tables.grid import Grid
from sole.study.changes import Changes
from sole.study.inputs import ScoreOptions, Source, read_inputs
from sole.study.scenarios import Baseline
from sole.study.scoring import conduct

CLOSURES = 100
SCORED_ANEW = 5
HOMES, FACILITIES = 100_000, 5_000
RADIUS_M = 1_200


def rows(city: City) -> Iterator[Row]:
    rng, graph = np.random.default_rng(7), city.graph
    homes, shops = (rng.choice(city.places, city.scaled(n)).tolist() for n in (HOMES, FACILITIES))
    weights = rng.integers(1, 100, len(shops)).tolist()
    question = ScoreOptions(radii=[RADIUS_M], nearest=True)
    tables = _table(vertex=shops, weight=weights, id=[*range(len(shops))]), _table(vertex=homes)
    inputs = read_inputs(question, lambda _: Loaded(graph, {}, None), *tables, None)
    index = Index(graph)
    study = conduct(inputs, index, threads=1)
    sources, targets, _ = city.network
    chosen = rng.choice(len(sources), CLOSURES)
    edges = list(zip(sources[chosen].tolist(), targets[chosen].tolist(), strict=True))

    start, changed = time.process_time(), []
    baseline = Baseline(study, index, threads=1)
    for edge in edges:
        found = baseline.compare(Changes([edge], np.zeros(len(shops), bool)))
        changed.append((found.outcome("sum").lose, edge, found.after.columns))
        changed = sorted(changed, key=lambda each: -each[0])[:SCORED_ANEW]
    scenario_s = (time.process_time() - start) / CLOSURES

    # Scoring anew takes as long for any closure, so only those that matter most are compared.
    building_s = scoring_s = 0.0
    for _, edge, columns in changed:
        start = time.process_time()
        fresh = Index(graph)
        fresh.close([edge])
        built = time.process_time()
        expected = conduct(inputs, fresh, threads=1).columns
        building_s += (built - start) / SCORED_ANEW
        scoring_s += (time.process_time() - built) / SCORED_ANEW
        for name in study.results:
            compare(f"{name} after a closure", columns[name].tolist(), expected[name].tolist())
    name = f"each of {CLOSURES} closures in turn, {len(homes):,} homes"
    yield faster(name, scenario_s, "scoring anew", building_s + scoring_s, 20)
    yield faster(name, scenario_s, "scoring all rows on the changed index", scoring_s)


def _table(**columns: list[int]) -> Source:
    lines = np.arange(len(columns["vertex"])) + 1
    return Source(Grid("generated", list(columns), list(columns.values()), lines))
