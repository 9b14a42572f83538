"""The edges that the rows of an edge list stand for: none, one, or one for each way."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs
from sole.checks.ids import Id
from sole.errors import InvalidInputError
from sole.files.networks.direction_words import name_key
from sole.files.networks.directions import CellError, Directions
from sole.files.networks.edge_columns import GmnsConfig, TableColumns, bare_unit_of, name_of_role
from sole.files.networks.edge_geometry import EdgeShapes
from sole.files.networks.measures import LengthUnits, Speeds, parse_speed
from sole.files.networks.parsed import Edge
from sole.files.tables.grid import listed, taken
from sole.files.tables.layout import Skipped
from sole.files.tables.table import Faults, Table

_WAYS = ("", "backward ")


class EdgeRows(NamedTuple):
    edges: list[Edge]
    """Each row's first edge, and then the second edges."""
    positions: Longs
    """Each edge's row."""
    unit: str | None
    speeds: Speeds | None
    bare: list[int]
    """The edges whose lengths have no unit, though others have."""
    closed_ends: list[Id]
    """Those of the rows that are closed both ways."""
    drawn_ends: dict[int, tuple[Id, Id]]
    """Each row's source and target by its position, if the table has geometry."""


def end_cells(table: Table) -> Iterator[tuple[Any, Any]]:
    """A generator, since few tables need them."""
    yield from zip(listed(table.cells("source")), listed(table.cells("target")), strict=True)


def read_edge_rows(
    table: Table,
    directions: Directions,
    shapes: EdgeShapes | None,
    config: GmnsConfig,
    skipped: Skipped,
) -> EdgeRows:
    """The arrays here have a line for the forward way of each row, and one for the way back."""
    faults = table.faults()
    ends = np.stack([table.ids("source", faults), table.ids("target", faults)])
    is_open = _open_ways(table, directions, faults)
    speeds = _speeds(table, is_open, config.speed_unit, faults) if "speed" in table else None
    if "length" in table:
        lengths, is_bare, unit = _lengths(table, is_open, config.length_unit, faults)
    else:
        assert shapes is not None
        lengths, is_bare, unit = _metres(table, is_open, shapes, faults), is_open & False, "m"

    good = table.good_rows(faults, skipped)
    forward, backward = is_open[:, good]
    rows = np.concatenate([good[forward | backward], good[forward & backward]])
    ways = np.concatenate([~forward[forward | backward], forward[forward & backward]]).astype(int)
    edges = zip(ends[ways, rows], ends[1 - ways, rows], lengths[ways, rows].tolist(), strict=True)
    return EdgeRows(
        list(edges),
        rows,
        unit,
        None if speeds is None else speeds[ways, rows].tolist(),
        np.flatnonzero(is_bare[ways, rows]).tolist(),
        ends[:, good[~(forward | backward)]].T.ravel().tolist(),
        dict(zip(good.tolist(), zip(*ends[:, good], strict=True), strict=True)) if shapes else {},
    )


def _open_ways(table: Table, directions: Directions, faults: Faults) -> Flags:
    is_open = np.zeros((len(table), 2), bool)
    is_open[:, 0] = directions.all_run_forward
    for row in () if directions.all_run_forward else range(len(table)):
        try:
            is_open[row] = directions.ways(row)
        except CellError as error:
            faults.setdefault(row, table.grid.error(str(error), table.rows[row], error.column))
    return is_open.T


def _roles(table: Table, name: str) -> list[str]:
    return [way + name if way + name in table else name for way in _WAYS]


def _lengths(
    table: Table, is_open: Flags, stated_unit: str | None, faults: Faults
) -> tuple[Floats, Flags, str | None]:
    """The lengths, which of them lack the unit that others carry, and the unit of the rest."""
    name, roles = name_of_role(table, "length"), _roles(table, "length")
    bare_unit = bare_unit_of(name, TableColumns(table))
    if name_key(name) == "length":
        bare_unit = stated_unit or bare_unit
    owns = np.stack([table.readings(role).units for role in roles])
    has_unit = owns.astype(bool)
    units = LengthUnits((f"1 {own}" for own in owns[has_unit]), bare_unit)
    lengths = np.zeros(is_open.shape)
    for way, role in enumerate(roles):
        if is_open[way].any():
            found = Faults()
            lengths[way] = table.extents(role, found, is_open[way])
            faults.adopt(found, is_open[way])
    for way, row in np.argwhere(is_open & has_unit & (lengths > 0)).tolist():
        try:
            lengths[way, row] = units.convert(float(lengths[way, row]), owns[way, row])
        except InvalidInputError as error:
            table.blame(faults, roles[way], {row: str(error)})
    return lengths, ~has_unit & (lengths > 0) & units.lacks_unit(1, None), units.unit


def _metres(table: Table, is_open: Flags, shapes: EdgeShapes, faults: Faults) -> Floats:
    assert shapes.metres is not None
    problem = "the line is missing or malformed, and no column has its length"
    for row in np.flatnonzero(np.isnan(shapes.metres) & is_open.any(axis=0)).tolist():
        table.blame(faults, "geometry", {row: problem})
    return np.stack([shapes.metres] * 2)


def _speeds(table: Table, is_open: Flags, stated_unit: str, faults: Faults) -> Any:
    """In km/h, with None for an empty cell."""
    speeds = np.full(is_open.shape, None)
    for way, role in enumerate(_roles(table, "speed")):
        texts = Faults()  # A cell that is no number may be as "30 mph".
        name, numbers = str(table.column(role)), table.numbers(role, texts, needed=False)
        unit = stated_unit if stated_unit and name == "free_speed" else name
        rows = np.flatnonzero(is_open[way])
        for row, cell in zip(rows.tolist(), listed(taken(table.cells(role), rows)), strict=True):
            try:
                if row in texts or not math.isnan(numbers[row]):
                    speeds[way, row] = parse_speed(cell if row in texts else numbers[row], unit)
            except InvalidInputError as error:
                table.blame(faults, role, {row: str(error)})
    return speeds
