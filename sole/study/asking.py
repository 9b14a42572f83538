"""Asks the index for a study's numbers, for each radius, group of facilities and weight.

Where few facilities reach a row, they are listed once and folded into all its columns. Where many
do, each column gets a store of its own, whose trees add them up without listing them.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Ints, Longs
from sole.errors import SumOverflowError
from sole.index import Index
from sole.index.point_sets import FoldedPointSet, Located, PointSet, neighbours_together
from sole.study import cores
from sole.study.cores import Answers, Job
from sole.study.inputs import Inputs
from sole.study.placing import Placed

Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
"""Opens a step with its number of parts, and gives a function that counts those done."""

HITS_FOR_A_PASS = 50
"""So many are listed and folded in about the time of one more query."""

_SAMPLED_ROWS = 256


class Found(NamedTuple):
    """Of one radius and group, for the rows that are placed. What was not asked for is None."""

    sums: list[Any]
    """For each weight, masked where there is none."""
    counts: Longs | None
    nearest: Ints | None
    """Among the facilities that are placed, or -1."""
    distances: Floats | None


class Asker:
    """Its facilities and rows are those that are placed. The first group has every facility."""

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
        self._index, self._decay, self._threads, self._progress = index, decay, threads, progress
        question, found = inputs.question, inputs.facilities
        placed = found.rows[facilities.is_placed]
        self._stands, self._owners = facilities.at, facilities.owners
        self._homes, self._home_radii = rows.at, inputs.rows.radii[rows.is_placed]
        self._order = neighbours_together(index, rows.at)
        self._reverse = not question.from_facility
        self.ids = found.ids[placed]
        self.radii: Floats = found.radii[placed][None]
        """By the question's radius, and facility."""
        if len(found.asked_radii) > 1:
            self.radii = np.outer(found.asked_radii, np.ones(len(placed)))
        self._adds_up = bool(np.isfinite(self.radii).all())
        self._finds_nearest = question.nearest or question.loads
        weights = found.weights[placed]
        if index.combine == "sum":  # Then a bad cell is as a 0, and all columns have the same rows.
            weights = np.nan_to_num(weights)
        self._weights = np.repeat(weights[None], len(self.radii), axis=0)
        self.is_member: Flags = np.column_stack(
            [np.ones(len(placed), bool), *(np.isin(placed, each) for each in found.groups.values())]
        )
        """By facility and group."""

    def share_weights(self, demand: Floats) -> Floats:
        """Divide each weight by the demand that its facility reaches, and give that."""
        reached = self.people_reached(demand, self._decay)
        with np.errstate(over="ignore"):
            self._weights /= np.where(reached > 0, reached, np.inf)[..., None]
        if not np.isfinite(self._weights).all():
            raise SumOverflowError("a weight divided by its demand is too large for a 64-bit float")
        return reached

    def people_reached(self, people: Floats, decay: Any = None) -> Floats:
        """By radius and facility."""
        count, step = len(self.ids), "Adding up the demand"
        if len(self._owners) > count:  # Two entrances may reach one row, so the rows do the asking.
            layers = (self._layer(np.ones(count, bool), np.ones(count), r) for r in self.radii)
            with self._progress(step, None):
                totals = [it.spread(self._homes, self._home_radii, people, decay) for it in layers]
            return np.array(totals)[:, np.searchsorted(self._owners, np.arange(count))]

        def build() -> PointSet:
            homes, radii = self._homes, self._home_radii
            return PointSet(self._index, homes, people, radii, reverse=not self._reverse)

        def ask(layer: PointSet, batch: slice) -> Answers:
            stands = self._stands[batch]
            return (np.array([layer.sums(stands, r[batch], decay)[0] for r in self.radii]),)

        return self._run(step, [Job(len(people), build, ask)], count)[0][0]

    def ask(self) -> list[list[Found]]:
        """By radius and group."""
        return self._ask_at_once() if self._are_hits_few() else self._ask_apart()

    def _are_hits_few(self) -> bool:
        passes = self._weights.shape[2] + self._finds_nearest
        passes *= len(self.radii) * self.is_member.shape[1]
        if passes == 1 or self._index.combine != "sum" or not self._adds_up:
            return False
        count, sample = len(self.ids), slice(None, None, len(self._homes) // _SAMPLED_ROWS + 1)
        layer = self._layer(np.ones(count, bool), np.ones(count), self.radii.max(axis=0))
        _, hits = layer.sums(self._homes[sample], self._home_radii[sample])
        return bool(hits.sum() <= HITS_FOR_A_PASS * passes * len(hits))

    def _ask_at_once(self) -> list[list[Found]]:
        owners = self._owners
        build = partial(
            FoldedPointSet,
            self._index,
            self._stands,
            self._weights[:, owners],
            self.radii[:, owners],
            self.is_member[owners],
            list(map(str, self.ids[owners])) if self._finds_nearest else None,
            _entrances(owners),
            self._decay,
            reverse=self._reverse,
        )

        def ask(layer: FoldedPointSet, batch: slice) -> Answers:
            sums, counts, points, distances = layer.fold(*self._rows(batch))
            nearest = (_owners_of(points, owners), distances) if self._finds_nearest else ()
            return sums, counts, *nearest

        (answers,) = self._score([Job(len(owners), build, ask)])

        def found(*at: int) -> Found:
            sums, counts, nearest, distances, *_ = *(each[at] for each in answers), None, None
            return Found(list(sums), counts, nearest, distances)

        groups = range(self.is_member.shape[1])
        return [[found(radius, group) for group in groups] for radius in range(len(self.radii))]

    def _ask_apart(self) -> list[list[Found]]:
        # The first job of each group also counts, so it must have every facility.
        weights = self._weights if self._adds_up else self._weights[..., :0]
        is_first_spare = not self._adds_up or np.isnan(weights[..., 0]).any()
        if is_first_spare:
            weights = np.insert(weights, 0, 0, axis=2)
        jobs = []
        for radius, is_member in product(range(len(self.radii)), self.is_member.T):
            for number, column in enumerate(weights[radius].T):
                chosen, with_ids = is_member & ~np.isnan(column), self._finds_nearest and not number
                build = partial(self._layer, chosen, column, self.radii[radius], with_ids)
                owners = self._owners[chosen[self._owners]] if with_ids else None
                jobs.append(Job(int(chosen.sum()), build, partial(self._ask_layer, owners)))
        answers = iter(self._score(jobs))

        def found() -> Found:
            own: list[Any] = [next(answers) for _ in range(weights.shape[2])]
            nearest = own[0][-2:] if self._finds_nearest else (None, None)
            sums = [
                np.ma.array(values, mask=(reached == 0) & (self._index.combine != "sum"))
                for values, reached, *_ in own[int(is_first_spare) :]
            ]
            return Found(sums, own[0][1] if self._adds_up else None, *nearest)

        return [[found() for _ in self.is_member.T] for _ in self.radii]

    def _ask_layer(self, owners: Longs | None, layer: PointSet, batch: slice) -> Answers:
        """With the `owners` of its points, the nearest too."""
        at, radii = self._rows(batch)
        sums = layer.sums(at, radii, self._decay) if self._adds_up else ()
        if owners is None:
            return sums
        points, distances = layer.nearest(at, radii)
        return *sums, _owners_of(points, owners), distances

    def _layer(
        self, chosen: Flags, weights: Floats, radii: Floats, with_ids: bool = False
    ) -> PointSet:
        points = chosen[self._owners]
        at, owners = self._stands[points], self._owners[points]
        ids = list(map(str, self.ids[owners])) if with_ids else None
        own = weights[owners], radii[owners], ids, _entrances(owners)
        return PointSet(self._index, at, *own, reverse=self._reverse)

    def _rows(self, batch: slice) -> tuple[Located, Floats]:
        rows = self._order[batch]
        return self._homes.take(rows), self._home_radii[rows]

    def _score(self, jobs: list[Job]) -> list[Answers]:
        """The jobs ask for `_rows`. Their answers are put back in the table's order."""
        found = self._run("Scoring", jobs, len(self._homes))
        for answer in chain.from_iterable(found):
            for column in np.ndindex(answer.shape[:-1]):
                answer[column][self._order] = answer[column].copy()
        return found

    def _run(self, description: str, jobs: list[Job], count: int) -> list[Answers]:
        with self._progress(description, len(jobs) * count) as advance:
            return cores.run(jobs, count, self._threads, advance)


def _entrances(owners: Longs) -> Ints:
    return (np.arange(len(owners)) - np.searchsorted(owners, owners)).astype(np.int32)


def _owners_of(points: Ints, owners: Longs) -> Ints:
    """With -1 for -1."""
    return np.append(owners, -1).astype(np.int32)[points]
