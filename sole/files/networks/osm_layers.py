"""OpenStreetMap's ways in a layer of lines, as GDAL, Geofabrik and Overpass turbo write them.

The rows become an extract again, so that they obey the same rules as the file that they came from.
"""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Longs
from sole.files.errors import FileError, reject
from sole.files.extras import require
from sole.files.geodesy import to_degrees
from sole.files.layers import Layer
from sole.files.networks.line_features import draw, layer_notes, shape_problems
from sole.files.networks.osm import network_in
from sole.files.networks.osm_obstacles import obstacles_in_layer, with_obstacles
from sole.files.networks.osm_private import private_streets
from sole.files.networks.osm_profiles import HIGHWAYS, PRIVATE, PROFILES
from sole.files.networks.osm_ways import WayFinder
from sole.files.networks.parsed import Network
from sole.files.networks.street_labels import way_column, way_in
from sole.files.networks.topology import Wiring, join, read_levels
from sole.files.osm.elements import Element, Extract, Member, Tags
from sole.files.tables.values import is_empty

log = logging.getLogger(__name__)

Columns = Mapping[str, Sequence[Any]]

ID_COLUMNS = {"osm_id", "osmid", "osm_type", "@id"}
SIBLINGS = ("multipolygons", "points")
"""The layers in which GDAL keeps a file's squares and barriers."""

_TELLING_TAGS = ("oneway", "junction", "layer", "level", "bridge", "tunnel")
_PACKED_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
_SHAPEFILE_CELL_CHARS = 250
# A shapefile keeps ten letters of a name.
_KEY_OF_COLUMN = {"motor_vehi": "motor_vehicle", "public_tra": "public_transport"}
_FLAGS = {"true": "yes", "false": "no"}
_GEOFABRIK = {
    "oneway": {"F": "yes", "T": "-1", "B": "no"},
    "bridge": {"T": "yes", "F": "no"},
    "tunnel": {"T": "yes", "F": "no"},
    "highway": {"unknown": "road", **{f"track_grade{n}": "track" for n in range(1, 6)}},
}


class _Line(NamedTuple):
    shape: Any
    tags: Tags
    role: str | None = None
    """That of a ring in its polygon."""


def with_other_tags(layer: Layer) -> Layer:
    """With columns for the tags of direction and level that GDAL packs into one."""
    columns = dict(layer.columns)
    packed = list(map(_unpacked, columns.get("other_tags", ())))
    for key in _TELLING_TAGS:
        if key not in columns and any(key in tags for tags in packed):
            columns[key] = [tags.get(key) for tags in packed]
    return layer._replace(columns=columns)


def has_streets(columns: Columns) -> bool:
    kinds = columns.get("highway", columns.get("fclass", ()))
    is_osm = not columns.keys().isdisjoint({*ID_COLUMNS, "other_tags"})
    return is_osm and not HIGHWAYS.isdisjoint(map(str, kinds))


def barred_rows(columns: Columns, profile: str | None) -> set[int]:
    """With no profile, those that nobody may use."""
    travellers = [PROFILES[profile]] if profile else PROFILES.values()
    rows = enumerate(_tags_of(columns))
    return {row for row, tags in rows if not any(each.may_use(tags) for each in travellers)}


def with_private_streets(
    network: Network, columns: Columns, rows: Iterable[int], profile: str | None
) -> Network:
    """`rows` has each edge's. With no profile, a street must be private to everyone."""
    travellers = [PROFILES[profile]] if profile else PROFILES.values()
    keys = {"access", "other_tags", *_KEY_OF_COLUMN, *(m for t in travellers for m in t.modes)}
    access = {key: list(map(_strictest, columns[key])) for key in keys if key in columns}
    if not access or "highway" not in columns:
        return network
    is_private = [all(each.is_private(tags) for each in travellers) for tags in _tags_of(access)]
    found = private_streets(network.edges, network.directed, [is_private[row] for row in rows])
    return replace(network, no_through=found.no_through, notes={**network.notes, **found.notes})


def _strictest(cell: Any) -> Any:
    """OSMnx lists the values of the ways that it merged. One private way closes the whole edge."""
    is_list = str(cell).startswith("[")
    return "private" if is_list and PRIVATE.intersection(re.findall(r"\w+", str(cell))) else cell


def read_ways(
    path: str,
    layers: Sequence[Layer],
    profile: str,
    directed: bool | None,
    ferries: bool,
    tolerance: float,
    skipped: list[FileError] | None,
) -> Network:
    """The first layer has the streets, and any others are its `SIBLINGS`."""
    finder, streets = WayFinder(PROFILES[profile], ferries), layers[0]
    _tell_lacking(path, layers)
    tags = [_tags_of(layer.columns) for layer in layers]
    lines, stops = _select(path, layers, tags, finder, skipped)
    shapes = np.array([line.shape for line in lines], dtype=object)
    drawing, rows = draw(path, streets, shapes, skipped)
    notes = layer_notes(streets, rows)
    if not len(drawing.segments):
        return Network([], False, notes={"profile": profile, **notes})
    # Not `level`: ways on different floors that share a point do so at a stair or a lift.
    columns = {key: [line.tags.get(key) for line in lines] for key in ("layer", "bridge", "tunnel")}
    levels = read_levels(columns, drawing, rows)
    levels.level[rows >= len(streets.geometries)] = np.nan  # A square joins whatever meets it.
    wiring, joins, _ = join(drawing, levels, tolerance, True)
    extract = _as_extract(wiring, rows[np.searchsorted(drawing.lines, wiring.lines)], lines)
    if stops:
        shut = np.column_stack(to_degrees(path, streets.crs, *np.transpose(list(stops))))
        nodes, spots = (each.round(7) @ np.array([1, 1j]) for each in (wiring.places, shut))
        tags_at = dict(zip(spots.tolist(), stops.values(), strict=True))
        barriers = np.flatnonzero(np.isin(nodes, spots)).tolist()
        extract.nodes = [Element("node", node, tags_at[nodes[node]]) for node in barriers]
    column = way_column(streets.columns)
    way_ids = {way.id: _way_id(way.tags, column) for way in extract.ways}
    way_ids |= {way.id: _rim_id(way.tags) for way in extract.member_ways.values()}
    network = network_in(path, extract, profile, directed, ferries, way_ids.get)
    found = (obstacles_in_layer(path, *each) for each in zip(layers, tags, strict=True))
    network = with_obstacles(network, [obstacle for each in found for obstacle in each])
    return replace(network, notes={**notes, **joins, **network.notes})


def _select(
    path: str,
    layers: Sequence[Layer],
    tags_by_layer: Sequence[Sequence[Tags]],
    finder: WayFinder,
    skipped: list[FileError] | None,
) -> tuple[list[_Line], dict[tuple[float, float], Tags]]:
    """A line for each of the first layer's rows, then the rings of squares, and the barriers."""
    shapely = require("shapely", "geo")
    lines, rings = [_Line(None, {})] * len(layers[0].geometries), []
    stops: dict[tuple[float, float], Tags] = {}
    for layer, rows in zip(layers, tags_by_layer, strict=True):
        dimensions = shapely.get_dimensions(layer.geometries).tolist()
        problems = dict(shape_problems(layer.geometries)) if layer is layers[0] else {}
        for row, tags in enumerate(rows):
            shape = layer.geometries[row]
            if dimensions[row] == 0:
                if finder.accepts("node", tags):
                    stops |= dict.fromkeys(
                        map(tuple, shapely.get_coordinates(shape).tolist()), tags
                    )
            elif dimensions[row] == 2:
                if finder.accepts("relation", area := {**tags, "type": "multipolygon"}):
                    for outer, *holes in map(shapely.get_rings, _polygons(shapely, shape)):
                        rings += [_Line(outer, area, "outer")]
                        rings += [_Line(hole, area, "inner") for hole in holes]
            elif row in problems and finder.accepts("way", tags):
                if problem := problems[row]:
                    reject(layer.error(path, problem, row), skipped)
                else:
                    lines[row] = _Line(shape, tags)
    return lines + rings, stops


def _way_id(tags: Tags, column: str | None) -> int | None:
    return way_in(tags.get(column)) if column and tags.get("osm_type", "way") == "way" else None


def _rim_id(tags: Tags) -> int | None:
    """A polygon's plain `osm_id` may be that of a relation."""
    return _way_id(tags, "id" if "osm_type" in tags else "@id" if "@id" in tags else "osm_way_id")


def _polygons(shapely: Any, shape: Any) -> list[Any]:
    return [part for part in shapely.get_parts(shape) if part.geom_type == "Polygon" and part]


def _tags_of(columns: Columns) -> list[dict[str, str]]:
    is_geofabrik = "highway" not in columns and "fclass" in columns
    count = len(next(iter(columns.values()), ()))
    rows = list(map(_unpacked, columns.get("other_tags", [None] * count)))
    for name in columns.keys() - {"other_tags"}:
        key = "highway" if is_geofabrik and name == "fclass" else _KEY_OF_COLUMN.get(name, name)
        spelled = _GEOFABRIK.get(key, {})
        flags = {} if key == "name" else _FLAGS
        for tags, cell in zip(rows, columns[name], strict=True):
            if not is_empty(cell):
                text = str(cell)
                tags[key] = spelled.get(text) or flags.get(text.lower(), text)
    return rows


def _unpacked(cell: object) -> dict[str, str]:
    """From "key"=>"value","key"=>"value"."""
    return dict(_PACKED_TAG.findall(cell)) if isinstance(cell, str) else {}


def _tell_lacking(path: str, layers: Sequence[Layer]) -> None:
    columns = layers[0].columns
    if "other_tags" not in columns or len(layers) > len(SIBLINGS):
        return
    cells = map(str, columns["other_tags"])
    is_cut = any(len(cell) > _SHAPEFILE_CELL_CHARS and cell[-1] != '"' for cell in cells)
    log.warning(
        "%s has the lines of an OpenStreetMap file, but not all its %s. "
        "Give that file itself, or a GeoPackage with all its layers.",
        *(path, "squares, barriers and tags" if is_cut else "squares and barriers"),
    )


def _as_extract(wiring: Wiring, rows: Longs, lines: Sequence[_Line]) -> Extract:
    """`rows` has the position of each edge's line. A link across a gap is a way by itself."""
    extract = Extract(places=dict(enumerate(map(tuple, wiring.places.tolist()))))
    ways = np.where(wiring.is_link, -1 - np.arange(len(rows)), wiring.lines)
    parts = (ways, rows, wiring.sources, wiring.targets)
    edges = zip(*(each.tolist() for each in parts), strict=True)
    for (number, row), group in groupby(edges, lambda edge: edge[:2]):
        _, _, sources, targets = zip(*group, strict=True)
        _, tags, role = lines[row]
        tags = tags if number >= 0 else {**tags, "oneway": "no"}
        way = Element("way", number, tags, [sources[0], *targets])
        if role is None:
            extract.ways.append(way)
        else:
            extract.member_ways[number] = way
            members = [Member("way", number, role)]
            extract.relations.append(Element("relation", number, tags, members=members))
    return extract
