"""A study's table as a file, whose name tells its format. It is written whole or not at all."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from sole.arrays import Floats, Objects
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.extras import require
from sole.files.facility_ids import ID_NAMES, LIKE_AN_ID
from sole.files.shapes import with_points
from sole.files.tables import output, typed_output
from sole.files.tables.columns import table_column
from sole.files.tables.layout import Layout, describe
from sole.files.tables.output import Column, cell_list, unused_name
from sole.files.tables.point_layers import is_from_layer
from sole.files.tables.table import Table
from sole.files.tables.tagged import is_from_osm
from sole.graph import Graph
from sole.maps.atomic import drafting
from sole.maps.wording import attribution
from sole.study.placing import degrees
from sole.study.scoring import Study

TABLES = (".csv", ".xlsx", ".parquet")

_LABELS = Layout(
    {
        "id": [name for name in ID_NAMES if name not in ("name", "fid")],
        "name": ["name", "stop_name"],
    }
)
_MAPS = (".geojson", ".gpkg", ".png", ".html")
_NEEDS = {
    ".xlsx": [("xlsxwriter", "tables")],
    ".parquet": [("pyarrow", "tables")],
    ".gpkg": [("pyogrio", "geo"), ("shapely", "geo")],
    ".png": [("matplotlib", "map")],
}


def check_target(target: Path, inputs: Iterable[Path]) -> None:
    """Refuses a file that could not be written, before any long work is done."""
    if target.suffix.lower() not in TABLES + _MAPS:
        known = ", ".join(TABLES + _MAPS)
        raise InvalidInputError(f"cannot write {target}: its name must end in one of {known}")
    if not target.parent.is_dir():
        raise InvalidInputError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and any(each.exists() and each.samefile(target) for each in inputs):
        raise InvalidInputError(f"cannot write {target}: it would overwrite a file that is read")
    for module, extra in _NEEDS.get(target.suffix.lower(), ()):
        require(module, extra)


def check_fit(target: Path, graph: Graph, row_count: int) -> None:
    """As `check_target`, once the files are read."""
    if target.suffix.lower() in _MAPS and not graph.coordinates:
        known = ", ".join(TABLES)
        raise InvalidInputError(
            f"the graph has no coordinates, so the result can go only to {known}"
        )
    if target.suffix.lower() == ".xlsx":
        typed_output.check_sheet_size(row_count)


def page_columns(table: Table, keep: Sequence[str]) -> list[str]:
    """A page gets passed around, so it holds only the id, the name and what is asked for."""
    kept = []
    for name in keep:
        if not (found := Layout({name: [name]}).matches(table.names)):
            problem = f"has no column {quote(name)} for {option('keep')}"
            raise InvalidInputError(f"{table.path} {problem}; {describe(table.grid.names)}")
        kept += found[name]
    return [table.names[position] for position in sorted({*kept, *label_columns(table).values()})]


def label_columns(table: Table) -> dict[str, int]:
    """The positions of the rows' "id" and "name", as far as the table has them."""
    alike = [at for at, name in enumerate(table.names) if LIKE_AN_ID.search(name)]
    labels = {role: found[0] for role, found in _LABELS.matches(table.names).items()}
    return ({"id": alike[0]} if alike else {}) | labels


def write_study(study: Study, target: Path, keep: Sequence[str] = (), threads: int = 1) -> None:
    suffix, graph, places = target.suffix.lower(), study.inputs.graph, study.inputs.rows.places
    own = _own_cells(study, suffix in TABLES, suffix != ".csv", keep)
    new = list(study.columns.items())
    if suffix == ".parquet":
        with drafting(target) as draft:
            _write_parquet(study, draft, own)
    elif suffix in TABLES:
        write_table(target, own + new, threads)
    else:
        write_layer(target, own + new, _points(study), attribution(graph), places.shapes())


def write_table(target: Path, columns: Sequence[Column], threads: int = 1) -> None:
    typed = {".xlsx": typed_output.write_workbook, ".parquet": typed_output.write_parquet}
    with drafting(target) as draft:
        if write := typed.get(target.suffix.lower()):
            write(draft, columns)
        else:
            output.write_columns(draft, columns, threads)


def write_layer(
    target: Path,
    columns: Sequence[Column],
    points: Floats,
    credit: str | None,
    shapes: Objects | None = None,
) -> None:
    with drafting(target) as draft:
        if target.suffix.lower() == ".gpkg":
            typed_output.write_geopackage(draft, columns, points, target.stem, credit, shapes)
        else:
            typed_output.write_geojson(draft, columns, points, credit, shapes)


def own_columns(study: Study, with_degrees: bool, typed: bool) -> list[Column]:
    """Those of the scored table, as lists. A layer gets `lat` and `lon` if `with_degrees`.

    If `typed`, a text file's columns of numbers become numbers.
    """
    return [(name, cell_list(cells)) for name, cells in _own_cells(study, with_degrees, typed)]


def _own_cells(
    study: Study, with_degrees: bool, typed: bool, keep: Sequence[str] = ()
) -> list[Column]:
    """Of OpenStreetMap's many tags, only the name stays, and those that were read or to `keep`."""
    table = study.inputs.rows.places.table
    is_layer = is_from_layer(table.grid)
    positions = list(range(2 if is_layer else 0, len(table.names)))
    if is_from_osm(table.grid):
        wanted = {*label_columns(table).values(), *table.roles.values()}
        positions = [at for at in positions if at in wanted or table.names[at] in keep]
    columns = [table_column(table, position, typed) for position in positions]
    if is_layer and with_degrees:
        taken = {name.casefold() for name in [*table.names, *study.columns]}
        names = [unused_name(name, taken) for name in ("lat", "lon")]
        columns += zip(names, np.ma.masked_invalid(_points(study)).T, strict=True)
    return columns


def _write_parquet(study: Study, path: Path, own: list[Column]) -> None:
    """A Parquet input stays as it is. Other rows that have shapes make it GeoParquet."""
    places, new = study.inputs.rows.places, list(study.columns.items())
    if (original := places.table.grid.arrow) is not None:
        typed_output.write_parquet(path, new, original)
        return
    shapes = places.shapes()
    geometries = with_points(shapes, _points(study)) if shapes.any() else None
    typed_output.write_parquet(path, own + new, geometries=geometries)


def _points(study: Study) -> Floats:
    return degrees(study.inputs.graph, study.inputs.rows.places)
