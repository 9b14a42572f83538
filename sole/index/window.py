"""The face that an index shows to an observer, such as its watches."""

from typing import Any, NamedTuple

from sole.arrays import Spot
from sole.graph import Graph
from sole.index.contents import Names
from sole.index.index import Index, state_of
from sole.index.state import Observer
from sole.limits import Limits
from sole.numeric._store import NumericStore
from sole.places import Kept, Location
from sole.results import Effect, Weight


class Standing(NamedTuple):
    """A facility as far as a query can tell, but for its id."""

    spot: Spot
    weight: Weight
    radius: float
    approach: int
    category: str | None


class Question(NamedTuple):
    """Where a query stands and what it takes. The radius and the approach are in units."""

    spot: Spot
    radius: int
    approach: int
    categories: Names


class Window:
    """It reads the index and never changes it. Hold `lock` for all that returns an answer."""

    def __init__(self, index: Index) -> None:
        self._state = state = state_of(index)
        self.lock, self.combine, self.numeric = state.lock, state.combine, state.numeric
        self.to_units, self.memory_bytes = state.query_units, state.memory_bytes

    @property
    def graph(self) -> Graph:
        return self._state.contents.graph

    @property
    def limits(self) -> Limits:
        return self._state.limits

    def attach(self, observer: Observer) -> None:
        self._state.observers.append(observer)

    def detach(self, observer: Observer) -> None:
        self._state.observers.remove(observer)

    def locate(self, location: Location) -> tuple[Spot, int, Kept]:
        """Its spot, its approach, and how to ask for it again once the numbers have changed."""
        locator = self._state.contents.locator
        spot, metres, approach = locator.locate(location)
        return spot, approach, Kept(locator.name(spot), metres)

    def standing(self, text: str) -> Standing | None:
        fields = self._state.contents.registry.standing(text)
        return None if fields is None else tuple.__new__(Standing, fields)

    def tally(self, question: Question) -> tuple[Any, int]:
        (spot, radius, approach, names), contents = question, self._state.contents
        return contents.store.tally(spot, radius - approach, contents.category_numbers(names))

    def weights(self, question: Question) -> list[Weight]:
        (spot, radius, approach, names), contents = question, self._state.contents
        return contents.store.weights(spot, radius - approach, contents.category_numbers(names))

    def top(self, question: Question, k: int, lowest: bool) -> list[Effect]:
        spot, radius, approach, names = question
        return self._state.contents.top(spot, radius, approach, k, lowest, names)

    def mirror(self) -> NumericStore:
        """An empty store in which queries are kept, and facilities ask."""
        contents = self._state.contents
        store = NumericStore(contents.decomposition.geometry, "sum", self._state.portable, True)
        store.memory_limit_bytes = contents.store.memory_limit_bytes
        return store
