"""The edges that the rows of an edge list stand for: none, one, or one for each way."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from sole.checks.ids import Id
from sole.errors import InvalidInputError
from sole.files.errors import FileError
from sole.files.networks.direction_words import name_key
from sole.files.networks.directions import CellError, Directions
from sole.files.networks.edge_columns import GmnsConfig, TableColumns, bare_unit_of, name_of_role
from sole.files.networks.edge_geometry import EdgeShapes
from sole.files.networks.measures import LengthUnits, Speeds, parse_speed
from sole.files.networks.parsed import Edge
from sole.files.tables.table import Row, Skipped, Table
from sole.files.tables.values import is_number


class EdgeRows(NamedTuple):
    edges: list[Edge]
    """Each row's first edge, and then the second edges."""
    speeds: Speeds | None
    bare: list[int]
    """The edges whose lengths have no unit, though others have."""
    closed_ends: list[Id]
    """Those of the rows that are closed both ways."""
    drawn_ends: dict[int, tuple[Id, Id]]
    """Each row's source and target by its position, if the table has geometry."""


class _Arc(NamedTuple):
    edge: Edge
    speed: float | None
    is_bare: bool
    """Whether its length has no unit, though others have."""


class _ReadRow(NamedTuple):
    position: int
    ends: tuple[Id, Id]
    arcs: list[_Arc]


class RowReader:
    def __init__(
        self,
        table: Table,
        columns: TableColumns,
        shapes: EdgeShapes | None,
        config: GmnsConfig,
        directed: bool | None,
        direction_column: str | None,
        profile: str | None,
    ) -> None:
        self._table, self._shapes, self._speed_unit = table, shapes, config.speed_unit
        length = name_of_role(table, "length") if "length" in table else None
        self.directions = Directions(
            table.path,
            columns,
            directed=directed,
            direction_column=direction_column,
            length_column=length,
            ends=_end_cells(table),
            profile=profile,
            uses=config.uses,
        )
        self._forward = [role if role in table else None for role in ("length", "speed")]
        self._backward = [
            f"backward {role}" if f"backward {role}" in table else role for role in self._forward
        ]
        names = filter(None, dict.fromkeys(self.directions.length_columns))
        cells = [cell for name in names for cell in columns[name]]
        bare_unit = "m" if length is None else bare_unit_of(length, columns)
        if name_key(length) == "length":
            bare_unit = config.length_unit or bare_unit
        self._may_have_units = any(
            isinstance(cell, str) and not cell[-1:].isdigit() for cell in cells
        )
        self.units = LengthUnits(cells if self._may_have_units else (), bare_unit)

    def read(self, skipped: Skipped) -> EdgeRows:
        table = self._table
        has_extras = self._shapes or "speed" in table or self._may_have_units
        if self.directions.all_run_forward and not has_extras:  # The usual table, read quickly.
            return EdgeRows(list(table.read(self._plain_edge, skipped)), None, [], [], {})
        positions = {id(row): position for position, row in enumerate(table.grid.rows)}
        rows = list(table.read(lambda row: self._read_row(row, positions[id(row)]), skipped))
        arcs = [arc for row in rows for arc in row.arcs[:1]]
        arcs += [arc for row in rows for arc in row.arcs[1:]]
        return EdgeRows(
            [arc.edge for arc in arcs],
            [arc.speed for arc in arcs] if "speed" in table else None,
            [position for position, arc in enumerate(arcs) if arc.is_bare],
            [end for row in rows if not row.arcs for end in row.ends],
            {row.position: row.ends for row in rows} if self._shapes else {},
        )

    def _plain_edge(self, row: Row) -> Edge:
        table = self._table
        return table.id(row, "source"), table.id(row, "target"), table.extent(row, "length")

    def _read_row(self, row: Row, position: int) -> _ReadRow:
        table = self._table
        source, target = table.id(row, "source"), table.id(row, "target")
        try:
            ways = self.directions.ways(position)
        except CellError as error:
            raise table.error(str(error), row[0], error.column) from None
        arcs = [self._arc(row, position, (source, target), *self._forward)] if ways.forward else []
        if ways.backward:
            arcs.append(self._arc(row, position, (target, source), *self._backward))
        return _ReadRow(position, (source, target), arcs)

    def _arc(
        self,
        row: Row,
        position: int,
        ends: tuple[Id, Id],
        length_role: str | None,
        speed_role: str | None,
    ) -> _Arc:
        table = self._table
        speed = self._speed(row, speed_role) if speed_role and table.has(row, speed_role) else None
        if length_role is None:
            return _Arc((*ends, self._metres(row, position)), speed, False)
        if not self._may_have_units:
            return _Arc((*ends, table.extent(row, length_role)), speed, False)
        amount, own = table.amount(row, length_role)
        if self.units.lacks_unit(amount, own):
            return _Arc((*ends, amount), speed, True)
        try:
            return _Arc((*ends, self.units.convert(amount, own)), speed, False)
        except InvalidInputError as error:
            raise table.cell_error(row, length_role, str(error)) from None

    def _metres(self, row: Row, position: int) -> float:
        assert self._shapes is not None
        assert self._shapes.metres is not None
        if math.isnan(metres := float(self._shapes.metres[position])):
            problem = "the line is missing or malformed, and no column has its length"
            raise self._table.error(problem, row[0], self._shapes.column)
        return metres

    def _speed(self, row: Row, role: str) -> float | None:
        table = self._table
        text, name = table.text(row, role), str(table.column(role))
        try:
            return parse_speed(
                table.number(row, role) if is_number(text) else text,
                self._speed_unit if self._speed_unit and name == "free_speed" else name,
            )
        except FileError:
            raise
        except InvalidInputError as error:
            raise table.cell_error(row, role, str(error)) from None


def _end_cells(table: Table) -> Iterator[tuple[Any, Any]]:
    """A generator, since few tables need them."""
    yield from zip(table.cells("source"), table.cells("target"), strict=True)
