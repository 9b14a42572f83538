"""A study's two tables: the facilities, and the rows to score.

A row that does not say where it is stays, and is dealt with in `placing`. Any other fault that
would change the answers makes a bad row.
"""

import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from contextvars import copy_context
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs, Objects
from sole.checks.categories import no_such_category
from sole.checks.decay import DecayArgument
from sole.checks.ids import quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, SumOverflowError, option, options_spelled
from sole.files.categories import read_categories
from sole.files.errors import FileError, reject
from sole.files.facilities import FACILITIES, tell_of_gaps
from sole.files.facility_ids import (
    drop_repeated_rows,
)
from sole.files.networks.loading import Loaded, RadiusUnits
from sole.files.osm import is_osm
from sole.files.radii import RADIUS_NAMES, radius_units, read_radii
from sole.files.tables.grid import Grid
from sole.files.tables.layout import Layout, Skipped, TableOptions
from sole.files.tables.located import open_located
from sole.files.tables.places import PLACE_NAMES, Places, read_places
from sole.files.tables.table import DEFAULT_OPTIONS, Faults, Table
from sole.files.weights import read_weights, stand_for_nothing
from sole.graph import Graph
from sole.graph.units import GraphUnit, Length, amount_of, length_in
from sole.places import MAX_SNAP_DISTANCE
from sole.study.grids import cell_metres, is_grid, make_grid
from sole.study.ids import facility_ids
from sole.study.kinds import Kinds, members_of

log = logging.getLogger("sole.files.study")

_OF_A_FILE = {"crs", "layer", *(each.name for each in fields(TableOptions))}
_ROWS = Layout({**PLACE_NAMES, **RADIUS_NAMES}, order=["vertex"])


class Source(NamedTuple):
    """A file or a data frame, and how to read it."""

    data: Any
    options: TableOptions = DEFAULT_OPTIONS
    crs: str | None = None
    layer: str | None = None


@dataclass(frozen=True, kw_only=True)
class ScoreOptions:
    """The arguments of `score`, which describes them."""

    radii: Sequence[Length] = ()
    query_radius: Length = 0
    weights: Sequence[str] = ()
    weight: float | None = None
    decay: DecayArgument | None = None
    categories: Sequence[str] | None = None
    kinds: Kinds = field(default_factory=dict)
    nearest: bool = False
    by_category: bool = False
    per: str | None = None
    population: str | None = None
    from_facility: bool = False
    combine: str = "sum"
    loads: bool = False
    has_scenario: bool = False

    def __post_init__(self) -> None:
        if len(set(self.weights)) < len(self.weights) or not all(self.weights):
            raise InvalidInputError(
                f"{option('weights')} must name each column once, not {quote(list(self.weights))}"
            )
        if self.combine not in ("sum", "min", "max", "product"):
            raise InvalidInputError(
                f"a study's combine is 'sum', 'min', 'max' or 'product', not {quote(self.combine)}"
            )
        if self.per is not None and self.combine != "sum":
            raise InvalidInputError(f"{option('per')} adds up, so leave out {option('combine')}")
        if self.kinds and self.categories:
            raise InvalidInputError(
                f"{option('kinds')} chooses the facilities, so leave out {option('categories')}"
            )

    @property
    def radius_names(self) -> list[str]:
        """As they stand in the names of columns."""
        amounts = (amount_of(each, option("radius")) for each in self.radii)
        return [f"{amount:.15g}{unit or ''}" for amount, unit in amounts]

    @property
    def needs_radius(self) -> bool:
        """Only the nearest can be found without one."""
        widens = amount_of(self.query_radius, option("query_radius"))[0] != 0
        fades_or_shares = self.decay is not None or self.per is not None
        return not self.nearest or fades_or_shares or widens


class Facilities(NamedTuple):
    """Each array has an entry for every row of the table, but only the `rows` count."""

    places: Places
    rows: Longs
    ids: Objects
    categories: Objects
    radii: Floats
    """The widest, where the question has several. Infinite where it has none."""
    weights: Floats
    """A column for each of the question's weights, with NaN for a bad cell."""
    is_weightless: Flags
    """Which rows are left out only because they add nothing."""
    groups: dict[str, Longs]
    """The rows of each kind or category that gets its own columns."""
    asked_radii: list[float]
    """The question's, in the graph's unit."""


class Rows(NamedTuple):
    places: Places
    radii: Floats
    demand: Floats
    population: Floats
    """What each row weighs in a summary: 1, unless the question names a column."""


class Inputs(NamedTuple):
    question: ScoreOptions
    network: Loaded
    facilities: Facilities
    rows: Rows

    @property
    def graph(self) -> Graph:
        return self.network.graph


def read_inputs(
    question: ScoreOptions,
    network: Callable[[RadiusUnits], Loaded],
    facilities: Source,
    at: Source,
    skipped: Skipped,
    max_snap_distance: float | None = None,
) -> Inputs:
    """`network` is called once, when the units of the radii are known."""
    stands = _open_facilities(facilities, question, skipped)
    chosen = {"demand": question.per, "population": question.population}
    if question.population == question.per:
        del chosen["population"]
    homes = None
    if not is_grid(at.data):
        with naming_options("at"):
            homes = open_rows(at, chosen, skipped, facilities.crs)
    elif any(chosen.values()):
        flag = option("per" if question.per else "population")
        raise InvalidInputError(f"{at.data} has no people; {flag} needs a table that counts them")
    else:
        cell_metres(at.data)
    # A bad table should fail before a large network is read, unless its radii need the unit.
    tables = [each.table for each in (stands, homes) if each is not None]
    units = [radius_units(radius=each) for each in question.radii]
    units.append(radius_units(tables, question.decay, query_radius=question.query_radius))
    merged = RadiusUnits(*(next(filter(None, each), None) for each in zip(*units, strict=True)))
    load = cache(partial(network, merged))
    found = _read_facilities(stands, facilities.data, question, lambda: load().graph.unit, skipped)
    graph = load().graph
    stands.check_against(graph)
    radius = length_in(lambda: graph.unit, question.query_radius, option("query_radius"))
    if homes is None:
        farthest = MAX_SNAP_DISTANCE if max_snap_distance is None else max_snap_distance
        homes = read_places(Table(make_grid(at.data, load(), farthest), _ROWS, at.options), None)
    with naming_options("at"):
        homes.check_against(graph)
        rows = _read_rows(homes, question, radius, lambda: graph.unit, skipped)
    return Inputs(question, load(), found, rows)


def read_more_facilities(
    source: Source, question: ScoreOptions, graph: Graph, skipped: Skipped
) -> Facilities:
    """Those that a scenario adds."""
    places = _open_facilities(source, question, skipped, "with_")
    places.check_against(graph)
    return _read_facilities(places, source.data, question, lambda: graph.unit, skipped)


def naming_options(of: str) -> AbstractContextManager[None]:
    """Has messages say `at_crs` for `crs`, and so on."""
    outer = copy_context()
    return options_spelled(
        lambda name, value: outer.run(option, f"{of}_{name}" if name in _OF_A_FILE else name, value)
    )


def open_rows(
    source: Source,
    chosen: Mapping[str, str | None],
    skipped: Skipped,
    assumed_crs: str | None,
    argument: str = "at",
    layout: Layout = _ROWS,
) -> Places:
    """`chosen` names the columns of further roles, such as "demand"."""
    named = {role: name for role, name in chosen.items() if name is not None}
    table, crs = _open(source, argument, layout, named, skipped)
    return read_places(table, crs, assumed_crs)


def facilities_or_network(facilities: Any, network: Any, is_tagged: bool) -> Any:
    """Facilities that are chosen by their tags come from the network's file by default."""
    if facilities is None and not is_tagged:
        example = option("kinds", "school:amenity=school")
        raise InvalidInputError(
            f"say what is reached: give {option('facilities')}, or for an OpenStreetMap file "
            f"kinds such as {example}"
        )
    return network if facilities is None else facilities


def _open_facilities(
    source: Source, question: ScoreOptions, skipped: Skipped, name: str = "facilities"
) -> Places:
    weights = {f"{name} weight": name for name in question.weights}
    names = {role: usual for role, usual in FACILITIES.names.items() if role != "weight"}
    layout = Layout(names) if weights else FACILITIES
    if question.kinds:
        source = _with_tags(source, question.kinds)
        # A stray tag such as `range` or `value` is not meant.
        unmeant = dict.fromkeys({"weight", "radius", "category"} & layout.names.keys(), ())
        layout = Layout({**layout.names, **unmeant})
    table, crs = _open(source, name, layout, weights, skipped)
    drop_repeated_rows(table)
    if not question.radii and question.needs_radius:
        table.require("radius", otherwise=f", or give all rows one with {option('radius')}")
    if len(question.radii) > 1 and "radius" in table:
        raise FileError(
            table.path,
            f"has its own radii in the column {quote(table.column('radius'))}; "
            f"give {option('radius')} at most once, or rename that column",
        )
    if (question.by_category or question.categories) and not question.kinds:
        table.require("category")
    return read_places(table, crs)


def _with_tags(source: Source, kinds: Kinds) -> Source:
    if not isinstance(source.data, str | os.PathLike) or not is_osm(source.data):
        raise InvalidInputError(
            f"{option('kinds')} chooses from an OpenStreetMap file: the network's, or that of "
            f"{option('facilities')}. For a table's categories, give {option('by_category', True)}"
        )
    if source.options.tag:
        raise InvalidInputError(
            f"{option('kinds')} chooses the facilities, so leave out {option('tag')}"
        )
    tags = [tag for each in kinds.values() for tag in each]
    return source._replace(options=replace(source.options, tag=tags))


def _open(
    source: Source, name: str, layout: Layout, chosen: Mapping[str, str], skipped: Skipped
) -> tuple[Table, str | None]:
    """`chosen` names the columns of further roles, which have no usual names."""
    if twice := chosen.keys() & source.options.columns.keys():
        raise InvalidInputError(f"{option('columns')} names the {min(twice)} a second time")
    layout = replace(layout, names={**layout.names, **dict.fromkeys(chosen, ())})
    options = replace(source.options, columns={**source.options.columns, **chosen})
    is_file = isinstance(source.data, str | os.PathLike | Grid)
    try:
        table, crs = open_located(
            source.data,
            layout,
            source.crs,
            source.layer,
            options,
            skipped,
            keep_shapeless=True,
            every_row=name in ("at", "demand"),
        )
    except FileError as error:
        if is_file:
            raise
        raise FileError(name, *error.args[1:]) from None
    if not is_file:  # "data frame" would not say which.
        table.grid.path = name
    return table, crs


def _read_facilities(
    places: Places, data: Any, question: ScoreOptions, unit: GraphUnit, skipped: Skipped
) -> Facilities:
    table = places.table
    faults = table.faults()
    is_named = question.nearest or question.loads or question.has_scenario
    ids = facility_ids(table, data, faults) if is_named else np.full(len(table), None)
    unknown = Faults()
    categories = read_categories(table, unknown, question.categories or ())
    is_wanted = _are_wanted(table, categories, question.categories)
    is_wanted[list(unknown)] = True
    asked = [length_in(unit, each, option("radius")) for each in question.radii]
    if len(set(asked)) < len(asked):
        raise InvalidInputError(f"{option('radius')} gives one length twice")
    widest = max(asked, default=None)
    tell_of_gaps(table, weight=question.weight, radius=widest)
    if widest is None and "radius" not in table:
        widest = math.inf
    radii = read_radii(table, faults, widest, unit)
    faults.adopt(unknown)
    weights, bad_cells = _read_weights(table, question, is_summed=widest != math.inf)

    # A row of another category changes no answer, so its faults do not matter.
    for row in sorted({*faults, *bad_cells}):
        for error in [faults[row]] if row in faults else bad_cells[row]:
            if is_wanted[row]:
                reject(error, skipped)
    is_wanted[list(faults)] = False
    is_wanted &= ~np.isnan(weights).all(axis=1)
    is_weightless = is_wanted & stand_for_nothing(table, weights, question.combine)
    rows = np.flatnonzero(is_wanted & ~is_weightless)
    groups = members_of(table, question.kinds)
    for name, members in groups.items():
        categories[members] = [
            f"{other};{name}" if other else name for other in categories[members]
        ]
    if question.by_category and not groups:
        # A category keeps its columns even if none of its facilities counts.
        known = np.flatnonzero(is_wanted & table.has("category"))
        names, codes = np.unique(categories[known], return_inverse=True)
        ends = np.cumsum(np.bincount(codes))
        groups = dict(zip(names, np.split(known[codes.argsort()], ends), strict=False))
    return Facilities(places, rows, ids, categories, radii, weights, is_weightless, groups, asked)


def _are_wanted(table: Table, categories: Objects, names: Sequence[str] | None) -> Flags:
    if names is None:
        return np.ones(len(table), bool)
    known = set(categories) - {None}
    for name in names:
        if name not in known:
            raise FileError(table.path, f"has {no_such_category(name, known)}")
    return np.fromiter(map(set(names).__contains__, categories), bool, len(table))


def _read_weights(
    table: Table, question: ScoreOptions, is_summed: bool
) -> tuple[Floats, dict[int, list[FileError]]]:
    """A bad cell takes its row out of that column's sums alone."""
    weight = None if question.weight is None else finite_number(question.weight, option("weight"))
    roles = [f"{name} weight" for name in question.weights] or ["weight"]
    if roles[0] not in table and weight is None:
        note = "%s has no weight column, so each facility counts as 1. To name some, give %s."
        if is_summed and not question.kinds:
            log.warning(note, table.path, option("weights"))
        weight = 1.0
    columns, bad_cells = [], dict[int, list[FileError]]()
    for role in roles:
        faults = Faults()
        columns.append(read_weights(table, role, faults, weight))
        for row, error in faults.items():
            bad_cells.setdefault(row, []).append(error)
    return np.column_stack(columns), bad_cells


def _read_rows(
    places: Places, question: ScoreOptions, radius: float, unit: GraphUnit, skipped: Skipped
) -> Rows:
    table, faults = places.table, Faults()
    if "radius" in table:
        log.warning("%s has a radius column, which is added to each facility's.", table.path)
    radii = read_radii(table, faults, radius, unit)
    people = {
        role: np.nan_to_num(table.extents(role, faults))
        for role in ("demand", "population")
        if role in table
    }
    faults = Faults({row: error for row, error in faults.items() if row not in places.faults})
    if people:  # Without such a row, the others' answers or the summary change.
        table.good_rows(faults, skipped)
    faults.adopt(places.faults)
    demand = people.get("demand", np.zeros(len(table)))
    population = np.broadcast_to(1.0, len(table))
    if question.population is not None:
        population = people.get("population", demand)
        with np.errstate(over="ignore"):
            if np.isinf(2 * population.sum()):
                raise SumOverflowError("the population is too large for a 64-bit float")
    return Rows(places._replace(faults=faults), radii, demand, population)
