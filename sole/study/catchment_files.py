"""Catchments as features, and as a file whose name tells its format."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sole.arrays import Objects
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.extras import require
from sole.files.tables.output import Column
from sole.files.tables.typed_output import write_features, write_geopackage
from sole.graph import Graph, Street, parts_of
from sole.graph.edges import key_pairs, pair_keys
from sole.index.spreading import Stretches
from sole.maps.atomic import drafting
from sole.maps.catchment import catchment_scene
from sole.maps.exports import Feature, line_geometries
from sole.maps.palette import THEMES
from sole.maps.projection import degrees_of
from sole.maps.reach import Reach
from sole.maps.scene import Omission
from sole.maps.wording import attribution, case_of, counted
from sole.maps.writing import DRAWN, check_ending, draw_scene
from sole.study.origins import Origins


def check_target(path: Path) -> None:
    check_ending(path, (*DRAWN, ".geojson", ".gpkg"))
    if path.suffix.lower() == ".gpkg":
        require("pyogrio", "geo")
        require("shapely", "geo")


def write(reach: Reach, origins: Origins, path: Path, title: str, theme: str) -> None:
    check_target(path)
    if theme not in THEMES:
        raise InvalidInputError(f"{option('theme')} is 'dark' or 'light', not {quote(theme)}")
    graph = reach.index.graph
    if not graph.coordinates:
        raise InvalidInputError("the graph has no coordinates, so its catchment cannot be mapped")
    with drafting(path) as draft:
        if draft.suffix == ".geojson":
            write_features(draft, features(reach, origins), attribution(graph))
        elif draft.suffix == ".gpkg":
            columns, shapes = _columns(reach, origins), _shapes(reach)
            no_points = np.full((len(shapes), 2), np.nan)
            write_geopackage(draft, columns, no_points, path.stem, attribution(graph), shapes)
        else:
            scene = catchment_scene(reach, origins.ids, title, _omissions(reach, origins))
            draw_scene(scene._replace(theme=theme), draft)


def _omissions(reach: Reach, origins: Origins) -> list[Omission]:
    kinds = {
        "Left out: {} that could not be placed.": origins.unplaced,
        "The catchment is empty for {}.": origins.errors(reach.empty_causes()),
    }
    return [
        Omission(sentence.format(counted(len(errors), "row", "rows")), list(map(case_of, errors)))
        for sentence, errors in kinds.items()
        if errors
    ]


def features(reach: Reach, origins: Origins) -> Iterator[Feature]:
    columns = plain(reach, origins)
    for geometry, *cells in zip(_geometries(reach), *columns.values(), strict=True):
        yield geometry, dict(zip(columns, cells, strict=True))


def plain(reach: Reach, origins: Origins) -> dict[str, list[Any]]:
    return {name: cells.tolist() for name, cells in _columns(reach, origins)}


def _columns(reach: Reach, origins: Origins) -> list[Column]:
    counts = reach.counts if reach.polygons is None else 1
    owners, radii = np.divmod(np.repeat(np.arange(len(reach.counts)), counts), len(reach.radii))
    columns = [("origin", _column(origins.ids)[owners])] if origins.ids else []
    columns.append(("radius", np.ma.array(reach.radii, float)[radii]))
    if reach.polygons is None:
        columns += _of_stretches(reach.index.graph, _joined(reach))
    return columns


def _of_stretches(graph: Graph, found: Stretches) -> list[Column]:
    parts = parts_of(graph)
    keys, rows = np.unique(pair_keys(found.sources, found.targets, True), return_inverse=True)
    sources, targets = (each.tolist() for each in key_pairs(keys))
    columns = [
        ("source", _column([*map(parts.vertices.id_of, sources)])[rows]),
        ("target", _column([*map(parts.vertices.id_of, targets)])[rows]),
        *zip(("start", "end", "distance"), map(np.ma.array, found[2:]), strict=True),
    ]
    if len(parts.streets.ways):
        streets = [it or Street(None, None) for it in map(parts.streets.between, sources, targets)]
        columns.append(("way", _column([each.way for each in streets])[rows]))
        columns.append(("street", _column([each.name for each in streets])[rows]))
    return columns


def _geometries(reach: Reach) -> Iterator[Any]:
    if reach.polygons is None:
        degrees = degrees_of(reach.index.graph)
        for found in reach.stretches:
            yield from line_geometries(degrees, *found[:4])
    for shape in reach.polygons or ():
        yield shape and shape.__geo_interface__


def _shapes(reach: Reach) -> Objects:
    """Shapely's geometries."""
    if reach.polygons is not None:
        return np.array(reach.polygons, object)
    degrees, shapes = degrees_of(reach.index.graph), []
    for found in reach.stretches:
        lines: list[Any] = list(line_geometries(degrees, *found[:4]))
        drawn = np.reshape([each["coordinates"] for each in lines if each], (-1, 2, 2))
        shapes.append(np.full(len(lines), None))
        shapes[-1][list(map(bool, lines))] = require("shapely", "geo").linestrings(drawn)
    return np.concatenate(shapes)


def _joined(reach: Reach) -> Stretches:
    return Stretches(*map(np.concatenate, zip(*reach.stretches, strict=True)))


def _column(cells: Sequence[Any]) -> Any:
    """Whole numbers are typed once here, and not again for each stretch that repeats them."""
    known = [cell for cell in cells if cell is not None]
    if known and all(type(cell) is int and abs(cell) < 2**63 for cell in known):
        return np.ma.array([cell or 0 for cell in cells], mask=[cell is None for cell in cells])
    return np.fromiter(cells, object, len(cells))
