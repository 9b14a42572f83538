"""What a picture or a page of streets shows, whatever draws it."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats
from sole.checks.decay import checked_decay
from sole.maps.palette import Scale
from sole.maps.projection import between, degrees_of, points_at, project, ride_lines, span_m
from sole.maps.rings import NO_RINGS, Rings
from sole.maps.stretches import stretches
from sole.maps.survey import Survey
from sole.maps.wording import COMBINED, amount, counted, fading, within
from sole.results import whereabouts


class Strokes(NamedTuple):
    """The two ends of each, and its value: NaN where nothing reaches. Pages show the details."""

    ends: Floats
    values: Floats
    label: str
    details: dict[str, list[Any]]
    label_of_nan: str = "nothing reaches"

    @classmethod
    def plain(cls, ends: Floats) -> "Strokes":
        """Streets with no values, to go with areas."""
        return cls(ends, np.full(len(ends), np.nan), "", {})


class Markers(NamedTuple):
    """The first of the details names each."""

    points: Floats
    weights: Floats
    label: str
    details: dict[str, list[Any]]
    colour: str = "ink"
    """One of the theme's."""

    def shares(self) -> Floats:
        """Each one's area, as a share of the largest."""
        strengths = np.abs(self.weights) / (np.abs(self.weights).max(initial=0) or 1)
        areas: Floats = 0.22 + 0.78 * strengths
        return areas


NO_MARKERS = Markers(np.empty((0, 2)), np.empty(0), "", {})


class Column(NamedTuple):
    """A cell for each area. A result has a `question`, and the rest are details."""

    label: str
    cells: Sequence[Any]
    question: str = ""
    unit: str = ""
    facts: Sequence[tuple[str, str]] = ()
    """Its summary, as names and values."""
    scale: Scale | None = None
    """By default, one is fitted to the cells."""


class Areas(NamedTuple):
    """Filled polygons, with the smaller on top. One with no ring is a dot.

    Each has its name at its point. The first column colours them, and a page offers the others.
    """

    points: Floats
    names: Sequence[str]
    columns: Sequence[Column]
    rings: Rings = NO_RINGS


class Omission(NamedTuple):
    """Something that the map lacks, and the name and the cause of each case."""

    sentence: str
    cases: Sequence[tuple[str, str]] = ()


class Scene(NamedTuple):
    """In metres east and north. The map is fitted to the points `in_sight`.

    The areas are what is coloured or, if there are none, the strokes. A `message` says why there
    is nothing to colour, and takes the legend's place.
    """

    title: str
    summary: str
    credit: str | None
    in_sight: Floats
    strokes: Strokes
    markers: Markers
    areas: Areas | None = None
    question: str = ""
    """What the strokes' values answer, in sentences. Areas have theirs in their columns."""
    message: str = ""
    theme: str = "dark"
    left_out: Sequence[Omission] = ()
    closed: Floats = np.empty((0, 2, 2))
    """The ends of the streets that a scenario closes."""
    changed: Sequence[Markers] = ()
    rides: Floats = np.empty((0, 2, 2))
    """The ends of the hops of public transport."""


def scene_of(survey: Survey, title: str, fineness: int, profile: str | None) -> Scene:
    """No cut is off by more than the map's size over `fineness`."""
    points = project(degrees_of(survey.graph))
    in_sight = points[~np.isnan(points[:, 0])]
    stands = points_at(survey.graph, points, [whereabouts(each).at for each in survey.facilities])
    facilities = counted(len(survey.facilities), "facility", "facilities")
    return Scene(
        title or "Effects along the network",
        f"{facilities} on {counted(survey.graph.vertex_count, 'vertex', 'vertices')}",
        survey.credit,
        in_sight,
        _strokes(survey, points, span_m(in_sight) / fineness),
        _facilities(survey, stands),
        question=_question(survey, profile) if survey.facilities else "",
        message=""
        if survey.facilities
        else "There are no facilities, so nothing reaches a street.",
        left_out=_undrawn(survey, stands, survey.graph.vertex_count - len(in_sight)),
        rides=ride_lines(survey.graph),
    )


def _question(survey: Survey, profile: str | None) -> str:
    unit = survey.graph.unit
    radii = np.array([each.radius for each in survey.facilities]) + survey.radius
    decay = f", with {checked_decay(survey.decay).kind} decay" if survey.decay else ""
    sentences = [f"A facility counts {within(radii, survey.graph, profile)}{decay}."]
    if np.ptp(radii):
        sentences.append("Each has its own radius.")
    if survey.radius:
        sentences.append(f"That includes the query's radius of {amount(survey.radius, unit)}.")
    return " ".join([*sentences, fading(survey.decay, unit)])


def _undrawn(survey: Survey, stands: Floats, vertices: int) -> list[Omission]:
    found = []
    if lost := list(compress(survey.facilities, np.isnan(stands[:, 0]))):
        sentence = f"Counted but not drawn: {counted(len(lost), 'facility', 'facilities')}."
        found.append(Omission(sentence, [(str(each.facility), "no coordinates") for each in lost]))
    if vertices:
        count = counted(vertices, "vertex", "vertices")
        found.append(Omission(f"Not drawn: the streets at {count} with no coordinates."))
    return found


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
        f"{COMBINED[survey.combine]} of the {'faded ' if survey.decay else ''}weights that reach",
        {"Facilities that reach": counts.tolist()},
    )


def _facilities(survey: Survey, stands: Floats) -> Markers:
    """Those that have coordinates."""
    placed = ~np.isnan(stands[:, 0])
    shown = list(compress(survey.facilities, placed))
    details = {
        field.capitalize(): [getattr(each, field) for each in shown]
        for field in ("facility", "weight", "radius", "category")
    }
    if survey.graph.unit:
        details["Radius"] = [amount(each, survey.graph.unit) for each in details["Radius"]]
    weights = np.array(details["Weight"], np.float64)
    return Markers(stands[placed], weights, "facility, sized by weight", details)
