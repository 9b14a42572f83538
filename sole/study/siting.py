"""A siting problem from its tables, and its answer: what `sole site` and `sole.site` run."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs, Objects
from sole.checks.decay import Decay, DecayArgument, checked_decay
from sole.checks.ids import quote
from sole.errors import InvalidInputError, SumOverflowError, option
from sole.files.facilities import FACILITIES
from sole.files.networks.loading import Loaded, RadiusUnits
from sole.files.radii import radius_units
from sole.files.tables.layout import Skipped
from sole.files.tables.places import Places
from sole.files.tables.table import Faults
from sole.files.weights import weightless_note
from sole.graph import parts_of
from sole.graph.decay_units import plain_decay
from sole.graph.units import length_in, parse_amount
from sole.index import Index
from sole.index.point_sets import Located
from sole.maps.wording import timetable_facts
from sole.siting.candidates import junctions
from sole.siting.choosing import choose
from sole.siting.goals import LINEAR, Demand, Goal
from sole.study.ends import place_ends, read_ends
from sole.study.inputs import Source, naming_options, open_rows
from sole.study.placing import degrees

log = logging.getLogger("sole.files.study")

_PROBES = 32


@dataclass(frozen=True, kw_only=True)
class SiteOptions:
    """The arguments of `site`, which describes them."""

    population: str
    add: int
    goal: str
    decay: DecayArgument | None
    from_facility: bool
    max_snap_distance: float

    def __post_init__(self) -> None:
        if not isinstance(self.add, int | np.integer) or self.add < 1:
            raise InvalidInputError(f"{option('add')} must be 1 or more, not {quote(self.add)}")
        if self.goal == "median" and self.decay is not None:
            raise InvalidInputError(f"{option('decay')} is for a cover, not for the median")
        if self.goal != "median" and not (
            str(self.goal).startswith("cover:")
            and self.radius
            and parse_amount(self.radius, "a radius")[0] > 0
        ):
            raise InvalidInputError(
                f"{option('goal')} is median, or cover with a radius above 0, "
                f"as in cover:15min or cover:800m, not {quote(self.goal)}"
            )

    @property
    def radius(self) -> str | None:
        return self.goal.partition(":")[2] or None

    @property
    def units(self) -> RadiusUnits:
        return radius_units(decay=self.decay, goal=self.radius)


class Tables(NamedTuple):
    demand: Places
    people: Floats
    existing: tuple[Places, Flags] | None
    """With the rows that are facilities."""
    candidates: tuple[Places, Objects] | None


class Siting(NamedTuple):
    network: Loaded
    tables: Tables
    columns: dict[str, Any]
    """Of the sites, from the one that gains most."""
    facts: dict[str, Any]
    rows: Longs
    """Those of the demand that count."""
    served_by: Longs
    """For each of them its site's row, -1 for a facility that exists, or -2 for none."""
    distances: Floats
    """From each of them to that, and before."""


def read_tables(
    asked: SiteOptions, demand: Source, existing: Source, candidates: Source, skipped: Skipped
) -> Tables:
    with naming_options("demand"):
        homes = open_rows(demand, {"population": asked.population}, skipped, None, "demand")
    people = np.nan_to_num(homes.table.extents("population", faults := Faults()))
    faults = Faults({row: error for row, error in faults.items() if row not in homes.faults})
    homes.table.good_rows(faults, skipped)
    people[list(faults)] = 0
    if math.isinf(2 * sum(people.tolist())):
        raise SumOverflowError("the population is too large for a 64-bit float")
    with naming_options("existing"):
        stands = None if existing.data is None else _read_existing(existing, skipped)
    with naming_options("candidates"):
        lots = None if candidates.data is None else read_ends(candidates, skipped)
    return Tables(homes, people, stands, lots)


def _read_existing(source: Source, skipped: Skipped) -> tuple[Places, Flags]:
    """As in a study, a row whose weight is 0 is no facility."""
    places = open_rows(source, {}, skipped, None, "existing", FACILITIES)
    table, counts = places.table, np.ones(len(places.table), bool)
    if "weight" in table:
        counts = table.numbers("weight", Faults(), False) != 0
    if not counts.all():
        log.warning("%s", weightless_note(table, int((~counts).sum())))
    if "radius" in table:
        log.warning("%s has a radius column, which siting does not use.", table.path)
    return places, counts


def solve(
    asked: SiteOptions,
    tables: Tables,
    network: Loaded,
    index: Index,
    advance: Callable[[int], None] = lambda steps: None,
) -> Siting:
    graph, farthest = index.graph, asked.max_snap_distance
    with naming_options("demand"):
        homes = place_ends(
            index, tables.demand, np.full(len(tables.people), None), farthest, False
        ).placed
    rows = np.flatnonzero(homes.is_placed & (tables.people > 0))
    at = homes.at[tables.people[homes.is_placed] > 0]
    if not len(rows):
        raise InvalidInputError(f"no people in {tables.demand.table.path} can be placed")
    candidates, ids, points = _candidates(index, tables, farthest)
    goal = Goal(index, math.inf, None, asked.from_facility)
    before = np.full(len(at), math.inf)
    if tables.existing:
        places, counts = tables.existing
        with naming_options("existing"):
            stands = place_ends(index, places, np.full(len(counts), None), farthest, True).placed
        before = goal.to_nearest(at, stands.at[counts[stands.is_placed][stands.owners]])
    demand = Demand(at, tables.people[rows], before)
    if asked.radius:
        radius = length_in(lambda: graph.unit, asked.radius, option("goal"))
        goal = replace(goal, radius=radius, decay=_falling(asked.decay, graph.unit))
    else:
        goal = replace(goal, radius=_past_all(goal, demand, candidates), decay=LINEAR)

    choice = choose(goal, demand, candidates, int(asked.add), bool(asked.radius), advance)
    if len(choice.sites) < asked.add:
        count = f"{len(choice.sites):,} of {asked.add:,}"
        log.warning("Only %s sites were chosen, as no other candidate adds anything.", count)
    measuring = goal if asked.radius else replace(goal, radius=math.inf)
    columns = measuring.distances(at, candidates[choice.sites])
    order, values, after, served_by = _in_order(goal, demand, columns, bool(asked.radius))
    served_by[(after > measuring.radius) | np.isinf(after)] = -2
    sites = np.array(choice.sites, np.int64)[order]
    gains = np.diff(values) if asked.radius else -np.diff(values)
    table = {
        "id": ids(sites),
        "lat": np.ma.masked_invalid(points[sites, 0]),
        "lon": np.ma.masked_invalid(points[sites, 1]),
        "gain": np.ma.masked_invalid(gains),
        "load": np.bincount(served_by + 2, demand.people, len(sites) + 2)[2:],
    }
    best_case = np.minimum(before, measuring.to_nearest(at, candidates))
    out_of_reach = np.isinf(best_case) | (best_case > measuring.radius)
    bound = min(choice.bound, _objective(goal, demand, best_case, True)) if asked.radius else None
    facts = {
        "goal": "cover" if asked.radius else "median",
        "radius": goal.radius if asked.radius else None,
        "unit": graph.unit,
        "sites": len(sites),
        "candidates": len(candidates),
        "population": float(demand.people.sum()),
        "before": None if math.isnan(values[0]) else values[0],
        "after": None if math.isnan(values[-1]) else values[-1],
        "bound": bound and max(bound, values[-1]),
        "unserved": float(demand.people[served_by == -2].sum()),
        "unreachable": float(demand.people[out_of_reach].sum()),
        "unplaced": float(np.delete(tables.people, rows).sum()),
        "credit": graph.credit,
        **timetable_facts(graph),
    }
    return Siting(network, tables, table, facts, rows, served_by, np.stack([after, before]))


def _candidates(
    index: Index, tables: Tables, farthest: float
) -> tuple[Located, Callable[[Longs], list[Any]], Floats]:
    """Where they stand, the ids of any of them, and their degrees."""
    if tables.candidates:
        with naming_options("candidates"):
            ids, placed = place_ends(index, *tables.candidates, farthest, False)
        points = degrees(index.graph, tables.candidates[0])[placed.is_placed]
        return placed.at, lambda chosen: ids[chosen].tolist(), points
    at, parts = junctions(index.graph), parts_of(index.graph)
    vertices = at["spot"]["source"].copy()
    points = (
        parts.coordinates.degrees(vertices) if parts.coordinates else np.full((len(at), 2), np.nan)
    )
    return at, lambda chosen: list(map(parts.vertices.id_of, vertices[chosen].tolist())), points


def _falling(written: DecayArgument | None, unit: str | None) -> Decay | None:
    if written is None:
        return None
    decay = checked_decay(plain_decay(written, lambda: unit))
    if decay.kind == "steps" and (np.diff([*decay.parameters[1::2], 0]) > 0).any():
        raise InvalidInputError(
            f"for siting, the steps of {option('decay')} must fall, to 0 at least"
        )
    return decay


def _past_all(goal: Goal, demand: Demand, candidates: Located) -> float:
    """Twice the longest trip that some probes find. To reach nothing is as bad as that."""
    probes = candidates[:: len(candidates) // _PROBES + 1]
    trips = [
        demand.distances,
        *(goal.distances(demand.at, probes[[it]]) for it in range(len(probes))),
    ]
    return 2 * max(float(each[np.isfinite(each)].max(initial=0)) for each in trips) or 1.0


def _in_order(
    goal: Goal, demand: Demand, columns: Floats, is_cover: bool
) -> tuple[list[int], list[float], Floats, Longs]:
    """The sites as greed would add them, the objective at each step, and who ends up where."""
    nearest, served_by = demand.distances.copy(), np.full(len(demand.at), -1)
    order, values = list[int](), [_objective(goal, demand, nearest, is_cover)]
    worths, worth = np.reshape([*map(goal.worth, columns)], columns.shape), goal.worth(nearest)
    for turn in range(len(columns)):
        merits = np.maximum(worths - worth, 0) @ demand.people
        merits[order] = -1
        order.append(site := int(merits.argmax()))
        served_by[columns[site] < nearest] = turn
        nearest, worth = np.minimum(nearest, columns[site]), np.maximum(worth, worths[site])
        values.append(_objective(goal, demand, nearest, is_cover))
    return order, values, nearest, served_by


def _objective(goal: Goal, demand: Demand, distances: Floats, is_cover: bool) -> float:
    """The people covered, or the mean distance of those who reach anything."""
    if is_cover:
        return float((demand.people * goal.worth(distances)).sum())
    served = np.isfinite(distances)
    return (
        float(np.average(distances[served], weights=demand.people[served]))
        if served.any()
        else math.nan
    )
