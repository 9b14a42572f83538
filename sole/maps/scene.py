"""What a picture or a page of streets shows, whatever draws it."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats
from sole.checks.decay import checked_decay
from sole.maps.projection import between, degrees_of, points_at, project, span_m
from sole.maps.stretches import stretches
from sole.maps.survey import Survey
from sole.maps.wording import counted
from sole.results import whereabouts

_NOUNS = {"sum": "Sum", "min": "Lowest", "max": "Highest", "product": "Product"}


class Strokes(NamedTuple):
    """The two ends of each, and its value: NaN where nothing reaches. Pages show the details."""

    ends: Floats
    values: Floats
    label: str
    details: dict[str, list[Any]]
    label_of_nan: str = "nothing reaches"


class Markers(NamedTuple):
    points: Floats
    weights: Floats
    label: str
    details: dict[str, list[Any]]

    def shares(self) -> Floats:
        """Each one's area, as a share of the largest."""
        strengths = np.abs(self.weights) / (np.abs(self.weights).max(initial=0) or 1)
        areas: Floats = 0.22 + 0.78 * strengths
        return areas


class Scene(NamedTuple):
    """In metres east and north. The map is fitted to the points `in_sight`."""

    title: str
    summary: str
    credit: str | None
    in_sight: Floats
    strokes: Strokes
    markers: Markers


def scene_of(survey: Survey, title: str, fineness: int) -> Scene:
    """No cut is off by more than the map's size over `fineness`."""
    points = project(degrees_of(survey.graph))
    in_sight = points[~np.isnan(points[:, 0])]
    return Scene(
        title or "Effects along the network",
        _summary(survey),
        survey.credit,
        in_sight,
        _strokes(survey, points, span_m(in_sight) / fineness),
        _facilities(survey, points),
    )


def _summary(survey: Survey) -> str:
    facilities = counted(len(survey.facilities), "facility", "facilities")
    summary = f"{facilities} on {counted(survey.graph.vertex_count, 'vertex', 'vertices')}"
    if survey.radius:
        summary += f", each query with radius {survey.radius:,g} {survey.graph.unit or ''}".rstrip()
    return f"{summary}, with {checked_decay(survey.decay).kind} decay" if survey.decay else summary


def _strokes(survey: Survey, points: Floats, tolerance: float) -> Strokes:
    """A vertex is a dot if it has no street, or if more reach it than any stretch beside it."""
    found = stretches(survey, points, tolerance)
    tails, heads = points[found.sources], points[found.targets]
    lines = np.stack([between(tails, heads, each) for each in (found.starts, found.ends)], 1)

    vertices = np.flatnonzero(~np.isnan(points[:, 0])).astype(np.int32)
    values, counts = survey.tallies(vertices, vertices, 0.0)
    beside = np.full(len(points), -1)
    for ends, touches in ((found.sources, found.starts == 0), (found.targets, found.ends == 1)):
        np.maximum.at(beside, ends[touches], found.counts[touches])
    shown = counts > beside[vertices]
    dots = np.stack([points[vertices[shown]]] * 2, 1)
    values, counts = np.append(found.values, values[shown]), np.append(found.counts, counts[shown])
    return Strokes(
        np.concatenate([lines, dots]),
        np.where(counts > 0, values, np.nan),
        f"{_NOUNS[survey.combine]} of the {'faded ' if survey.decay else ''}weights that reach",
        {"Facilities that reach": counts.tolist()},
    )


def _facilities(survey: Survey, points: Floats) -> Markers:
    """Those that have coordinates."""
    stands = points_at(survey.graph, points, [whereabouts(each).at for each in survey.facilities])
    placed = ~np.isnan(stands[:, 0])
    shown = list(compress(survey.facilities, placed))
    details = {
        field.capitalize(): [getattr(each, field) for each in shown]
        for field in ("facility", "weight", "radius", "category")
    }
    weights = np.array(details["Weight"], np.float64)
    return Markers(stands[placed], weights, "facility, sized by weight", details)
