"""The two tables beside a study's own: its summary, by area too, and the facilities' loads."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats, Longs
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.facility_ids import ID_NAMES, LIKE_AN_ID
from sole.files.geodesy import on_earth, to_degrees
from sole.files.layers import is_layer, name_of, read_layer
from sole.files.tables import output
from sole.files.tables.grid import listed
from sole.files.tables.layout import Layout
from sole.files.tables.output import Column
from sole.files.tables.table import is_table
from sole.study.inputs import Source, naming_options
from sole.study.placing import degrees
from sole.study.scoring import Study
from sole.study.summary import Summary, question, summaries
from sole.study.writing import TABLES, check_target, write_table

_NAME = Layout({"name": ["name"]})
_AREA = Layout({"area": ["name", *(name for name in ID_NAMES if name != "name")]})


class Areas(NamedTuple):
    names: list[Any]
    polygons: Any
    """Shapely's, in degrees."""


class Reports(NamedTuple):
    """Where they go, if anywhere."""

    summary: Path | None
    loads: Path | None
    areas: Areas | None

    def write(self, study: Study) -> None:
        if self.summary is not None:
            write_table(self.summary, _summary_table(study, self.areas))
        if self.loads is not None:
            write_table(self.loads, _loads_table(study))


def plan_reports(
    summary: Path | None, loads: Path | None, areas: Source, others: Iterable[Path]
) -> Reports:
    """Refuses what could not be written, before any long work. `others` are the study's files."""
    if areas.data is not None and summary is None:
        raise InvalidInputError(f"{option('summary_by')} needs {option('summary')}, to write to")
    taken = [*others, *([areas.data] if isinstance(areas.data, Path) else [])]
    for target in filter(None, [summary, loads]):
        if target.suffix.lower() not in TABLES:
            known = ", ".join(TABLES)
            raise InvalidInputError(f"cannot write {target}: its name must end in one of {known}")
        check_target(target, taken)
        if any(target.resolve() == each.resolve() for each in taken):
            raise InvalidInputError(f"cannot write {target}: another table goes there")
        taken.append(target)
    with naming_options("summary"):
        return Reports(summary, loads, None if areas.data is None else _read_areas(areas))


def _read_areas(source: Source) -> Areas:
    shapely, path = require("shapely", "geo"), name_of(source.data)
    is_file = isinstance(source.data, Path) and source.data.is_file()
    if is_file and is_table(path) and not is_layer(path):
        raise FileError(path, f"has no column of polygons for {option('summary_by')}")
    layer = read_layer(source.data, source.layer, source.crs, kind="Polygon")

    def lon_lat(points: Floats) -> Floats:
        lats, lons = to_degrees(path, layer.crs, *points.T)
        if not on_earth(lats, lons).all():
            problem = f"lies off the Earth; give its coordinate system with {option('crs')}"
            raise FileError(path, problem)
        return np.column_stack([lons, lats])

    if not len(layer.geometries):
        raise FileError(path, f"has no polygons for {option('summary_by')}")
    for row in np.flatnonzero(shapely.get_dimensions(layer.geometries) != 2)[:1].tolist():
        raise layer.error(path, f"is no polygon, as {option('summary_by')} needs", row)
    columns = {**layer.columns, **({layer.ids[0]: layer.ids[1]} if layer.ids else {})}
    names = list(columns)
    labels = [
        names[at] for at in _AREA.matches(names).get("area", ()) if names[at] in layer.columns
    ]
    labels += [name for name in names if "name" in name.casefold()]
    labels += filter(LIKE_AN_ID.search, names)
    cells = columns[labels[0]] if labels else [None] * len(layer.geometries)
    own = [str(number if cell in (None, "") else cell) for number, cell in enumerate(cells, 1)]
    return Areas(own, shapely.transform(layer.geometries, lon_lat))


def _rows_in(study: Study, areas: Areas) -> Iterator[Longs]:
    """Of each polygon. A row on the line between two goes to the first."""
    shapely = require("shapely", "geo")
    lats, lons = degrees(study.inputs.graph, study.inputs.rows.places).T
    if study.rows.is_placed.any() and np.isnan(lats[study.rows.is_placed]).all():
        raise InvalidInputError(f"the rows have no coordinates, which {option('summary_by')} needs")
    order, is_taken = np.argsort(lons), np.zeros(len(lats), bool)
    eastwards = lons[order]
    for polygon in areas.polygons:
        west, _, east, _ = polygon.bounds
        rows = order[np.searchsorted(eastwards, west) : np.searchsorted(eastwards, east, "right")]
        shapely.prepare(polygon)
        rows = np.sort(rows[shapely.intersects_xy(polygon, lons[rows], lats[rows])])
        rows = rows[~is_taken[rows] | shapely.contains_xy(polygon, lons[rows], lats[rows])]
        is_taken[rows] = True
        yield rows


def _summary_table(study: Study, areas: Areas | None) -> list[Column]:
    """All the rows come first, with no `area`."""
    parts: list[tuple[str | None, Longs | None]] = [(None, None)]
    if areas is not None:
        parts += zip(areas.names, _rows_in(study, areas), strict=True)
    questions = {name: question(study, name) for name in study.results}
    rows = [
        (area, name, *figures, questions[name])
        for area, members in parts
        for name, figures in summaries(study, members).items()
    ]
    names = ["area", "column", *Summary._fields, "question"]
    return list(zip(names, map(list, zip(*rows, strict=True)), strict=True))[areas is None :]


def _loads_table(study: Study) -> list[Column]:
    found = study.inputs.facilities
    table, rows = found.places.table, found.rows
    columns = [("id", found.ids[rows].tolist())]
    for position in _NAME.matches(table.names).get("name", [])[:1]:
        if position != table.roles.get("facility"):
            cells = listed(table.cells(position))
            columns.append(("name", [cells[row] for row in rows.tolist()]))
    if found.groups or "category" in table:
        columns.append(("category", found.categories[rows].tolist()))
    names = ["lat", "lon", *(study.inputs.question.weights or ["weight"])]
    numbers = np.column_stack([degrees(study.inputs.graph, found.places), found.weights])[rows]
    taken = {"id", "name", "category", "problem", *study.loads}
    for name, cells in zip(names, np.ma.masked_invalid(numbers).T.tolist(), strict=True):
        columns.append((output.unused_name(name, taken), cells))
    columns += [(name, cells.tolist()) for name, cells in study.loads.items()]
    return [*columns, ("problem", list(map(study.facilities.problems.get, range(len(rows)))))]
