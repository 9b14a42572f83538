"""What a map is made from: an index, and the question that is put to it everywhere."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, REACH, SPOT, Floats, Ints, Longs, Spots
from sole.checks.decay import DecayArgument, checked_decay
from sole.errors import InvalidInputError
from sole.graph import Graph
from sole.index import Index
from sole.index.answering import tally_streets
from sole.index.index import state_of
from sole.index.state import IndexState
from sole.results import Facility


class Survey(NamedTuple):
    index: Index  # type: ignore[assignment]  # hides tuple.index
    graph: Graph
    combine: str
    radius: float
    decay: DecayArgument | None
    facilities: list[Facility]
    credit: str | None

    def tallies(
        self, sources: Ints, targets: Ints, fractions: Floats | float
    ) -> tuple[Floats, Longs]:
        """The answers at these places, whose ends are vertex numbers."""
        spots = _spots(sources, targets, fractions)
        with self._state() as state:
            return tally_streets(state, spots, self.radius, None, state.fading(self.decay))

    def counts(self, tails: Ints, heads: Ints, radii: Longs) -> Longs:
        """How many reach the start of each arc, with radii in units that may be negative."""
        reaches = np.zeros(len(radii), REACH)
        reaches["radius"] = radii
        with self._state() as state:
            spots = state.contents.decomposition.geometry.ends(tails, heads)
            return state.contents.store.tally_many(spots, reaches, state.terms(None, None))[1]

    @contextmanager
    def _state(self) -> Iterator[IndexState]:
        state = state_of(self.index)
        with state.lock:
            if state.contents.travelled is not self.graph:
                raise InvalidInputError("the index's edges changed while its map was being made")
            yield state


def survey(index: Index, radius: float, decay: DecayArgument | None, credit: str | None) -> Survey:
    if not isinstance(index.combine, str):
        raise InvalidInputError("a map needs numbers, so the index must have a named combine")
    if decay is not None:
        checked_decay(decay)
    graph = state_of(index).contents.travelled
    credit = graph.credit if credit is None else credit
    return Survey(index, graph, index.combine, radius, decay, list(index.facilities()), credit)


def _spots(sources: Ints, targets: Ints, fractions: Floats | float) -> Spots:
    spots = np.zeros(len(sources), SPOT)
    inside = (fractions > 0) & (fractions < 1)
    spots["source"] = np.where(fractions == 1, targets, sources)
    spots["target"] = np.where(inside, targets, NO_VERTEX)
    spots["fraction"] = np.where(inside, fractions, 0)
    return spots
