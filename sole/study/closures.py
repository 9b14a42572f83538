"""The edges that a way's id, a street's name, or a file of polygons or lines stands for."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np

from sole.arrays import Flags, Floats, Ints
from sole.checks.categories import folded
from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.geodesy import on_earth, to_degrees
from sole.files.layers import is_geo_frame, name_of, read_layer
from sole.files.networks.street_labels import way_in
from sole.graph import Graph, parts_of
from sole.graph.edges import key_pairs, pair_keys
from sole.maps.projection import degrees_of, project

_BESIDE_M = 5  # A line so near a street may stand for it.


def edges_to_close(graph: Graph, what: Any) -> list[tuple[Id, Id]]:
    """On a directed graph, the arcs of both directions."""
    parts = parts_of(graph)
    edges = parts.edges.flat()
    ends = key_pairs(np.unique(pair_keys(edges.sources, edges.targets, edges.directed)))
    if isinstance(what, str) and not os.path.exists(what):  # noqa: PTH110 (any text may come)
        chosen = _on_street(graph, what, *ends)
    elif isinstance(what, str | os.PathLike) or is_geo_frame(what):
        if isinstance(what, str) and folded(what) in map(folded, _street_names(graph)):
            raise InvalidInputError(
                f"{quote(what)} is both a street and a file; write the file as ./{what}, "
                "or run this in another folder for the street"
            )
        chosen = _under_shapes(graph, what, *ends)
    else:
        raise InvalidInputError(
            f"{option('close')} takes 'way/ID', a street's name, or a layer, not {quote(what)}"
        )
    sources, targets = (map(parts.vertices.id_of, each[chosen].tolist()) for each in ends)
    return list(zip(sources, targets, strict=True))


def nearest_names(name: str, known: Iterable[str]) -> str:
    """The end of a refusal. Those that hold the name come first."""
    by_form, wanted = {folded(each): each for each in sorted(known)}, folded(name)
    near = sorted((each for each in by_form if wanted in each), key=len)[:3]
    near += get_close_matches(wanted, by_form, n=3, cutoff=0.3)
    listed = ", ".join(quote(by_form[each]) for each in list(dict.fromkeys(near))[:3])
    return f"; the nearest: {listed}" if listed else ""


def _street_names(graph: Graph) -> list[str]:
    names = parts_of(graph).streets.names
    return list(map(names.at, range(len(names.starts) - 1)))


def _on_street(graph: Graph, text: str, sources: Ints, targets: Ints) -> Flags:
    streets, names = parts_of(graph).streets, _street_names(graph)
    way = way_in(text) if text.startswith("way/") else None
    if way is None:
        numbers = [at for at, name in enumerate(names) if folded(name) == folded(text)]
        is_meant = np.isin(streets.name_numbers, numbers)
    else:
        is_meant = streets.ways == way
    chosen = np.isin(pair_keys(sources, targets, False), streets.keys[is_meant[streets.key_rows]])
    if chosen.any():
        return chosen
    problem = f"{option('close')}: " + (
        f"there is no street or file {quote(text)}" if way is None else f"there is no {text}"
    )
    if not len(streets.ways):
        raise InvalidInputError(f"{problem}, as the network names no streets; give a layer")
    if way is not None or way_in(text) is not None:
        ways = np.unique(streets.ways)
        nearest = ways[np.abs(ways - float(way_in(text) or 0)).argsort()[:3]]
        names = [f"way/{each}" for each in nearest.tolist() if each > np.iinfo(np.int64).min]
    raise InvalidInputError(f"{problem} for this traveller{nearest_names(text, names)}")


def _under_shapes(graph: Graph, source: Any, *ends: Ints) -> Flags:
    shapely, path, about = require("shapely", "geo"), name_of(source), degrees_of(graph)
    layer = read_layer(source)
    if not graph.coordinates:
        raise FileError(path, "cannot close anything, as the graph has no coordinates")
    for row in np.flatnonzero(shapely.get_dimensions(layer.geometries) < 1)[:1].tolist():
        raise layer.error(path, f"is no polygon or line, as {option('close')} needs", row)

    def metres(points: Floats) -> Floats:
        lats, lons = to_degrees(path, layer.crs, *points.T)
        if not on_earth(lats, lons).all():
            raise FileError(path, "lies off the Earth; save it with its coordinate system")
        return project(np.column_stack([lats, lons]), about)

    points = project(about)[np.column_stack(ends)]
    drawn = np.flatnonzero(~np.isnan(points).any(axis=(1, 2)))
    tree, chosen = shapely.STRtree(shapely.linestrings(points[drawn])), np.zeros(len(points), bool)
    for shape in shapely.get_parts(shapely.transform(layer.geometries, metres)):
        along = _along(shapely, shape, tree) if shape.geom_type == "LineString" else []
        chosen[drawn[along if len(along) else tree.query(shape, "intersects")]] = True
    if not chosen.any():
        raise FileError(path, "meets no street of the network, so it closes nothing")
    return chosen


def _along(shapely: Any, line: Any, tree: Any) -> Any:
    """The edges that a line follows, if it does so for half its length. Else it is a barrier."""
    band = line.buffer(_BESIDE_M)
    near = tree.query(band, "intersects")
    edges = tree.geometries[near]
    first, last = (shapely.line_locate_point(line, shapely.get_point(edges, at)) for at in (0, 1))
    progress, most = np.abs(last - first), np.minimum(shapely.length(edges), line.length)
    inside = shapely.length(shapely.intersection(edges, band))
    follows = (progress >= 0.8 * most) & (inside >= 0.8 * most)
    return near[follows & (progress[follows].sum() >= line.length / 2)]
