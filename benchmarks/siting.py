"""`sole.site` beside an exact solver on São Paulo, and beside the index's building on a city.

São Paulo is the sample that comes with r5r, in `cities/sao-paulo` under SOLE_TEST_DATA. The solver
is SciPy's `milp`, with SOLE's matrix counted in its time. For the median, both choose among the
cells of people, not among all junctions.
"""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import sole
from benchmarks.cities import City
from benchmarks.report import LeftOutError, Row, faster, note, within
from benchmarks.timing import cpu
from sole.arrays import Floats
from sole.index.point_sets import snap_points
from sole.siting.candidates import junctions
from sole.siting.goals import Goal

RADIUS_M = 1_250
GOALS = {"cover": f"cover:{RADIUS_M}", "median": "median"}
SOLVER_LIMIT_S = 60


def rows(city: City) -> Iterator[Row]:
    facilities = city.facilities("walk")
    homes = pd.DataFrame({"vertex": facilities[0], "people": 1 + np.arange(len(facilities[0])) % 9})
    built = cpu(partial(city.indexed, facilities)).seconds
    for name, goal in GOALS.items():
        found = cpu(partial(sole.site, city.graph, homes, population="people", add=25, goal=goal))
        what = f"25 sites for {len(homes):,} homes, {name}"
        yield within(what, found.seconds, "building and filling", built, 10)

    if not (data := os.environ.get("SOLE_TEST_DATA")):
        raise LeftOutError("the exact solver is run on São Paulo, which needs SOLE_TEST_DATA")
    folder = Path(data, "cities", "sao-paulo")
    graph, homes = sole.Graph.read(folder / "spo_osm.pbf"), pd.read_csv(folder / "spo_hexgrid.csv")
    for name in GOALS:
        for count in (3, 10, 25):
            yield _against_solver(graph, homes, name, count).on("São Paulo")


def _against_solver(graph: sole.Graph, homes: pd.DataFrame, name: str, count: int) -> Row:
    """The median's candidates are the homes, as all junctions are past the solver."""
    options = {"population": "population", "candidates": homes if name == "median" else None}
    ours = cpu(partial(sole.site, graph, homes, add=count, goal=GOALS[name], **options))
    theirs = cpu(partial(_solve, graph, homes, name, count))
    value, (best, is_proven) = ours.answers.attrs["sole"]["after"], theirs.answers
    short = (best - value) / best if name == "cover" else (value - best) / best
    if is_proven and short < -2e-4:  # The solver stops within 1e-4 of the optimum.
        raise SystemExit(f"The answers differ: {value} is better than the optimum, {best}")
    if short > 0.01:
        note(f"Short of the target: {count} sites, {name}, within 1% of the solver")
    against = "optimum" if is_proven else f"best in {SOLVER_LIMIT_S} s"
    gap = f"{short:.2%} short of" if short > -2e-4 else f"{-short:.2%} better than"
    what = f"{count} sites, {name}: {gap.removeprefix('-')} the {against}"
    return faster(what, ours.seconds, "HiGHS", theirs.seconds, 10)


def _solve(graph: sole.Graph, homes: pd.DataFrame, name: str, count: int) -> tuple[float, bool]:
    """Its matrix is SOLE's too, which is the quickest at hand."""
    index, people = sole.Index(graph), homes["population"].to_numpy(float)
    at = snap_points(index, homes[["lat", "lon"]].to_numpy(), 500)[0]
    trips = Goal(index, np.inf, None, False).distances(
        at, at if name == "median" else junctions(graph)
    )
    costs, limits = _median(trips, people) if name == "median" else _cover(trips, people)
    is_site = np.arange(len(costs)) < len(costs) - limits[0].A.shape[0]
    limits.append(LinearConstraint(is_site, ub=count))
    options = {"time_limit": SOLVER_LIMIT_S}
    found = milp(
        costs, constraints=limits, integrality=is_site, bounds=Bounds(0, 1), options=options
    )
    return abs(found.fun), found.success


def _cover(trips: Floats, people: Floats) -> tuple[Floats, list[LinearConstraint]]:
    """The variables are the sites that differ in whom they cover, and then the homes."""
    covers = sparse.csr_array(np.unique(trips <= RADIUS_M, axis=0).T, dtype=float)
    by_some_site = LinearConstraint(sparse.hstack([-covers, sparse.eye(len(people))]), ub=0)
    return np.append(np.zeros(covers.shape[1]), -people), [by_some_site]


def _median(trips: Floats, people: Floats) -> tuple[Floats, list[LinearConstraint]]:
    """The variables are the sites, and then each trip."""
    sites, homes = trips.shape
    of_site = sparse.kron(sparse.eye(sites), np.ones((homes, 1)))
    of_home = sparse.kron(np.ones((1, sites)), sparse.eye(homes))
    to_a_site = LinearConstraint(sparse.hstack([-of_site, sparse.eye(trips.size)]), ub=0)
    one_each = LinearConstraint(sparse.hstack([sparse.csr_array((homes, sites)), of_home]), 1, 1)
    return np.append(np.zeros(sites), trips * people / people.sum()), [to_a_site, one_each]
