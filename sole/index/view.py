"""The face that an index shows to an observer, such as its watches."""

import sys

from sole.arrays import Spot
from sole.checks.fields import Where
from sole.checks.ids import Id
from sole.graph import Graph
from sole.index import answering
from sole.index.answering import Question
from sole.index.arguments import Order
from sole.index.contents import Names
from sole.index.index import Index, state_of
from sole.index.state import Observer
from sole.limits import Limits
from sole.numeric._store import NumericStore
from sole.places import Kept, Location
from sole.results import Stats, Weight


class IndexView:
    """It reads the index and never changes it. Hold `lock` for all that returns an answer."""

    def __init__(self, index: Index) -> None:
        self._state = state = state_of(index)
        self.lock, self.combine, self.numeric = state.lock, state.combine, state.numeric
        self.to_units, self.memory_bytes = state.to_units, state.memory_bytes
        self.approach, self.standing = state.approach, state.standing
        self.tally, self.top = state.answer_tally, state.answer_top

    @property
    def graph(self) -> Graph:
        """As it is travelled, so another one whenever distances change."""
        return self._state.travelled

    @property
    def limits(self) -> Limits:
        return self._state.limits

    def attach(self, observer: Observer) -> None:
        self._state.observers.append(observer)

    def detach(self, observer: Observer) -> None:
        self._state.observers.remove(observer)

    def question(
        self,
        location: Location,
        radius: float,
        names: Names,
        decay: object,
        within: float | None,
        where: Where | None,
    ) -> tuple[Kept, Question]:
        """The first is how to find its spot again, once the numbers have changed."""
        locator = self._state.contents.locator
        question = Question(*self._state.checked(location, radius, names, decay, within, where))
        return Kept(locator.name(question.spot), locator.locate(location)[1]), question

    def spot(self, location: Kept) -> Spot:
        return self._state.contents.locator.locate(location)[0]

    def exact_tally(self, question: Question) -> tuple[float, float, int] | None:
        terms = self._state.terms(*question[2:])
        return self._state.contents.store.exact_tally(question.spot, question.reach, terms)

    def weights(self, question: Question) -> list[Weight]:
        return answering.weights(self._state, question)

    def stats(self, question: Question) -> Stats:
        return answering.stats(self._state, question)

    def members(self, question: Question) -> list[Id]:
        order: Order = "highest" if self.numeric else "nearest"  # Those need no order of weights.
        return [each.facility for each in self.top(question, sys.maxsize, order)]

    def mirror(self) -> NumericStore:
        """An empty store in which queries are kept, and facilities ask."""
        geometry = self._state.contents.decomposition.geometry
        return NumericStore(geometry, "sum", self._state.portable, True)
