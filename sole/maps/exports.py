"""The values at vertices or along streets, for a spreadsheet or a GIS."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sole.arrays import Floats, Ints
from sole.checks.ids import Id
from sole.files.tables import output
from sole.files.tables.typed_output import write_features
from sole.graph.graph import parts_of
from sole.maps.projection import between, degrees_of, project
from sole.maps.stretches import stretches
from sole.maps.survey import Survey
from sole.maps.wording import attribution
from sole.results import Tally

_TOLERANCE_M = 0.01

Feature = tuple[object, dict[str, Any]]
"""A geometry and its properties."""


def write_csv(survey: Survey, path: Path) -> None:
    points = _points(survey)
    names = ["vertex", *(("lat", "lon") if points else ()), "value", "count"]
    rows = (
        (vertex, *(points.get(vertex, (None, None)) if points else ()), *tally)
        for vertex, tally in _tallies(survey)
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        output.write_csv(file, names, rows)


def write_geojson(survey: Survey, path: Path) -> None:
    points = _points(survey)

    def feature(vertex: Id, tally: Tally) -> Feature:
        point = points.get(vertex)
        geometry = point and {"type": "Point", "coordinates": point[::-1]}
        return geometry, {"vertex": vertex, **tally._asdict()}

    write_features(
        path,
        (feature(*each) for each in _tallies(survey)),
        attribution(survey.graph, survey.credit),
    )


def write_streets(survey: Survey, path: Path) -> None:
    degrees, id_of = degrees_of(survey.graph), parts_of(survey.graph).vertices.id_of
    found = stretches(survey, project(degrees), _TOLERANCE_M)
    geometries = line_geometries(degrees, found.sources, found.targets, found.starts, found.ends)

    def features() -> Iterator[Feature]:
        for geometry, *row in zip(geometries, *(each.tolist() for each in found), strict=True):
            source, target, start, end, value, count = row
            value = value if count or survey.combine == "sum" else None
            street = {"source": id_of(source), "target": id_of(target), "start": start, "end": end}
            yield geometry, street | {"value": value, "count": count}

    write_features(path, features(), attribution(survey.graph, survey.credit))


def line_geometries(
    degrees: Floats, sources: Ints, targets: Ints, starts: Floats, ends: Floats
) -> Iterator[object]:
    """One for each stretch, or None where an end has no coordinates."""
    tails, heads = degrees[sources, ::-1], degrees[targets, ::-1]
    heads[:, 0] -= 360 * ((heads[:, 0] - tails[:, 0]) / 360).round()  # The short way round.
    lines = np.stack([between(tails, heads, each).round(9) for each in (starts, ends)], 1)
    for line in lines.tolist():
        yield None if math.isnan(line[0][0]) else {"type": "LineString", "coordinates": line}


def _points(survey: Survey) -> dict[Id, tuple[float, float]]:
    coordinates = parts_of(survey.graph).coordinates
    return {} if coordinates is None else coordinates.copy()


def _tallies(survey: Survey) -> Iterator[tuple[Id, Tally]]:
    tally = partial(survey.index.tally, radius=survey.radius, decay=survey.decay)
    return ((each, tally(each)) for each in survey.graph.vertices)
