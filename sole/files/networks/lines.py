"""Networks drawn as lines. Each point is a vertex, and `topology` says where lines join."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sole.arrays import Floats, Longs
from sole.checks.ids import quote
from sole.checks.numbers import extent
from sole.errors import option
from sole.files.decoding import NotUnicodeError
from sole.files.errors import FileError
from sole.files.layers import Layer, name_of, read_among_layers, read_layer
from sole.files.networks import osm_layers, osmnx_layers
from sole.files.networks.direction_words import name_key
from sole.files.networks.directions import Directions
from sole.files.networks.edge_columns import bare_unit_of
from sole.files.networks.line_features import (
    Features,
    draw,
    find_column,
    layer_notes,
    read_features,
)
from sole.files.networks.measures import OSMNX_UNITS
from sole.files.networks.parsed import OSM_CREDIT, LengthSource, Network
from sole.files.networks.street_labels import from_latin_1, row_labels, street_rows
from sole.files.networks.topology import (
    Drawing,
    Wiring,
    as_drawn,
    find_crossings,
    join,
    level_columns,
    number_vertices,
    read_levels,
)
from sole.files.networks.travellers import osmnx_speeds
from sole.files.tables.layout import TableOptions
from sole.files.tables.table import is_table
from sole.graph.units import METRES

log = logging.getLogger(__name__)

# Few bridges share a point with the road beneath, but classes of road meet at many junctions.
_FEW_PARTED, _FEW_PARTED_PER_LINE = 2, 0.05


def read_lines(
    source: Any,
    *,
    directed: bool | None = None,
    profile: str | None = None,
    ferries: bool = False,
    skipped: list[FileError] | None = None,
    layer: str | None = None,
    crs: str | None = None,
    length_column: str | None = None,
    encoding: str | None = None,
    speed_column: str | None = None,
    direction_column: str | None = None,
    tolerance: float = 0,
    levels: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
) -> Network:
    path, tolerance = name_of(source), extent(tolerance, option("tolerance"))
    options = TableOptions({}, encoding, delimiter, decimal, sheet, header)
    is_undecoded = False
    try:
        found, others = read_among_layers(source, layer, crs, "Line", options)
    except NotUnicodeError:
        if encoding or length_column or speed_column or direction_column or is_table(path):
            raise
        # Latin-1 decodes any bytes, and only the streets' names need more than ASCII.
        options, is_undecoded = replace(options, encoding="latin-1"), True
        found, others = read_among_layers(source, layer, crs, "Line", options)
    found = osm_layers.with_other_tags(found)
    ends = osmnx_layers.node_columns(found.columns)
    barred = None
    if not ends and osm_layers.has_streets(found.columns):
        if profile is None and directed is None and "other_tags" in found.columns:
            profile = "walk"  # GDAL's layer stands for the file itself.
        if not (length_column or speed_column or direction_column) and (
            profile or not Directions(path, found.columns, directed=directed).one_way_column()
        ):
            siblings = osm_layers.SIBLINGS if found.name == "lines" else ()
            layers = [found, *(read_layer(source, n, crs) for n in siblings if n in others)]
            network = osm_layers.read_ways(
                path, layers, profile or "walk", directed, ferries, tolerance, skipped
            )
            return _with_sure_names(network) if is_undecoded else network
        barred = osm_layers.barred_rows(found.columns, profile)
    if ferries:
        raise FileError(
            path, f"is not read by OpenStreetMap's tags, so leave out {option('ferries')}"
        )
    if ends and length_column is None and "length" in found.columns:
        length_column = "length"
    column, speed_column = (find_column(path, found, n) for n in (length_column, speed_column))
    directions = Directions(
        path,
        found.columns,
        directed=directed,
        direction_column=direction_column,
        length_column=column,
        profile=profile,
        barred=barred,
    )
    bare_unit = bare_unit_of(column, found.columns) if column else None
    if ends and column in OSMNX_UNITS:
        bare_unit = OSMNX_UNITS[column]
    features = read_features(
        path, found, directions, speed_column, skipped, bare_unit=bare_unit, decimal=decimal
    )
    drawing, rows = draw(path, found, features.lines, skipped)
    notes = {
        **layer_notes(found, rows),
        "lengths": "metres on the ground" if column is None else f"column {quote(column)}",
        **directions.notes,
    }
    if not len(drawing.segments):
        return Network([], directions.directed, notes=notes)

    is_osm = not osm_layers.ID_COLUMNS.isdisjoint(found.columns)
    if levels is False:
        drawing = replace(drawing, heights=np.full_like(drawing.heights, np.nan))
    storeys = read_levels({} if levels is False else found.columns, drawing, rows)
    if ends:
        if tolerance:
            log.warning("%s names its edges' nodes, so %s is not used.", path, option("tolerance"))
        nodes = partial(read_layer, source, "nodes", crs)
        named = found.columns[ends[0]], found.columns[ends[1]]
        joints, is_turned = osmnx_layers.find_storeys(drawing, rows, named, nodes)
        wiring = as_drawn(drawing, number_vertices(drawing, joints))
        features = features.turned(is_turned) if directions.directed else features
        notes["junctions"] = f"the nodes in {quote(ends[0])} and {quote(ends[1])}"
    else:
        wiring, joins, parted = join(drawing, storeys, tolerance, is_osm)
        notes |= joins
        if len(parted) and levels is None:
            _tell_parted(path, found, drawing, parted, np.fmin.reduce(storeys.level))

    row_of_edge = rows[np.searchsorted(drawing.lines, wiring.lines)]
    if column is None:
        lengths = np.column_stack([wiring.metres, wiring.metres])
    else:
        lengths = _stated_lengths(features, wiring, row_of_edge)
    edges, speeds, row_of_arc, vertices = _arcs(
        features, wiring, row_of_edge, lengths, directions.directed
    )
    usual_speeds = osmnx_speeds(found.columns, profile)
    places = map(tuple, wiring.places[vertices].tolist())
    labels = row_labels(found.columns)
    network = Network(
        edges,
        directions.directed,
        coordinates=dict(zip(vertices.tolist(), places, strict=True)),
        credit=OSM_CREDIT if is_osm else None,
        notes=notes,
        unit=features.unit,
        speeds=[each or None for each in np.nan_to_num(speeds).tolist()] if speed_column else None,
        usual_speeds=usual_speeds and [usual_speeds[row] for row in row_of_arc.tolist()],
        streets=street_rows(edges, labels and [labels[row] for row in row_of_arc.tolist()]),
        length_source=None if column is None else LengthSource(path, column),
        crossings=partial(find_crossings, drawing, storeys, tolerance),
    )
    if profile or barred is not None:
        network = osm_layers.with_private_streets(network, found.columns, row_of_arc, profile)
    return _with_sure_names(network) if is_undecoded else network


def _with_sure_names(network: Network) -> Network:
    """For a layer whose code page is unknown. A name is left out rather than garbled."""
    streets = from_latin_1(network.streets)
    if streets == network.streets:
        return network
    note = f"only those in UTF-8; give {option('encoding', 'cp1252')}, say, for the others"
    return replace(network, streets=streets, notes={**network.notes, "street names": note})


def _tell_parted(path: str, layer: Layer, drawing: Drawing, points: Longs, lowest: float) -> None:
    """A column called level or layer may hold a road's class, and a Z of 0 may be a missing one."""
    names = level_columns(layer.columns)
    causes = [f"the column {quote(name)}" for name in names]
    if not np.isnan(drawing.heights).all():
        causes.append("the Z coordinates")
    lat, lon = drawing.places[points[0]]
    problem = (
        f"lines do not join in {len(points):,} of the places where they touch, such as "
        f"({lat:.6f}, {lon:.6f}), since they are on different levels by {' or '.join(causes)}; "
        f"give {option('levels', True)} if that is right, or else {option('levels', False)}"
    )
    keys = set(map(name_key, names))
    is_vague = keys <= {"level", "layer"} and (lowest > 0 if keys == {"layer"} else lowest >= 0)
    if is_vague and len(points) > max(_FEW_PARTED, _FEW_PARTED_PER_LINE * len(layer.geometries)):
        raise FileError(path, problem)
    log.warning("%s: %s.", path, problem)


def _stated_lengths(features: Features, wiring: Wiring, rows: Longs) -> Floats:
    """Split each feature's lengths among its edges, in proportion to their metres.

    A link is as long as its gap, or else costs what that many metres usually do in the layer.
    """
    count, is_drawn = len(features.lines), ~wiring.is_link
    metres = np.bincount(rows, wiring.metres * is_drawn, count).astype(float)
    shares = np.where(metres[rows] == 0, 1.0, wiring.metres) * is_drawn
    lengths: Floats = features.lengths[rows] * (shares / np.bincount(rows, shares)[rows])[:, None]

    stated = np.where(features.is_open[:, 0], features.lengths[:, 0], features.lengths[:, 1])
    if features.unit in METRES:
        per_metre = 1 / float(METRES[features.unit])
    else:
        known = (metres > 0) & features.is_open.any(axis=1)
        per_metre = float(np.median(stated[known] / metres[known])) if known.any() else 0
    lengths[wiring.is_link] = per_metre * wiring.metres[wiring.is_link, None]
    return lengths


def _arcs(
    features: Features, wiring: Wiring, rows: Longs, lengths: Floats, directed: bool
) -> tuple[list[tuple[int, int, float]], Floats, Longs, Longs]:
    """An edge, a speed and a row for each open way, and the vertices in use. Links are two-way."""
    is_open, speeds, links = features.is_open[rows], features.speeds[rows], wiring.is_link
    is_open[links] = is_open[links].any(axis=1, keepdims=True) & np.array([True, directed])
    speeds[links] = np.fmin(*speeds[links].T)[:, None]
    ends = np.column_stack([wiring.sources, wiring.targets])
    sources, targets = ends[is_open], ends[:, ::-1][is_open]
    edges = list(zip(sources.tolist(), targets.tolist(), lengths[is_open].tolist(), strict=True))
    vertices = np.flatnonzero(np.bincount(np.append(sources, targets)))
    return edges, speeds[is_open], rows[np.nonzero(is_open)[0]], vertices
