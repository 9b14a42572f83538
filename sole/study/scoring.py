"""Works out a study's new columns. All of them share one decomposition and one snapping."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats
from sole.checks.ids import quote
from sole.errors import InvalidInputError
from sole.files.entrances import find_entrances
from sole.files.tables.output import unused_name
from sole.index import Index
from sole.limits import check_count
from sole.places import MAX_SNAP_DISTANCE
from sole.study import cores
from sole.study.asking import Asker, Found, Progress
from sole.study.cautions import cautions
from sole.study.inputs import Inputs
from sole.study.placing import Placed, place

log = logging.getLogger("sole.files.study")

Columns = dict[str, "np.ma.MaskedArray[Any, Any]"]
"""By name, with the empty cells masked."""


Measure = Literal["sum", "count", "nearest_facility", "nearest_distance"]


class Result(NamedTuple):
    """What a column of results holds."""

    measure: Measure
    weight: str | None
    """The name of a sum's weight, if the question names it."""
    kind: str | None
    """The kind or category, or None for all the facilities."""
    radius: float | None
    """In the graph's unit. None where the facilities' differ, and infinity where there is none."""


class Study(NamedTuple):
    inputs: Inputs
    columns: Columns
    """The results, and then the notes on each row, such as `problem`."""
    results: dict[str, Result]
    """By the names of their columns. The first is the one to show."""
    facilities: Placed
    rows: Placed
    unclaimed: Flags
    """For each facility, whether `per` found no demand to share it among, at some radius."""
    loads: Columns
    """For each facility, if the question asks for them."""


@contextmanager
def unseen(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    yield lambda steps: None


def conduct(
    inputs: Inputs,
    index: Index,
    decay: Any = None,
    max_snap_distance: float | None = None,
    threads: int | None = None,
    progress: Progress = unseen,
) -> Study:
    threads = cores.thread_count(threads)
    check_count("categories", len(inputs.facilities.groups), index.limits.categories)
    farthest = MAX_SNAP_DISTANCE if max_snap_distance is None else max_snap_distance
    with progress("Placing the rows", None):
        stands = inputs.facilities.places
        entrances = find_entrances(stands, index.graph, farthest)
        facilities = place(index, stands, inputs.facilities.rows, farthest, entrances)
        _require_some(inputs, facilities)
        every_row = np.arange(len(inputs.rows.radii))
        rows = place(index, inputs.rows.places, every_row, farthest, {}, threads)
        if rows.problems and not rows.is_placed.any():
            first = inputs.rows.places.table.error(rows.problems[0], 0)
            raise InvalidInputError(f"no row can be placed. The first: {first}")

    asker = Asker(inputs, index, facilities, rows, decay, threads, progress)
    unclaimed, loads = np.zeros(len(inputs.facilities.rows), bool), {}
    if inputs.question.per is not None:
        loads["demand"] = asker.share_weights(inputs.rows.demand[rows.is_placed])
        unclaimed[facilities.is_placed] = ~(loads["demand"] > 0).all(axis=0)
    found = asker.ask()
    results = list(results_of(inputs, asker, found))
    columns = [(name, _spread(values, rows.is_placed)) for name, _, values in results]
    named = _named_apart([*columns, *_notes(inputs, rows, found)], inputs)
    described = {name: result for name, (_, result, _) in zip(named, results, strict=False)}
    by_facility = {}
    if inputs.question.loads:
        loads = _loads(asker, found, inputs.rows.population[rows.is_placed]) | loads
        by_facility = {
            name + ending: _spread(values[radius], facilities.is_placed)
            for radius, ending in enumerate(_endings(inputs))
            for name, values in loads.items()
        }
    return Study(inputs, named, described, facilities, rows, unclaimed, by_facility)


def _endings(inputs: Inputs) -> list[str]:
    """Of the names of each radius's columns."""
    names = inputs.question.radius_names
    return [f"_{name}" for name in names] if len(names) > 1 else [""]


def results_of(
    inputs: Inputs, asker: Asker, found: list[list[Found]]
) -> Iterator[tuple[str, Result, Any]]:
    """For each radius, the columns of all facilities and then of each kind."""
    weights: list[str | None] = [*inputs.question.weights] or [None]
    ids = np.append(asker.ids, [None])
    for ending, radii, groups in zip(_endings(inputs), asker.radii, found, strict=True):
        radius = float(radii[0]) if len(radii) and (radii == radii[0]).all() else None
        for kind, each in zip([None, *inputs.facilities.groups], groups, strict=True):
            own: list[tuple[Measure, str | None, Any]] = []
            if each.counts is not None:
                own += [("sum", *pair) for pair in zip(weights, each.sums, strict=True)]
                own.append(("count", None, each.counts))
            if inputs.question.nearest and each.nearest is not None:
                is_none = each.nearest < 0
                own.append(("nearest_facility", None, np.ma.array(ids[each.nearest], mask=is_none)))
                own.append(("nearest_distance", None, np.ma.array(each.distances, mask=is_none)))
            for measure, weight, values in own:
                name = "_".join(part for part in (measure, weight, kind) if part is not None)
                yield name + ending, Result(measure, weight, kind, radius), values


def _notes(inputs: Inputs, rows: Placed, found: list[list[Found]]) -> Iterator[tuple[str, Any]]:
    yield "snap_distance", np.ma.masked_invalid(rows.snap_distances, copy=False)
    problems = np.full(len(rows.is_placed), None)
    problems[list(rows.problems)] = list(rows.problems.values())
    yield "problem", np.ma.array(problems, mask=rows.is_placed)

    widest = inputs.facilities.radii[inputs.facilities.rows].max()
    reaches = inputs.rows.radii[rows.is_placed] + widest
    if math.isinf(widest):  # A facility beyond the border matters if it could be the nearest.
        distances = np.array([each.distances for each in found[0]])
        reaches = distances.max(axis=0, initial=0, where=np.isfinite(distances))
    degrees = inputs.rows.places.degrees
    degrees = degrees if rows.is_placed.all() else degrees[rows.is_placed]
    texts = cautions(inputs.network, rows.at, degrees, reaches, inputs.question.from_facility)
    yield "caution", _spread(np.ma.array(texts, mask=~texts.astype(bool)), rows.is_placed)


def _loads(asker: Asker, found: list[list[Found]], people: Floats) -> dict[str, Floats]:
    """By radius and facility: the people in its reach, and those whose nearest of a kind it is."""
    loads, has_kind = [], np.append(asker.is_member[:, 1:].any(axis=1), False)
    for groups in found:
        nearest = np.array([each.nearest for each in groups])
        nearest[0, has_kind[nearest[0]]] = -1
        nearest.sort(axis=0)
        counts = np.diff(nearest, axis=0, prepend=-1) > 0  # Once, if it is of several kinds.
        weights = np.broadcast_to(people, nearest.shape)[counts]
        loads.append(np.bincount(nearest[counts], weights, len(asker.ids)))
    reached = {"reached": asker.people_reached(people)} if np.isfinite(asker.radii).all() else {}
    return reached | {"load": np.array(loads, np.float64)}


def _require_some(inputs: Inputs, facilities: Placed) -> None:
    """A table of zeros would look like an answer."""
    table, rows = inputs.facilities.places.table, inputs.facilities.rows
    if not len(rows):
        cause = "; every weight is 0" if inputs.facilities.is_weightless.any() else ""
        raise InvalidInputError(f"{table.path} has no facilities to use{cause}")
    if not facilities.is_placed.any():
        first = table.error(facilities.problems[0], rows[0])
        raise InvalidInputError(f"no facility can be placed. The first: {first}")


def _spread(values: Any, is_placed: Flags) -> Any:
    if is_placed.all():
        return np.ma.array(values, mask=np.ma.getmaskarray(values))
    column = np.ma.array(np.zeros(len(is_placed), values.dtype), mask=True)
    column[is_placed] = values
    return column


def _named_apart(columns: Iterable[tuple[str, Any]], inputs: Inputs) -> Columns:
    """The table's own columns keep their names."""
    table, named = inputs.rows.places.table, {}
    taken = {name.casefold() for name in table.names}
    for wanted, column in columns:
        named[name := unused_name(wanted, taken)] = column
        if name != wanted:
            log.warning(
                "There is a column %s already, so the new one is %s.", *map(quote, (wanted, name))
            )
    return named
