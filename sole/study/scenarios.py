"""A study before and after some changes. Every point stays where it snapped before.

A row's answer can change only if a closed edge, or a facility that goes or comes, lies in its
reach. So only those rows are asked again, and only of the facilities that lie in reach of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, Flags, Floats, Ints, Longs, Spots
from sole.files.entrances import find_entrances
from sole.files.tables.output import unused_name
from sole.graph import Graph, parts_of
from sole.index import Index
from sole.limits import check_count
from sole.places import MAX_SNAP_DISTANCE
from sole.study import cores
from sole.study.asking import Asker, Progress
from sole.study.changes import Changes
from sole.study.inputs import Facilities
from sole.study.placing import Placed, place
from sole.study.scoring import Columns, Study, results_of, unseen
from sole.study.searching import Search
from sole.study.summary import reach_any

_NOISE = 1e-12  # A faded sum's last digits go by the order in which it is added up.


class Outcome(NamedTuple):
    """Of one result, in people. Those who are cut off reached some facility, and now reach none."""

    gain: float
    lose: float
    cut_off: float


class Comparison(NamedTuple):
    before: Study
    after: Study
    changes: Changes
    rescored: Longs
    """The rows that were asked again."""

    def change(self, name: str) -> Any:
        """Empty where either value is. For an id, 1 if it differs."""
        before, after = self.before.columns[name], self.after.columns[name]
        if self.after.results[name].measure != "nearest_facility":
            return np.ma.array(after.filled(0) - before.filled(0), mask=before.mask | after.mask)
        old, new = (np.array(each.tolist(), object) for each in (before, after))
        return np.ma.array((old != new).astype(np.int64), mask=~self.after.rows.is_placed)

    def side_by_side(self) -> Study:
        """The study after, with two more columns for each result."""
        after, columns = self.after, {}
        taken = {
            name.casefold() for name in [*after.inputs.rows.places.table.names, *after.columns]
        }
        for name, column in after.columns.items():
            columns[name] = column
            if name in after.results:
                columns[unused_name(f"before_{name}", taken)] = self.before.columns[name]
                columns[unused_name(f"change_{name}", taken)] = self.change(name)
        return after._replace(columns=columns)

    def outcome(self, name: str) -> Outcome:
        rows, measure = self.rescored, self.after.results[name].measure
        had, has = (reach_any(each, name, rows) for each in (self.before, self.after))
        change = self.change(name)[rows] * (-1 if measure == "nearest_distance" else 1)
        better = change.data * ~change.mask + change.mask * (has.astype(int) - had)
        people = self.after.inputs.rows.population[rows]
        return Outcome(*(float(people[it].sum()) for it in (better > 0, better < 0, had & ~has)))

    def facts(self) -> dict[str, Any]:
        """Plain values, which JSON can hold."""
        results, changes = self.after.results, self.changes
        names = [name for name, each in results.items() if each.measure != "nearest_facility"]
        return {
            "closed_edges": len(set(changes.closed)),
            "removed_facilities": int(changes.is_removed[self.after.inputs.facilities.rows].sum()),
            "added_facilities": sum(len(each.rows) for each in changes.added),
            "rescored_rows": len(self.rescored),
            "outcomes": {name: self.outcome(name)._asdict() for name in names},
        }


class Baseline:
    """A study, and the index and the arguments that it was conducted with."""

    def __init__(
        self,
        study: Study,
        index: Index,
        decay: Any = None,
        max_snap_distance: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._study, self._index, self._decay = study, index, decay
        self._farthest = MAX_SNAP_DISTANCE if max_snap_distance is None else max_snap_distance
        self._threads, self._streets = cores.thread_count(threads), _Streets(index.graph)
        self._rows = np.flatnonzero(study.rows.is_placed)
        self._homes = _ends(study.rows.at["spot"])

    def compare(self, changes: Changes, progress: Progress = unseen) -> Comparison:
        """It leaves the index as it was."""
        before, index = self._study, self._index
        found, stands = before.inputs.facilities, before.facilities
        for more in changes.added:
            found, stands = _joined(found, stands, more, self._place(more))
        check_count("categories", len(found.groups), index.limits.categories)
        owners = found.rows[stands.is_placed][stands.owners]
        is_new = np.ones(len(found.ids) - len(changes.is_removed), bool)
        is_kept = np.append(~changes.is_removed, is_new)
        is_changed = np.append(changes.is_removed, is_new)[owners]

        number = parts_of(index.graph).vertices.number
        closed = np.array([number(end) for edge in changes.closed for end in edge], np.int32)
        doors = _ends(stands.at["spot"])
        reaches = self._reaches(found.radii[found.rows].max())
        touched = self._streets.near(np.append(closed, doors[:, is_changed]), self._homes, reaches)
        rows = self._rows[touched]
        if not len(rows):
            return Comparison(before, before, changes, rows)
        if 2 * len(rows) < len(self._rows):
            reach = found.radii[found.rows].max() + before.inputs.rows.radii[rows].max()
            is_near = self._streets.near(self._homes[:, touched].ravel(), doors, reach)
            is_kept &= np.bincount(owners[is_near], minlength=len(is_kept)) > 0

        index.close(changes.closed)
        try:
            columns = self._ask(found, _some(stands, is_kept[found.rows]), rows, progress)
        finally:
            index.reopen(changes.closed)
        return Comparison(before, before._replace(columns=columns), changes, rows)

    def _place(self, found: Facilities) -> Placed:
        entrances = find_entrances(found.places, self._index.graph, self._farthest)
        placed = place(self._index, found.places, found.rows, self._farthest, entrances)
        for at, problem in placed.problems.items():
            raise found.places.table.error(problem, found.rows[at])
        return placed

    def _reaches(self, widest: float) -> Floats:
        """How far from each placed row a change can matter."""
        study = self._study
        if study.inputs.question.per is not None:  # Shares pass a change on, from row to row.
            return np.full(len(self._rows), math.inf)
        if math.isfinite(widest):
            return widest + study.inputs.rows.radii[self._rows]
        names = [name for name, it in study.results.items() if it.measure == "nearest_distance"]
        distances = np.array([study.columns[name].filled(math.inf)[self._rows] for name in names])
        return np.asarray(distances.max(axis=0))

    def _ask(self, found: Facilities, stands: Placed, rows: Longs, progress: Progress) -> Columns:
        before = self._study
        inputs = before.inputs._replace(facilities=found)
        is_asked = np.zeros(len(before.rows.is_placed), bool)
        is_asked[rows] = True
        homes = _some(before.rows, is_asked)
        asker = Asker(inputs, self._index, stands, homes, self._decay, self._threads, progress)
        if inputs.question.per is not None:
            asker.share_weights(inputs.rows.demand[rows])
        # With no facility left that lacks a radius, there may be sums that were not there before.
        measures = {each.measure for each in before.results.values()}
        results = [it for it in results_of(inputs, asker, asker.ask()) if it[1].measure in measures]
        columns = dict(before.columns)
        for name, (_, result, values) in zip(before.results, results, strict=True):
            old, new = columns[name][rows], np.ma.array(values)
            if result.measure == "sum" and self._decay is not None:
                is_same = np.isclose(old.data, new.data, _NOISE, 0) & ~old.mask
                new = np.ma.array(np.where(is_same, old.data, new.data), mask=new.mask)
            columns[name] = columns[name].copy()
            columns[name][rows] = new
        return columns


class _Streets:
    """The graph and its rides without directions or rules, so that no trip is shorter than here."""

    def __init__(self, graph: Graph) -> None:
        parts = parts_of(graph)
        edges, resolution = parts.with_rides(), parts.resolution
        lengths = resolution.array_to_lengths(resolution.array_to_units(edges.lengths))
        self._search = Search(edges._replace(directed=False, lengths=lengths))
        self._step = float(resolution.step)

    def near(self, seeds: Ints, ends: Ints, reaches: Floats | float) -> Flags:
        """Which of the spots with these `ends` may have one of the vertices in their reach."""
        reaches = np.asarray(reaches) * (1 + 1e-9) + 2 * self._step  # for the rounding
        is_bounded = np.isfinite(reaches)
        distances = np.full(self._search.vertex_count, math.inf)
        distances[seeds] = 0
        if is_bounded.any():
            distances = self._search.distances(distances, reaches.max(initial=0, where=is_bounded))
        return np.asarray(distances[ends].min(axis=0) <= reaches)


def _ends(spots: Spots) -> Ints:
    """Two rows of vertices. A spot at a vertex has it twice."""
    sources, targets = spots["source"], spots["target"]
    return np.stack([sources, np.where(targets == NO_VERTEX, sources, targets)])


def _some(placed: Placed, chosen: Flags) -> Placed:
    """As if the others could not be placed."""
    is_kept = chosen[placed.is_placed]
    points = is_kept[placed.owners]
    owners = (np.cumsum(is_kept) - 1)[placed.owners[points]]
    return placed._replace(is_placed=placed.is_placed & chosen, at=placed.at[points], owners=owners)


def _joined(
    found: Facilities, stands: Placed, more: Facilities, placed: Placed
) -> tuple[Facilities, Placed]:
    """For an `Asker`, which needs neither their `places` nor their problems."""
    count = len(found.ids)
    both = found._replace(
        rows=np.append(found.rows, more.rows + count),
        ids=np.append(found.ids, more.ids),
        radii=np.append(found.radii, more.radii),
        weights=np.concatenate([found.weights, more.weights]),
        groups={
            name: np.append(rows, more.groups.get(name, rows[:0]) + count)
            for name, rows in found.groups.items()
        },
    )
    return both, stands._replace(
        is_placed=np.append(stands.is_placed, placed.is_placed),
        at=np.append(stands.at, placed.at),
        owners=np.append(stands.owners, placed.owners + stands.is_placed.sum()),
    )
