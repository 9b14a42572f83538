"""The streets that one facility would reach, coloured by distance or as GeoJSON lines."""

from pathlib import Path

import numpy as np

from sole.arrays import Floats, Ints
from sole.checks.ids import Id
from sole.errors import InvalidInputError
from sole.files.tables.typed_output import write_features
from sole.graph import Graph
from sole.graph.graph import parts_of
from sole.graph.units import SECONDS
from sole.index import Index
from sole.maps.atomic import drafting
from sole.maps.exports import line_geometries
from sole.maps.projection import between, degrees_of, points_at, project, span_m, street_lines
from sole.maps.scene import Markers, Scene, Strokes
from sole.maps.writing import DRAWN, check_ending, draw_scene
from sole.places import Place, Snap
from sole.results import Stretch

_SHADES_ACROSS = 300
_SURROUNDINGS = 0.06  # The share of the map's size that is shown past each side of the catchment.

Origin = Id | Place | Snap


def check_catchment_target(path: Path) -> None:
    check_ending(path, (*DRAWN, ".geojson"))


def write_catchment(
    index: Index, origin: Origin, radius: float, path: Path, title: str, is_reversed: bool
) -> list[Stretch]:
    """Returns the stretches, of which those with no coordinates are not on the map.

    `is_reversed` says that the graph's arcs were turned round, so the trips end at `origin`.
    """
    check_catchment_target(path)
    graph = index.graph
    if not graph.coordinates:
        raise InvalidInputError("the graph has no coordinates, so its catchment cannot be mapped")
    found = index.catchment(origin, radius)
    with drafting(path) as draft:
        if draft.suffix == ".geojson":
            geometries = line_geometries(degrees_of(graph), *_columns(graph, found))
            properties = (stretch._asdict() for stretch in found)
            write_features(draft, zip(geometries, properties, strict=True), graph.credit)
        else:
            draw_scene(_scene(index, origin, radius, found, title, is_reversed), draft)
    return found


def _columns(graph: Graph, found: list[Stretch]) -> tuple[Ints, Ints, Floats, Floats]:
    number = parts_of(graph).vertices.number
    ends = np.array([(number(each.source), number(each.target)) for each in found], np.int32)
    fractions = np.array([(each.start, each.end) for each in found], np.float64)
    (sources, targets), (starts, stops) = ends.reshape(-1, 2).T, fractions.reshape(-1, 2).T
    return sources, targets, starts, stops


def _scene(
    index: Index,
    origin: Origin,
    radius: float,
    found: list[Stretch],
    title: str,
    is_reversed: bool,
) -> Scene:
    graph = index.graph
    points = project(degrees_of(graph))
    at = (origin.place or origin.vertex) if isinstance(origin, Snap) else origin
    start = points_at(graph, points, [at])
    if np.isnan(start).any():
        raise InvalidInputError("the start has no coordinates, so it can go only to a .geojson")
    lines, places = _pieces(graph, points, found)
    distances = index.distance_many([origin] * len(places), places)

    reached = np.concatenate([start, lines.reshape(-1, 2)])
    margin = _SURROUNDINGS * span_m(reached)
    corners = np.array([reached.min(axis=0) - margin, reached.max(axis=0) + margin])
    streets = street_lines(graph, points)
    way, name = ("to", "the end") if is_reversed else ("from", "the start")
    label = f"{'Time' if graph.unit in SECONDS else 'Distance'} {way} {name}"
    return Scene(
        title,
        f"The streets within {radius:,g} {graph.unit or ''}".rstrip(),
        graph.credit,
        corners,
        Strokes(
            np.concatenate([streets, lines]),
            np.append(np.full(len(streets), np.nan), distances),
            f"{label} ({graph.unit})" if graph.unit else label,
            {},
            "out of reach",
        ),
        Markers(start, np.ones(1), name, {}),
    )


def _pieces(graph: Graph, points: Floats, found: list[Stretch]) -> tuple[Floats, list[Place]]:
    """Lines short enough to have one colour each, and the middle of each."""
    sources, targets, starts, ends = _columns(graph, found)
    tails, heads = points[sources], points[targets]
    lines = np.stack([between(tails, heads, each) for each in (starts, ends)], 1)
    lengths = np.hypot(*(lines[:, 1] - lines[:, 0]).T)
    shown = ~np.isnan(lengths)
    step = span_m(lines[shown].reshape(-1, 2)) / _SHADES_ACROSS
    counts = np.where(shown, lengths // step + 1, 0).astype(np.int64)

    rows = np.repeat(np.arange(len(found)), counts)
    turns = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    first, middle, last = (
        starts[rows] + (ends - starts)[rows] * (turns + part) / counts[rows] for part in (0, 0.5, 1)
    )
    places = [
        Place(found[row].source, found[row].target, fraction)
        for row, fraction in zip(rows.tolist(), middle.tolist(), strict=True)
    ]
    return np.stack([between(tails[rows], heads[rows], each) for each in (first, last)], 1), places
