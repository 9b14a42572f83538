"""What a map is made from: an index, and the question that is put to it everywhere."""

from typing import NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, SPOT, Floats, Ints, Longs
from sole.errors import InvalidInputError, SumOverflowError
from sole.graph import Graph
from sole.index import Index
from sole.index.index import state_of
from sole.results import Facility


class Survey(NamedTuple):
    index: Index  # type: ignore[assignment]  # hides tuple.index
    graph: Graph
    combine: str
    radius: float
    facilities: list[Facility]
    credit: str | None

    def tallies(
        self, sources: Ints, targets: Ints, fractions: Floats | float, radii: Longs | int
    ) -> tuple[Floats, Longs]:
        """Asks the store itself, which takes arrays, and radii in units that may be negative."""
        spots = np.zeros(len(sources), SPOT)
        inside = (fractions > 0) & (fractions < 1)
        spots["source"] = np.where(fractions == 1, targets, sources)
        spots["target"] = np.where(inside, targets, NO_VERTEX)
        spots["fraction"] = np.where(inside, fractions, 0)
        state, units = state_of(self.index), np.full(len(spots), radii, np.int64)
        with state.lock:
            if (contents := state.contents).graph is not self.graph:
                raise InvalidInputError("the index's edges changed while its map was being made")
            return contents.store.tally_many(spots, units, contents.category_numbers(None))

    def refuse_overflow(self, values: Floats) -> None:
        if not np.isfinite(values).all():
            raise SumOverflowError(
                f"the {self.combine} of the weights that reach a street "
                "is too large for a 64-bit float"
            )


def survey(index: Index, radius: float, credit: str | None) -> Survey:
    if not isinstance(index.combine, str):
        raise InvalidInputError("a map needs numbers, so the index must have a named combine")
    graph = index.graph
    credit = graph.credit if credit is None else credit
    return Survey(index, graph, index.combine, radius, list(index.facilities()), credit)
