"""A study's table as a file, whose name tells its format. It is written whole or not at all."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from sole.arrays import Floats
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.extras import require
from sole.files.facility_ids import ID_NAMES, LIKE_AN_ID
from sole.files.tables import output, typed_output
from sole.files.tables.columns import Column, table_columns
from sole.files.tables.layout import Layout, describe
from sole.files.tables.output import unused_name
from sole.files.tables.point_layers import is_from_layer
from sole.files.tables.table import Table
from sole.graph import Graph
from sole.maps.atomic import drafting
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
    labels = {role: found[0] for role, found in _LABELS.matches(table.names).items()}
    alike = [at for at, name in enumerate(table.names) if LIKE_AN_ID.search(name)]
    kept += [*labels.values(), *(() if "id" in labels else alike[:1])]
    return [table.names[position] for position in sorted(set(kept))]


def write_study(study: Study, target: Path) -> None:
    suffix, graph = target.suffix.lower(), study.inputs.graph
    own = own_columns(study, with_degrees=suffix in TABLES, typed=suffix != ".csv")
    new = [(name, column.tolist()) for name, column in study.columns.items()]
    with drafting(target) as draft:
        if suffix == ".csv":
            output.write_columns(draft, own + new)
        elif suffix == ".xlsx":
            typed_output.write_workbook(draft, own + new)
        elif suffix == ".parquet":
            original = study.inputs.rows.places.table.grid.arrow
            kept = own if original is None else []
            typed_output.write_parquet(draft, [*kept, *study.columns.items()], original)
        elif suffix == ".gpkg":
            columns = [*own, *study.columns.items()]
            typed_output.write_geopackage(draft, columns, _points(study), target.stem, graph.credit)
        else:
            typed_output.write_geojson(draft, own + new, _points(study), graph.credit)


def own_columns(study: Study, with_degrees: bool, typed: bool) -> list[Column]:
    """Those of the scored table. A layer's geometry becomes `lat` and `lon` if `with_degrees`.

    If `typed`, a text file's columns of numbers become numbers.
    """
    table = study.inputs.rows.places.table
    columns = table_columns(table, typed)
    if not is_from_layer(table.grid):
        return columns
    if not with_degrees:
        return columns[2:]
    taken = {name.casefold() for name in [*table.names, *study.columns]}
    names = [unused_name(name, taken) for name in ("lat", "lon")]
    cells = [
        [each if each == each else None for each in axis] for axis in _points(study).T.tolist()
    ]
    return columns[2:] + list(zip(names, cells, strict=True))


def _points(study: Study) -> Floats:
    return degrees(study.inputs.graph, study.inputs.rows.places)
