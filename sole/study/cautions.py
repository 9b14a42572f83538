"""The rows whose results may be too low, because the network's file ends or is torn there."""

from collections.abc import Callable
from functools import partial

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
from sole.study.searching import Search

NEAR_BORDER = "near the network's border"
CUT_OFF = "cut off from the main network"

_WORDS = np.array([None, NEAR_BORDER, CUT_OFF, f"{NEAR_BORDER}; {CUT_OFF}"], object)
_SIDES = 16  # of the outline around a network whose file states no bounds
_BATCH_ROWS = 16_384
_SAMPLED_EDGES = 10_000
_FAST = 0.9  # The traveller is taken to go as fast as on this quantile of the edges.


def cautions(
    network: Loaded, at: Located, degrees: Floats, reaches: Floats, inward: bool
) -> Objects:
    """A text or None for each row that is placed. `reaches` are in the graph's unit.

    Trips end at the rows if `inward`.
    """
    parts, spots = parts_of(network.graph), at["spot"]
    is_main, sources, targets = _is_in_main_piece(parts), spots["source"], spots["target"]
    codes = np.int8(2) * ~(is_main[sources] & (is_main[targets] | (targets < 0)))
    if coordinates := parts.coordinates:
        if network.bounds is None:
            vertices = coordinates.degrees(parts.vertices.numbers())
            inside = _outline(vertices[~np.isnan(vertices[:, 0])])
        else:
            inside = partial(inside_bounds, bounds=network.bounds)
        pace = _metres_per_length(parts)
        by_ride = np.zeros(len(codes), bool)
        if len(parts.rides.ends):
            walks = np.maximum(inside(parts.rides.degrees), 0) / pace
            times = _by_stops(parts, walks, reaches.max(initial=0), inward)
            by_ride = (times[sources] < reaches) | (times[targets] < reaches) & (targets >= 0)
        for start in range(0, len(codes), _BATCH_ROWS):
            rows = slice(start, start + _BATCH_ROWS)
            points, is_named = degrees[rows].copy(), np.isnan(degrees[rows, 0])
            points[is_named] = coordinates.degrees(sources[rows][is_named])
            with np.errstate(over="ignore"):
                codes[rows] += by_ride[rows] | (inside(points) < reaches[rows] * pace)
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


def _outline(vertices: Floats) -> Callable[[Floats], Floats]:
    """As `inside_bounds`, for a convex outline around the vertices."""
    up, across = metres_per_degree(vertices[:, 0].mean(keepdims=True))[0]
    angles = np.arange(_SIDES) * 2 * np.pi / _SIDES
    outwards = [(np.cos(angle), np.sin(angle)) for angle in angles]

    def flat(degrees: Floats) -> tuple[Floats, Floats]:
        return degrees[:, 0] * up, _eastwards(vertices[0, 1], degrees[:, 1]) * across

    corners = flat(vertices)
    sides = [(north * corners[0] + east * corners[1]).max() for north, east in outwards]

    def inside(degrees: Floats) -> Floats:
        rows, metres = flat(degrees), np.full(len(degrees), np.inf)
        for side, (north, east) in zip(sides, outwards, strict=True):
            np.minimum(metres, side - north * rows[0] - east * rows[1], out=metres)
        return metres

    return inside


def _eastwards(start: float, lons: Floats) -> Floats:
    """The degrees the short way round, which may be across the antimeridian."""
    return np.asarray(lons - start - 360 * np.rint((lons - start) / 360))


def _by_stops(parts: GraphParts, starts: Floats, limit: float, inward: bool) -> Floats:
    """By vertex, the least of a stop's start plus the way between them. Exact below `limit`."""
    edges = parts.with_rides()
    edges = edges if inward else edges._replace(sources=edges.targets, targets=edges.sources)
    return Search(edges).distances(np.append(np.full(parts.vertices.span, np.inf), starts), limit)


def _is_in_main_piece(parts: GraphParts) -> Flags:
    """By vertex. With direction, a piece is where each vertex can be reached from each other."""
    # An island is not cut off if a ferry of the feed serves it.
    count, directed, sources, targets, _ = parts.with_rides()
    roots: Ints = (strong_roots if directed else component_roots)(count, sources, targets)
    roots = roots[: parts.vertices.span]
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
