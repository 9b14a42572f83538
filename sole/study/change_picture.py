"""A scenario as a picture or a page: each row's change, with what was changed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sole.arrays import Floats, Longs
from sole.files.errors import FileError
from sole.graph import parts_of
from sole.maps.atomic import drafting
from sole.maps.palette import Diverging
from sole.maps.projection import degrees_of, project
from sole.maps.scene import Column, Markers
from sole.maps.wording import amount
from sole.maps.writing import draw_scene
from sole.study.inputs import Facilities
from sole.study.picture import Look, result_column, study_scene
from sole.study.placing import degrees
from sole.study.scenarios import Comparison


def draw_change(
    comparison: Comparison, target: Path, look: Look, skipped: Sequence[FileError] = ()
) -> None:
    after, changes = comparison.after, comparison.changes
    graph, found = after.inputs.graph, after.inputs.facilities
    scene, rows = study_scene(after, look, skipped)
    assert scene.areas is not None
    names = [name for name, each in after.results.items() if each.measure != "nearest_facility"]
    columns = [_change(comparison, name, rows) for name in names]
    for name in names:
        old = result_column(comparison.before, name, comparison.before.columns[name][rows].tolist())
        columns.append(old._replace(label=f"Before: {old.label}"))
    columns += [
        each._replace(label=f"After: {each.label}") if each.question else each
        for each in scene.areas.columns
    ]
    about, number = degrees_of(graph), parts_of(graph).vertices.number

    def marks(label: str, colour: str, tables: Sequence[tuple[Facilities, Longs]]) -> Markers:
        ids = np.concatenate([found.ids[:0], *(each.ids[own] for each, own in tables)])
        at = np.concatenate([about[:0], *(degrees(graph, it.places)[own] for it, own in tables)])
        return _markers(project(at, about), "Facility", list(map(str, ids)), label, colour)

    # A row that has lost its value has no change to be coloured by.
    lacked, lacks = (np.ma.getmaskarray(it.columns[names[0]]) for it in (comparison.before, after))
    is_lost = (lacks & ~lacked)[rows]
    lost = [scene.areas.names[row] for row in np.flatnonzero(is_lost).tolist()]
    ends = np.array([list(map(number, edge)) for edge in changes.closed], int).reshape(-1, 2)
    closed = project(about)[ends]
    scene = scene._replace(
        areas=scene.areas._replace(columns=columns),
        closed=closed[~np.isnan(closed).any(axis=(1, 2))],
        changed=[
            _markers(scene.areas.points[is_lost], "Row", lost, "cut off", "faint"),
            marks("removed facility", "over", [(found, np.flatnonzero(changes.is_removed))]),
            marks("new facility", "under", [(each, each.rows) for each in changes.added]),
        ],
    )
    with drafting(target) as draft:
        draw_scene(scene, draft)


def _change(comparison: Comparison, name: str, rows: Longs) -> Column:
    change = comparison.change(name)[rows]
    column = result_column(comparison.after, name, change.tolist())
    is_distance = comparison.after.results[name].measure == "nearest_distance"
    who = "People who" if comparison.after.inputs.question.population else "Rows that"
    fates = zip(("gain", "lose", "are cut off"), comparison.outcome(name), strict=True)
    return column._replace(
        label=f"Change: {column.label}",
        question=f"The value after, minus the value before. {column.question}",
        facts=[(f"{who} {fate}", amount(count)) for fate, count in fates],
        scale=Diverging.around_zero(change.compressed(), is_less_better=is_distance),
    )


def _markers(points: Floats, what: str, names: list[str], label: str, colour: str) -> Markers:
    drawn = np.flatnonzero(~np.isnan(points[:, 0]))
    details = {what: [names[row] for row in drawn], "Change": [label] * len(drawn)}
    return Markers(points[drawn], np.ones(len(drawn)), label, details, colour)
