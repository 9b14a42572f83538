"""Facilities and queries from a table or a layer, as the fields of messages."""

import logging
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Objects
from sole.checks.ids import quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, option
from sole.files.categories import read_categories
from sole.files.entrances import find_entrances, has_shapes
from sole.files.errors import FileError
from sole.files.facility_ids import (
    FACILITY_NAMES,
    ID_NAMES,
    drop_repeated_rows,
    drop_unfit_ids,
    made_up_ids,
    repeated_ids,
    tell_made_up,
)
from sole.files.radii import RADIUS_NAMES, read_radii
from sole.files.tables.layout import Layout, Skipped, TableOptions
from sole.files.tables.located import open_located
from sole.files.tables.places import PLACE_NAMES, Places, read_places, tells_places
from sole.files.tables.table import DEFAULT_OPTIONS, Faults, Table
from sole.files.weights import WEIGHT_NAMES, read_weights, stand_for_nothing, weightless_note
from sole.graph import Graph
from sole.graph.units import GraphUnit, length_in
from sole.places import MAX_SNAP_DISTANCE

log = logging.getLogger(__name__)

Fields = dict[str, Any]

FACILITIES = Layout(
    {**FACILITY_NAMES, **PLACE_NAMES, **WEIGHT_NAMES, **RADIUS_NAMES, "category": ["category"]}
)
_ADDITIONS = Layout({**FACILITIES.names, "ttl": ("ttl", "ttl_s")})
_REMOVALS = Layout({**FACILITY_NAMES, **PLACE_NAMES}, order=["facility"])
_QUERIES = Layout({"id": ID_NAMES, **PLACE_NAMES, **RADIUS_NAMES}, order=["vertex"])

_BAD_TTL = "{} must be more than 0 seconds, not {:g}"


class Record(NamedTuple):
    """One row's fields, and where it came from."""

    fields: Fields
    table: Table
    row: int

    def error(self, problem: str) -> FileError:
        return self.table.error(problem, self.row)


def read_facilities(
    source: Any,
    *,
    weight: float | None = None,
    radius: float | str | None = None,
    category: str | None = None,
    ttl: float | None = None,
    combine: str | None = None,
    graph_unit: GraphUnit = lambda: None,
    graph: Callable[[], Graph] | None = None,
    max_snap_distance: float | None = None,
    on_open: Callable[[Table], None] = lambda table: None,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `facility`, `weight`, `radius`, and `vertex`, `place`, or `lat` and `lon`.

    A row may also have a `category` and a `ttl`. The arguments of those four names stand in for a
    missing column or an empty cell. A radius that has a unit is converted to the graph's.
    If `combine` is "sum", rows of weight 0 are left out.

    `on_open` sees the table before `graph_unit` is called. `graph` is called only if rows have
    both a vertex and a point, to check that those agree, or are shapes. Such a row gets `entrances`
    for its location, each with `lat` and `lon`.
    """
    if ttl is not None and finite_number(ttl, option("ttl")) <= 0:
        raise InvalidInputError(_BAD_TTL.format(option("ttl"), ttl))
    weight = None if weight is None else finite_number(weight, option("weight"))
    table, crs = open_located(source, _ADDITIONS, crs, layer, options, skipped)
    drop_repeated_rows(table)
    on_open(table)
    radius = None if radius is None else length_in(graph_unit, radius, option("radius"))
    places = _checked_places(table, crs, graph)
    for role, default in (("weight", weight), ("radius", radius)):
        if default is None:
            table.require(role, otherwise=f", or give all rows one with {option(role)}")
    tell_of_gaps(table, weight=weight, radius=radius, category=category, ttl=ttl)

    faults = table.faults()
    ids = _unique_ids(table, faults, drop_unfit_ids(table))
    weights = read_weights(table, "weight", faults, weight)
    columns = {
        "facility": ids,
        "weight": weights,
        "radius": read_radii(table, faults, radius, graph_unit),
        "category": read_categories(table, faults, filter(None, [category])),
        "ttl": _read_ttls(table, faults),
    }
    stands = list(places.fields())
    if graph and has_shapes(places):
        farthest = MAX_SNAP_DISTANCE if max_snap_distance is None else max_snap_distance
        for row, points in find_entrances(places, graph(), farthest).items():
            entrances = [{"lat": lat, "lon": lon} for lat, lon in points.tolist()]
            stands[row] = {"entrances": entrances} if len(entrances) > 1 else entrances[0]
    defaults = _given({"category": category, "ttl": ttl})
    rows = zip(*(each.tolist() for each in columns.values()), strict=True)
    own = (_given(dict(zip(columns, row, strict=True))) for row in rows)
    fields = (defaults | place | rest for place, rest in zip(stands, own, strict=True))
    faults.adopt(places.faults)
    records = _records(table, fields, faults, skipped)
    is_weightless = stand_for_nothing(table, weights[:, None], combine)
    if count := sum(is_weightless[each.row] for each in records):
        log.warning("%s", weightless_note(table, count))
    return [each for each in records if not is_weightless[each.row]]


def _given(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if value is not None}


def tell_of_gaps(table: Table, **defaults: object) -> None:
    for role, default in defaults.items():
        if default is not None and role in table:
            note = "%s has a %s column, so %s fills only its gaps."
            log.warning(note, table.path, role, option(role))


def read_removals(
    source: Any,
    *,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `facility`, so that the file which added some can also remove them."""
    table, _ = open_located(source, _REMOVALS, crs, layer, options, skipped)
    drop_repeated_rows(table)
    if not tells_places(table):  # It added nothing, so it is a list of ids.
        table.require("facility")
    faults = table.faults()
    ids = _unique_ids(table, faults, drop_unfit_ids(table) if tells_places(table) else None)
    return _records(table, ({"facility": id} for id in ids), faults, skipped)


def read_queries(
    source: Any,
    *,
    radius: float | str = 0,
    graph_unit: GraphUnit = lambda: None,
    graph: Callable[[], Graph] | None = None,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `id` or else line number, `radius`, and location, as for a facility."""
    radius = length_in(graph_unit, radius, option("radius"))
    table, crs = open_located(source, _QUERIES, crs, layer, options, skipped)
    places = _checked_places(table, crs, graph)
    if "radius" in table:
        log.warning("%s has a radius column, which gives each query's own radius.", table.path)
    faults = Faults(places.faults)
    radii = read_radii(table, faults, radius, graph_unit).tolist()
    ids = table.ids("id", faults, needed=False) if "id" in table else table.grid.lines[table.rows]
    rows = zip(places.fields(), radii, ids.tolist(), strict=True)
    fields = (place | {"radius": radius, "id": id} for place, radius, id in rows)
    return _records(table, fields, faults, skipped)


def _checked_places(table: Table, crs: str | None, graph: Callable[[], Graph] | None) -> Places:
    places = read_places(table, crs)
    if graph and places.twice_placed():
        places.check_against(graph())
    return places


def _read_ttls(table: Table, faults: Faults) -> Objects:
    if "ttl" not in table:
        return np.full(len(table), None)
    ttls = table.numbers("ttl", faults, needed=False)
    rows = np.flatnonzero(ttls <= 0).tolist()
    table.blame(faults, "ttl", {row: _BAD_TTL.format("ttl", ttls[row]) for row in rows})
    return np.where(np.isnan(ttls), np.array(None), ttls)


def _unique_ids(table: Table, faults: Faults, why_made_up: str | None) -> Objects:
    """A repeated id is a bad row, since it would replace the first without a word."""
    if "facility" not in table:
        tell_made_up(table, why_made_up)
        return made_up_ids(table)
    ids, lines = table.ids("facility", faults), table.grid.lines[table.rows]
    for row, first in repeated_ids(ids).items():
        problem = f"facility {quote(ids[row])} is in row {lines[first]} too"
        table.blame(faults, "facility", {row: problem})
    return ids


def _records(
    table: Table, fields: Iterable[Fields], faults: Faults, skipped: Skipped
) -> list[Record]:
    rows = list(fields)
    return [Record(rows[row], table, row) for row in table.good_rows(faults, skipped).tolist()]
