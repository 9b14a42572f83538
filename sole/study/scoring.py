"""Works out a study's new columns. All of them share one decomposition and one snapping."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats
from sole.checks.ids import quote
from sole.errors import InvalidInputError, SumOverflowError
from sole.files.entrances import find_entrances
from sole.files.tables.output import unused_name
from sole.index import Index
from sole.index.point_sets import Located, PointSet
from sole.limits import check_count
from sole.places import MAX_SNAP_DISTANCE
from sole.study import cores
from sole.study.cores import Answers, Job
from sole.study.inputs import Inputs
from sole.study.placing import Placed, place

log = logging.getLogger("sole.files.study")

Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
"""Opens a step with its number of parts, and gives a function that counts those done."""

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
    unclaimed: NDArray[np.bool_]
    """For each facility, whether `per` found no demand to share it among."""


class _Points(NamedTuple):
    """Those rows of a table that are placed."""

    at: Located
    radii: Floats


@contextmanager
def _unseen(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    yield lambda steps: None


def conduct(
    inputs: Inputs,
    index: Index,
    decay: Any = None,
    max_snap_distance: float | None = None,
    threads: int | None = None,
    progress: Progress = _unseen,
) -> Study:
    threads = cores.thread_count(threads)
    farthest = MAX_SNAP_DISTANCE if max_snap_distance is None else max_snap_distance
    with progress("Placing the rows", None):
        stands = inputs.facilities.places
        entrances = find_entrances(stands, index.graph, farthest)
        facilities = place(index, stands, inputs.facilities.rows, farthest, entrances)
        _require_some(inputs, facilities)
        every_row = np.arange(len(inputs.rows.radii))
        rows = place(index, inputs.rows.places, every_row, farthest, {}, threads)
    scorer = _Scorer(inputs, index, facilities, rows, decay, threads, progress)
    unclaimed = np.zeros(len(inputs.facilities.rows), bool)
    if inputs.question.per is not None:
        unclaimed[facilities.is_placed] = scorer.share_weights(inputs.rows.demand[rows.is_placed])
    found = list(scorer.columns())
    columns = [(_name(result), _spread(values, rows.is_placed)) for result, values in found]
    columns.append(("snap_distance", np.ma.masked_invalid(rows.snap_distances)))
    problems = np.full(len(every_row), None)
    problems[list(rows.problems)] = list(rows.problems.values())
    columns.append(("problem", np.ma.array(problems, mask=rows.is_placed)))
    named = _named_apart(columns, inputs)
    results = {name: result for name, (result, _) in zip(named, found, strict=False)}
    return Study(inputs, named, results, facilities, rows, unclaimed)


def _name(result: Result) -> str:
    return "_".join(part for part in result[:3] if part is not None)


class _Scorer:
    def __init__(
        self,
        inputs: Inputs,
        index: Index,
        facilities: Placed,
        rows: Placed,
        decay: Any,
        threads: int,
        progress: Progress,
    ) -> None:
        self._question, self._index, self._decay = inputs.question, index, decay
        self._threads, self._progress = threads, progress
        found = inputs.facilities
        placed = found.rows[facilities.is_placed]
        self._facilities = _Points(facilities.at, found.radii[placed][facilities.owners])
        self._owners = facilities.owners
        self._rows = _Points(rows.at, inputs.rows.radii[rows.is_placed])
        self._weights, self._ids = found.weights[placed].T, found.ids[placed]
        if index.combine == "sum":  # Then a bad cell is as a 0, and all columns have the same rows.
            self._weights = np.nan_to_num(self._weights)
        self._groups: dict[str | None, NDArray[np.intp]] = {None: np.arange(len(placed))}
        if inputs.question.by_category:
            # A category keeps its columns even if none of its facilities counts.
            names = sorted(
                {*found.categories[found.rows], *found.categories[found.is_weightless]} - {None}
            )
            check_count("categories", len(names), index.limits.categories)
            categories = found.categories[placed]
            self._groups |= {name: np.flatnonzero(categories == name) for name in names}

    def share_weights(self, demand: Floats) -> NDArray[np.bool_]:
        """Divide each weight by the demand that its facility reaches. Tells which reach none."""
        reached = self._demand_reached(demand)
        with np.errstate(over="ignore"):
            self._weights = self._weights / np.where(reached > 0, reached, np.inf)
        if not np.isfinite(self._weights).all():
            raise SumOverflowError("a weight divided by its demand is too large for a 64-bit float")
        return ~(reached > 0)

    def _demand_reached(self, demand: Floats) -> Floats:
        at, radii = self._rows
        count = len(self._ids)
        if len(self._owners) > count:  # Two entrances may reach one row, so the rows do the asking.
            layer = self._layer(np.arange(count), np.ones(count), with_ids=False)
            with self._progress("Adding up the demand", None):
                totals = layer.spread(at, radii, demand, self._decay)
            return totals[np.searchsorted(self._owners, np.arange(count))]
        build = partial(
            PointSet, self._index, at, demand, radii, reverse=self._question.from_facility
        )
        job = Job(len(demand), build, partial(self._sums, self._facilities))
        return self._run("Adding up the demand", [job], self._facilities)[0][0]

    def columns(self) -> Iterator[tuple[Result, Any]]:
        """For the rows that are placed: the columns of all facilities, then of each category."""
        # The first job of each group also counts, so it must have every facility.
        first = [np.zeros(len(self._ids))] if np.isnan(self._weights[0]).any() else []
        columns, jobs = [*first, *self._weights], []
        for group in self._groups.values():
            for number, weights in enumerate(columns):
                members = group[~np.isnan(weights[group])]
                with_nearest = self._question.nearest and number == 0
                build = partial(self._layer, members, weights, with_nearest)
                jobs.append(Job(len(members), build, partial(self._ask, with_nearest)))
        answers = iter(self._run("Scoring", jobs, self._rows))
        sums: list[str | None] = [*self._question.weights] or [None]
        radii = np.unique(self._facilities.radii)
        radius = float(radii[0]) if len(radii) == 1 else None
        for kind, members in self._groups.items():
            found = [next(answers) for _ in columns]
            _, counts, *nearest = found[0]
            for name, (values, reached, *_) in zip(sums, found[len(first) :], strict=True):
                is_undefined = (reached == 0) & (self._index.combine != "sum")
                yield Result("sum", name, kind, radius), np.ma.array(values, mask=is_undefined)
            yield Result("count", None, kind, radius), counts
            if nearest:
                which, distances = nearest
                ids = np.append(self._ids[self._owners[self._points_of(members)]], [None])[which]
                yield (
                    Result("nearest_facility", None, kind, radius),
                    np.ma.array(ids, mask=which < 0),
                )
                yield (
                    Result("nearest_distance", None, kind, radius),
                    np.ma.array(distances, mask=which < 0),
                )

    def _layer(self, members: NDArray[np.intp], weights: Floats, with_ids: bool) -> PointSet:
        points = self._points_of(members)
        at, radii = self._facilities.at[points], self._facilities.radii[points]
        owners = self._owners[points]
        ids = list(map(str, self._ids[owners])) if with_ids else None
        entrances = (np.arange(len(owners)) - np.searchsorted(owners, owners)).astype(np.int32)
        reverse = not self._question.from_facility
        return PointSet(self._index, at, weights[owners], radii, ids, entrances, reverse=reverse)

    def _points_of(self, members: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.flatnonzero(np.isin(self._owners, members))

    def _sums(self, points: _Points, layer: PointSet, batch: slice) -> Answers:
        return layer.sums(points.at[batch], points.radii[batch], self._decay)

    def _ask(self, with_nearest: bool, layer: PointSet, batch: slice) -> Answers:
        at, radii = self._rows
        nearest = layer.nearest(at[batch], radii[batch]) if with_nearest else ()
        return *self._sums(self._rows, layer, batch), *nearest

    def _run(self, description: str, jobs: list[Job], points: _Points) -> list[Answers]:
        with self._progress(description, len(jobs) * len(points.radii)) as advance:
            return cores.run(jobs, len(points.radii), self._threads, advance)


def _require_some(inputs: Inputs, facilities: Placed) -> None:
    """A table of zeros would look like an answer."""
    table, rows = inputs.facilities.places.table, inputs.facilities.rows
    if not len(rows):
        cause = "; every weight is 0" if inputs.facilities.is_weightless.any() else ""
        raise InvalidInputError(f"{table.path} has no facilities to use{cause}")
    if not facilities.is_placed.any():
        first = table.error(facilities.problems[0], rows[0])
        raise InvalidInputError(f"no facility can be placed. The first: {first}")


def _spread(values: Any, is_placed: NDArray[np.bool_]) -> Any:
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
