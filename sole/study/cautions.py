"""The rows whose results may be too low, because the network's file ends or is torn there."""

import numpy as np

from sole.arrays import Flags, Floats, Ints, Objects
from sole.files.geodesy import metres_per_degree
from sole.files.networks.loading import Loaded
from sole.files.networks.parsed import Bounds
from sole.graph import parts_of
from sole.graph._searches import component_roots, strong_roots
from sole.graph.parts import GraphParts
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere
from sole.index.point_sets import Located

NEAR_BORDER = "near the network's border"
CUT_OFF = "cut off from the main network"

_WORDS = np.array([None, NEAR_BORDER, CUT_OFF, f"{NEAR_BORDER}; {CUT_OFF}"], object)
_SIDES = 16  # of the outline around a network whose file states no bounds
_SAMPLED_EDGES = 10_000
_FAST = 0.9  # The traveller is taken to go as fast as on this quantile of the edges.


def cautions(network: Loaded, at: Located, degrees: Floats, reaches: Floats) -> Objects:
    """A text or None for each row that is placed. `reaches` are in the graph's unit.

    The `degrees` of the rows that name their place are filled in.
    """
    parts, spots = parts_of(network.graph), at["spot"]
    is_main = _is_in_main_piece(parts)
    ends = spots["source"], np.where(spots["target"] < 0, spots["source"], spots["target"])
    codes = np.int8(2) * ~(is_main[ends[0]] & is_main[ends[1]])
    if parts.coordinates:
        is_named = np.isnan(degrees[:, 0])
        degrees[is_named] = parts.coordinates.degrees(ends[0][is_named])
        if network.bounds is None:
            vertices = parts.coordinates.degrees(parts.vertices.numbers())
            metres = _inside_outline(degrees, vertices[~np.isnan(vertices[:, 0])])
        else:
            metres = inside_bounds(degrees, network.bounds)
        with np.errstate(over="ignore"):
            codes += metres < reaches * _metres_per_length(parts)
    return np.asarray(_WORDS[codes])


def inside_bounds(degrees: Floats, bounds: Bounds) -> Floats:
    """The metres to the nearest side, which are negative outside."""
    south, west, north, east = bounds
    width, (lats, lons) = east - west + 360 * (east < west), degrees.T
    from_middle = np.abs(_eastwards(west + width / 2, lons))
    up, across = metres_per_degree(np.array([(south + north) / 2]))[0]
    return np.asarray(
        np.minimum(np.minimum(lats - south, north - lats) * up, (width / 2 - from_middle) * across)
    )


def _inside_outline(degrees: Floats, vertices: Floats) -> Floats:
    """As `inside_bounds`, for a convex outline around the vertices."""
    up, across = metres_per_degree(vertices[:, 0].mean(keepdims=True))[0]
    rows, corners = (
        (each[:, 0] * up, _eastwards(vertices[0, 1], each[:, 1]) * across)
        for each in (degrees, vertices)
    )
    metres = np.full(len(degrees), np.inf)
    for angle in np.arange(_SIDES) * 2 * np.pi / _SIDES:
        north, east = np.cos(angle), np.sin(angle)
        side = (north * corners[0] + east * corners[1]).max()
        np.minimum(metres, side - north * rows[0] - east * rows[1], out=metres)
    return metres


def _eastwards(start: float, lons: Floats) -> Floats:
    """The degrees the short way round, which may be across the antimeridian."""
    return np.asarray(lons - start - 360 * np.rint((lons - start) / 360))


def _is_in_main_piece(parts: GraphParts) -> Flags:
    """By vertex. With direction, a piece is where each vertex can be reached from each other."""
    count, directed, sources, targets, _ = parts.edges.flat()
    roots: Ints = (strong_roots if directed else component_roots)(count, sources, targets)
    return np.asarray(roots == np.bincount(roots).argmax())


def _metres_per_length(parts: GraphParts) -> float:
    """As the crow flies. The edges tell it in any unit, for any traveller."""
    assert parts.coordinates is not None
    edges = parts.edges.flat()
    sample = np.flatnonzero(edges.lengths > 0)[:: len(edges.lengths) // _SAMPLED_EDGES + 1]
    starts, ends = (
        on_unit_sphere(parts.coordinates.degrees(each[sample]))
        for each in (edges.sources, edges.targets)
    )
    paces = EARTH_RADIUS_M * np.linalg.norm(starts - ends, axis=1) / edges.lengths[sample]
    paces = paces[paces > 0]
    return float(np.quantile(paces, _FAST)) if len(paces) else parts.metres_walked
