"""Which columns of an edge list hold what, and what the tool that wrote it says of their units."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sole.checks.ids import quote
from sole.errors import option
from sole.files.networks.direction_words import name_key, two_way_columns, unit_of_column
from sole.files.networks.measures import OSMNX_UNITS, length_column_among
from sole.files.networks.travellers import Uses
from sole.files.tables.geometries import GEOMETRY_NAMES
from sole.files.tables.grid import filled, listed
from sole.files.tables.layout import Layout, Skipped, TableOptions
from sole.files.tables.table import Table, open_table
from sole.files.tables.totals import mark_totals
from sole.graph.units import METRES, unit_of_word


def _end_names(*words: str) -> list[str]:
    """Names such as from_node_id come first, since a bare "source" may credit the data."""
    return [word + tail for tail in ("_node_id", "_node", "_vertex", "_id", "") for word in words]


EDGES = Layout(
    {
        "source": [*_end_names("from", "source", "start"), "u", "src", "origin", "node1", "tail"],
        "target": [*_end_names("to", "target", "end"), "v", "dst", "destination", "node2", "head"],
        "length": [
            *(w + unit for w in ("length", "distance") for unit in ("", "_m", "_km", "_ft", "_mi")),
            *("len", "dist", "weight", "cost"),
            *("metres", "meters", "km", "miles", "minutes", "seconds"),
        ],
    },
    order=("source", "target", "length"),
    hint=lambda role, column: option(f"{role}_column", column),
)
"""The names that mark a table as an edge list. More are taken once it is known to be one."""

_ALL_ROLES = replace(
    EDGES,
    names={
        **EDGES.names,
        "source": [*EDGES.names["source"], "a_node", "f_node", "init_node", "ref_in_id"],
        "target": [*EDGES.names["target"], "b_node", "t_node", "term_node", "nref_in_id"],
        **GEOMETRY_NAMES,
        "speed": [],
        "source x": ["x1"],
        "source y": ["y1"],
        "target x": ["x2"],
        "target y": ["y2"],
    },
)


class TableColumns(Mapping[str, list[Any]]):
    """A table's cells by their column's name, gathered only for the columns that are asked for."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._positions = {name: table.names.index(name) for name in table.names}
        self._gathered: dict[str, list[Any]] = {}

    def __getitem__(self, name: str) -> list[Any]:
        if name not in self._gathered:
            self._gathered[name] = listed(self._table.cells(self._positions[name]))
        return self._gathered[name]

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)


def open_edges(source: Any, options: TableOptions, skipped: Skipped) -> Table:
    """The header is found first, since the choice of a column depends on those beside it."""
    table = open_table(source, _ALL_ROLES, options, skipped)
    table.require("source", "target")
    mark_totals(table)
    names, ends = table.names, (table.column("source"), table.column("target"))
    if ends[0] not in names and ends[1] not in names:
        return table  # It has no header.
    if "length" not in options.columns:
        others = [name for name in names if name not in ends]
        while (best := length_column_among(others)) and not filled(
            table.cells(names.index(best))
        ).any():
            others.remove(best)
        if best:
            table.assign("length", names.index(best))
    if ends == ("u", "v") and {"from", "to", "key", "oneway"} <= set(names):
        table.assign("source", names.index("from"))  # In OSMnx, only these tell the direction.
        table.assign("target", names.index("to"))
    for role in ("length", "speed"):
        if role in table and (pair := two_way_columns(name_of_role(table, role), names)):
            table.assign(f"backward {role}", names.index(pair[1]))
    return table


def name_of_role(table: Table, role: str) -> str:
    column = table.column(role)
    return column if isinstance(column, str) else table.names[column - 1]


def names_both_ends(names: list[str]) -> bool:
    return {"source", "target"} <= _ALL_ROLES.matches(names).keys()


def bare_unit_of(length_column: str, names: Collection[str]) -> str | None:
    """The unit in a column's name, or else the one that OSMnx or AequilibraE gives it."""
    if unit := unit_of_column(length_column, names):
        return unit
    if "osmid" in names:
        return OSMNX_UNITS.get(length_column)
    is_aequilibrae = all(name in names for name in ("a_node", "b_node", "direction", "modes"))
    return "m" if is_aequilibrae and length_column == "distance" else None


class GmnsConfig(NamedTuple):
    length_unit: str | None = None
    speed_unit: str = ""
    crs: str | None = None
    uses: Uses | None = None


def read_gmns_config(folder: Path, encoding: str | None) -> GmnsConfig:
    """What a GMNS folder states in its config.csv, use_definition.csv and use_group.csv."""
    uses = _read_uses(folder / "use_definition.csv", "use", encoding)
    uses |= _read_uses(folder / "use_group.csv", "use_group", encoding)
    if not (path := folder / "config.csv").exists():
        return GmnsConfig(uses=uses)
    roles = ("long_length", "speed", "crs")
    layout = Layout({role: [role] for role in (*roles, "dataset_name")})
    table = open_table(path, layout, TableOptions(encoding=encoding), None)
    if not len(table):
        return GmnsConfig(uses=uses)
    length, speed, crs = (_texts(table, role)[0] for role in roles)
    if length and unit_of_word(length) not in METRES:
        problem = f"{quote(length)} is no unit of distance; use one of {', '.join(METRES)}"
        raise table.error(problem, 0, "long_length")
    is_mph = name_key(speed) in ("mph", "mih", "milesperhour", "mileperhour")
    return GmnsConfig(
        unit_of_word(length),
        "mph" if is_mph else "",
        f"EPSG:{crs}" if crs.isdecimal() else crs or None,
        uses,
    )


def _read_uses(path: Path, key: str, encoding: str | None) -> dict[str, str]:
    if not path.exists():
        return {}
    layout = Layout({key: [key], "uses": ["uses"]})
    table = open_table(path, layout, TableOptions(encoding=encoding), None)
    table.require(key)
    pairs = zip(_texts(table, key), _texts(table, "uses"), strict=True)
    return {name: uses for name, uses in pairs if name}


def _texts(table: Table, role: str) -> list[str]:
    cells = listed(table.cells(role)) if role in table else [None] * len(table)
    return [(cell or "").strip() for cell in cells]
