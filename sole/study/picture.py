"""A study as a picture or a page: its rows among the streets, with the facilities."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs
from sole.files.errors import FileError
from sole.files.tables.columns import table_columns
from sole.files.tables.table import Table
from sole.graph.decay_units import plain_decay
from sole.graph.units import length_in
from sole.maps.atomic import drafting
from sole.maps.projection import degrees_of, project, ride_lines, street_lines
from sole.maps.rings import NO_RINGS, rings_of
from sole.maps.scene import NO_MARKERS, Areas, Column, Markers, Omission, Scene, Strokes
from sole.maps.wording import COMBINED, amount, case_of, counted, fading, within
from sole.maps.writing import draw_scene
from sole.study.placing import degrees
from sole.study.scoring import Result, Study
from sole.study.summary import caution_note, facts, question, summarise
from sole.study.writing import label_columns

DRAWN = (".png", ".html")

_NEAR_M = 2_000


class Look(NamedTuple):
    title: str
    theme: str = "dark"
    hide_facilities: bool = False
    on_page: Sequence[str] = ()
    """The rows' own columns that a page holds."""


def draw_study(study: Study, target: Path, look: Look, skipped: Sequence[FileError] = ()) -> None:
    """`skipped` has the bad rows that the study went without."""
    with drafting(target) as draft:
        draw_scene(study_scene(study, look, skipped)[0], draft)


def study_scene(study: Study, look: Look, skipped: Sequence[FileError]) -> tuple[Scene, Longs]:
    """With the rows that its areas stand for."""
    graph, places = study.inputs.graph, study.inputs.rows.places
    about = degrees_of(graph)
    streets = street_lines(graph, project(about))
    at = degrees(graph, places)
    is_drawn = (np.abs(at[:, 0]) <= 90) & np.isfinite(at[:, 1])
    rows, names = np.flatnonzero(is_drawn), row_names(places.table, look.on_page)

    shapes = places.shapes()[rows]
    areas = Areas(
        project(at[rows], about),
        [names[row] for row in rows],
        _columns(study, rows, look.on_page),
        rings_of(shapes, about) if any(each is not None for each in shapes) else NO_RINGS,
    )
    scene = Scene(
        look.title,
        _summary(study, len(areas.rings.owners) > 0),
        graph.credit,
        _in_sight(areas, study.rows.is_placed[rows], streets),
        Strokes.plain(streets),
        NO_MARKERS if look.hide_facilities else _facilities(study, about),
        areas,
        theme=look.theme,
        left_out=_left_out(study, names, is_drawn, skipped),
        rides=ride_lines(graph),
    )
    return scene, rows


def _summary(study: Study, has_polygons: bool) -> str:
    rows = _some_of(study.rows.is_placed, "row", "rows")
    facilities = _some_of(study.facilities.is_placed, "facility", "facilities")
    caveat = ". Each area is scored at one point inside it." if has_polygons else ""
    return f"{rows} scored, by {facilities}{caveat}"


def _some_of(chosen: Flags, one: str, many: str) -> str:
    return ("" if chosen.all() else f"{chosen.sum():,} of ") + counted(len(chosen), one, many)


def row_names(table: Table, kept: Sequence[str] = ()) -> list[str]:
    """Each row's name, or else its id, a kept text that tells the rows apart, or its number."""
    found, columns = label_columns(table), table_columns(table, typed=True)
    labels = [columns[found[role]][1] for role in ("name", "id") if role in found]
    for name, cells in columns:
        if name in kept and len({each for each in cells if isinstance(each, str)}) == len(table):
            labels.append(cells)
    return [
        next((str(cells[row]) for cells in labels if cells[row] not in (None, "")), None)
        or f"Row {table.rows[row] + 1}"
        for row in range(len(table))
    ]


def _in_sight(areas: Areas, is_scored: Flags, streets: Floats) -> Floats:
    """A row that is far from the network must not shrink the rest to a speck."""
    corners = streets.reshape(-1, 2) if len(streets) else areas.points[is_scored]
    low, high = corners.min(0, initial=np.inf), corners.max(0, initial=-np.inf)
    is_near = ((low - _NEAR_M <= areas.points) & (areas.points <= high + _NEAR_M)).all(axis=1)
    shown = is_scored | is_near
    boxes = areas.rings.boxes(len(shown))[shown].reshape(-1, 2)
    points = np.concatenate([areas.points[shown], boxes[~np.isnan(boxes[:, 0])]])
    return points if len(points) > 1 else np.concatenate([points, corners, np.zeros((1, 2))])


def _columns(study: Study, rows: Longs, on_page: Sequence[str]) -> list[Column]:
    """The results come first, then the notes on each row, and then its own columns."""
    asked, facilities = study.inputs.question, study.inputs.facilities
    is_plain = asked.combine == "sum" and asked.decay is None and asked.per is None
    are_counts = is_plain and not asked.weights and (facilities.weights[facilities.rows] == 1).all()
    ids_last = sorted(study.results.items(), key=lambda each: each[1].measure == "nearest_facility")
    results = [
        result_column(study, name, study.columns[name][rows].tolist())
        for name, result in ids_last
        if not (result.measure == "sum" and are_counts)  # It would only repeat the count.
    ]
    notes = [
        Column("Metres from the network", column[rows].round().tolist())
        if name.startswith("snap_distance")
        else Column(name.capitalize(), column[rows].tolist())
        for name, column in study.columns.items()
        if name not in study.results
    ]
    own = table_columns(study.inputs.rows.places.table, typed=True)
    kept = [Column(name, [cells[row] for row in rows]) for name, cells in own if name in on_page]
    return results + notes + kept


def result_column(study: Study, name: str, cells: list[Any]) -> Column:
    result, inputs = study.results[name], study.inputs
    unit = inputs.graph.unit
    sentences = [f"{question(study, name)}."]
    if result.radius is None:
        radii = inputs.facilities.radii[inputs.facilities.rows]
        reach = within(radii, inputs.graph, inputs.network.notes.get("profile"))
        sentences.append(f"Each facility has its own radius, and counts {reach}.")
    if result.measure == "sum":
        sentences.append(fading(plain_decay(inputs.question.decay, lambda: unit), unit))
    if result.measure == "nearest_facility":  # An id is no amount, to be rounded or coloured.
        cells = [None if each is None else str(each) for each in cells]
    shown_unit = unit if unit and result.measure == "nearest_distance" else ""
    found = _facts(study, name, shown_unit)
    return Column(_label(study, result), cells, " ".join(sentences), shown_unit, found)


def _label(study: Study, result: Result) -> str:
    """Just enough to tell it from the other results."""
    asked = study.inputs.question
    weight = (result.weight or "weights") + (f" per {asked.per}" if asked.per else "")
    label = {
        "sum": f"{COMBINED[asked.combine]} of {weight}",
        "count": "Facilities",
        "nearest_facility": "Nearest",
        "nearest_distance": "To the nearest",
    }[result.measure]
    radius = None if "radius" in study.inputs.rows.places.table else result.radius
    if radius is not None and np.isfinite(radius):
        reach = length_in(lambda: study.inputs.graph.unit, asked.query_radius, "query_radius")
        label += f" within {amount(radius + reach, study.inputs.graph.unit)}"
    elif not result.measure.startswith("nearest"):
        label += " in reach"
    return label if result.kind is None else f"{label}: {result.kind}"


def _facts(study: Study, name: str, unit: str) -> list[tuple[str, str]]:
    summary, found = summarise(study, name), []
    if population := study.inputs.question.population:
        found.append((f"Weighted by {population}", amount(summary.population)))
    if summary.share_reached is not None:
        # 99.97% must not read as everybody.
        share = np.floor(1000 * summary.share_reached + 1e-9) / 10
        found.append((f"{'People' if population else 'Rows'} that reach any", f"{share:g}%"))
    figures = [
        ("Mean", summary.mean, unit),
        ("Median", summary.median, unit),
        ("Lowest tenth, up to", summary.p10, unit),
        ("Highest tenth, from", summary.p90, unit),
        ("Inequality (Gini)", summary.gini and round(summary.gini, 2), ""),
    ]
    return found + [(word, amount(value, of)) for word, value, of in figures if value is not None]


def _facilities(study: Study, about: Floats) -> Markers:
    facilities, asked = study.inputs.facilities, study.inputs.question
    at, names = degrees(study.inputs.graph, facilities.places), row_names(facilities.places.table)
    rows = facilities.rows[study.facilities.is_placed]
    rows = rows[~np.isnan(at[rows, 0])]
    weights = facilities.weights[rows]
    details: dict[str, list[Any]] = {
        "Facility": [names[row] for row in rows],
        "Category": facilities.categories[rows].tolist(),
    }
    details |= zip(asked.weights or ["Weight"], weights.T.tolist(), strict=True)
    sizes = np.nan_to_num(weights[:, 0])
    sized = f", sized by {(asked.weights or ['weight'])[0]}" if len(set(sizes)) > 1 else ""
    return Markers(project(at[rows], about), sizes, f"facility{sized}", details)


def _left_out(
    study: Study, names: list[str], is_drawn: Flags, skipped: Sequence[FileError]
) -> list[Omission]:
    facilities = study.inputs.facilities
    stands = row_names(facilities.places.table)
    unscored = [(names[row], cause) for row, cause in sorted(study.rows.problems.items())]
    undrawn = np.flatnonzero(study.rows.is_placed & ~is_drawn)
    unplaced = sorted(study.facilities.problems.items())
    uncounted = [(stands[facilities.rows[at]], cause) for at, cause in unplaced]
    uncounted += [(stands[row], "no demand in reach") for row in facilities.rows[study.unclaimed]]
    kinds = [
        ("Not scored", "row", "rows", unscored),
        (
            "Scored but not drawn",
            "row",
            "rows",
            [(names[row], "no coordinates") for row in undrawn],
        ),
        ("Not counted", "facility", "facilities", uncounted),
        ("Skipped", "bad row", "bad rows", list(map(case_of, skipped))),
    ]
    found = [
        Omission(f"{fate}: {counted(len(cases), one, many)}.", cases)
        for fate, one, many, cases in kinds
        if cases
    ]
    needs_category = bool(study.inputs.question.categories)
    for count, what in [
        (int(facilities.is_weightless.sum()), "a weight of 0"),
        (needs_category and facts(study)["uncategorised_facilities"], "no category"),
    ]:
        if count:
            found.append(
                Omission(f"Not counted: {counted(count, 'facility', 'facilities')} with {what}.")
            )
    if note := caution_note(study):
        found.append(Omission(note))
    return found
