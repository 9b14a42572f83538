"""Catchments on a map: streets coloured by distance from the nearest origin, or nested polygons."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sole.arrays import Floats
from sole.checks.ids import Id
from sole.errors import InvalidInputError
from sole.files.extras import require
from sole.graph.edges import pair_keys
from sole.graph.units import SECONDS
from sole.index.point_sets import LOCATED, PointSet
from sole.maps.projection import between, degrees_of, project, ride_lines, span_m, street_lines
from sole.maps.reach import Reach
from sole.maps.rings import rings_of
from sole.maps.scene import Areas, Column, Markers, Omission, Scene, Strokes
from sole.maps.wording import counted, within

_SHADES_ACROSS = 300
_SURROUNDINGS = 0.06  # The share of the map's size that is shown past each side of the catchment.


def question_of(reach: Reach) -> str:
    graph, count = reach.index.graph, len(reach.origins)
    *smaller, largest = reach.radii[::-1]
    how_far = within([largest], graph, reach.profile)
    if smaller:
        listed = ", ".join(f"{each:,.6g}" for each in smaller)
        how_far = how_far.replace("within", f"within {listed} and", 1)
    origins = f"the {_noun(reach)}" if count == 1 else f"{count:,} {_noun(reach)}s"
    walk = ", counting the walk to the network" * bool(graph.approach and graph.coordinates)
    what = "streets" if reach.polygons is None else "ground"
    return f"The {what} {how_far} {'to' if reach.inward else 'from'} {origins}{walk}."


def catchment_scene(
    reach: Reach, ids: Sequence[Id], title: str, left_out: Sequence[Omission]
) -> Scene:
    """The origins have `ids` if they are a table's rows."""
    graph = reach.index.graph
    degrees = degrees_of(graph)
    points = project(degrees)
    origins, streets = reach.origin_points(points), street_lines(graph, points)
    is_drawn = ~np.isnan(origins[:, 0])
    if not is_drawn.any():
        raise InvalidInputError(
            f"the {_noun(reach)} has no coordinates, so it can go only to a .geojson or a .gpkg"
        )
    if lost := int((~is_drawn).sum()):
        count = counted(lost, _noun(reach), f"{_noun(reach)}s")
        left_out = [*left_out, Omission(f"Not drawn: {count} with no coordinates.")]
    details = {_noun(reach).capitalize(): list(compress(ids, is_drawn))} if ids else {}
    markers = Markers(origins[is_drawn], np.zeros(is_drawn.sum()), _noun(reach), details)

    strokes, areas = Strokes.plain(streets), None
    if reach.polygons is None:
        lines, distances = _pieces(reach, points)
        reached = lines.reshape(-1, 2)
        if len(lines):
            values = np.append(strokes.values, distances)
            strokes = Strokes(
                np.concatenate([streets, lines]), values, _label(reach), {}, "out of reach"
            )
    else:
        areas = _areas(reach, degrees)
        reached = areas.rings.corners if areas else origins[:0]
    shown = np.concatenate([markers.points, reached])
    # With nothing to fit, the streets around show why.
    margin = _SURROUNDINGS * span_m(shown) if len(reached) else 2 * span_m(shown[:0])
    return Scene(
        title or "Catchments",
        "" if len(reached) else question_of(reach),
        graph.credit,
        np.array([shown.min(axis=0) - margin, shown.max(axis=0) + margin]),
        strokes,
        markers,
        areas,
        question_of(reach) if len(reached) else "",
        "" if len(reached) else _why_empty(reach),
        left_out=left_out,
        rides=ride_lines(graph),
    )


def _noun(reach: Reach) -> str:
    return "end" if reach.inward else "start"


def _label(reach: Reach) -> str:
    unit = reach.index.graph.unit
    which = f"{'nearest ' * (len(reach.origins) > 1)}{_noun(reach)}"
    label = f"{'Time' if unit in SECONDS else 'Distance'} {'to' if reach.inward else 'from'} the "
    return label + which + (f" ({unit})" if unit else "")


def _why_empty(reach: Reach) -> str:
    if any(reach.counts):
        return "The streets in reach have no coordinates, or cover too little ground to draw."
    cause = reach.empty_causes()[0]
    if len(reach.origins) > 1:
        return f"Every catchment is empty. For the first, {cause}."
    return f"The catchment is empty: {cause}."


def _areas(reach: Reach, about: Floats) -> Areas | None:
    """One for each radius, of all origins, so that no origin's far ground hides another's near."""
    shapely = require("shapely", "geo")
    merged = shapely.union_all(np.reshape(np.array(reach.polygons), (-1, len(reach.radii))), axis=0)
    is_drawn = ~shapely.is_empty(merged)
    if not is_drawn.any():
        return None
    shapes, radii = merged[is_drawn], np.array(reach.radii)[is_drawn].tolist()
    bands = shapely.difference(shapes, np.append(shapes[1:], [shapely.Polygon()]))
    inside = shapely.point_on_surface(np.where(shapely.is_empty(bands), shapes, bands))
    column = Column(_label(reach), radii, question_of(reach), reach.index.graph.unit or "")
    points = project(shapely.get_coordinates(inside)[:, ::-1], about)
    return Areas(points, list(map(reach.length, radii)), [column], rings_of(shapes, about))


def _pieces(reach: Reach, points: Floats) -> tuple[Floats, Floats]:
    """Lines short enough to have one colour each, and the distance to the middle of each."""
    widest = reach.stretches[:: len(reach.radii)]
    sources, targets, starts, ends, _ = map(np.concatenate, zip(*widest, strict=True))
    keys, is_part = pair_keys(sources, targets, True), ends - starts < 1
    wholes, firsts = np.unique(keys[~is_part], return_index=True)
    rows = np.append(np.flatnonzero(~is_part)[firsts], np.flatnonzero(~np.isin(keys, wholes)))
    sources, targets, starts, ends = sources[rows], targets[rows], starts[rows], ends[rows]

    tails, heads = points[sources], points[targets]
    lines = np.stack([between(tails, heads, each) for each in (starts, ends)], 1)
    lengths = np.hypot(*(lines[:, 1] - lines[:, 0]).T)
    shown = ~np.isnan(lengths)
    step = span_m(lines[shown].reshape(-1, 2)) / _SHADES_ACROSS
    counts = np.where(shown, lengths // step + 1, 0).astype(np.int64)

    rows = np.repeat(np.arange(len(counts)), counts)
    turns = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    first, middle, last = (
        starts[rows] + (ends - starts)[rows] * (turns + part) / counts[rows] for part in (0, 0.5, 1)
    )
    middles = np.zeros(len(rows), LOCATED)
    spots = middles["spot"]
    spots["source"], spots["target"], spots["fraction"] = sources[rows], targets[rows], middle
    ones = np.ones(len(reach.origins))
    origins = PointSet(
        reach.index, reach.origins, ones, reach.radii[0] * ones, reverse=reach.inward
    )
    _, distances = origins.nearest(middles, np.zeros(len(rows)))
    lines = np.stack([between(tails[rows], heads[rows], each) for each in (first, last)], 1)
    return lines, np.minimum(distances, reach.radii[0])
