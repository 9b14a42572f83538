"""The kinds of watch: how each finds its answer, and which changes may alter it.

A watch's answer depends only on the facilities that reach, and never on the order in which their
weights are combined. So a difference between two answers is always a real one.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from sole.checks.ids import Id
from sole.index.answering import Question
from sole.index.arguments import Order
from sole.index.view import IndexView
from sole.numeric import exact
from sole.places import Kept
from sole.results import Answer, Effect, Stats, Tally
from sole.watches._telling import Listener, same_extras

_BYTES_PER_WATCH = 1100
_BYTES_PER_EFFECT = 240
_BYTES_PER_NAME = 120
BYTES_PER_MEMBER = 100
_ROUNDING = 1 + 2**-50  # A distance is the float nearest to its units.


class Watch(Listener):
    __slots__ = ("bound", "location", "question")

    def __init__(self, id: Id, location: Kept, question: Question) -> None:
        super().__init__(id, question.categories, question.filter, type(self) is MembersWatch)
        self.location, self.question = location, question
        self.bound = self.within
        """In units: how near a facility must be to alter the answer, whatever its radius."""

    @property
    def within(self) -> int | None:
        _, (radius, approach, _), _, _, filter = self.question
        return radius + approach if filter and filter.is_within else None

    @property
    def size_bytes(self) -> int:
        names: list[object] = [*(self.question.categories or ())]
        for condition in self.question.filter.conditions if self.question.filter else ():
            names += *condition, *condition.values
        fading_bytes = self.question.fading.memory_bytes if self.question.fading else 0
        return (
            _BYTES_PER_WATCH
            + fading_bytes
            + sum(_BYTES_PER_NAME + len(name if isinstance(name, str) else "") for name in names)
            + BYTES_PER_MEMBER * len(self.members or ())
        )

    def answer(self, index: IndexView) -> Answer | list[Id]:
        raise NotImplementedError


class SumWatch(Watch):
    __slots__ = ()

    def answer(self, index: IndexView) -> Tally:
        combine = index.combine
        if combine == "sum":
            if self.question.fading or not (total := index.exact_tally(self.question)):
                return Tally(*index.tally(self.question))
            self.run_from(*total)
            return Tally(total[0] + total[1], total[2])
        if combine in ("min", "max"):
            value, count = index.tally(self.question)
            return Tally(value if count else None, count)
        if not (weights := index.weights(self.question)):
            return Tally(None, 0)
        if isinstance(combine, str) and not all(map(math.isfinite, weights)):
            return Tally(math.inf, len(weights))  # A faded weight has overflowed.
        value = exact.product(weights) if isinstance(combine, str) else reduce(combine, weights)
        return Tally(value, len(weights))


class StatsWatch(Watch):
    __slots__ = ()

    def answer(self, index: IndexView) -> Stats:
        return index.stats(self.question)


class MembersWatch(Watch):
    __slots__ = ()

    def answer(self, index: IndexView) -> list[Id]:
        return index.members(self.question)


class TopWatch(Watch):
    __slots__ = ("k", "order")

    def __init__(
        self, id: Id, location: Kept, question: Question, *, k: int, order: Order, numeric: bool
    ) -> None:
        super().__init__(id, location, question)
        self.k, self.order = k, order
        if numeric and order != "nearest" and not question.fading:
            self.full_size, self.wants_lowest = k, order == "lowest"

    @property
    def size_bytes(self) -> int:
        return super().size_bytes + self.k * _BYTES_PER_EFFECT

    def answer(self, index: IndexView) -> list[Effect]:
        return index.top(self.question, self.k, self.order)


class NearestWatch(TopWatch):
    """Once it has its k, nothing that is and was farther than the last of them matters."""

    __slots__ = ("rebound",)

    def __init__(
        self,
        id: Id,
        location: Kept,
        question: Question,
        *,
        k: int,
        rebound: Callable[[Watch, int | None], None],
    ) -> None:
        super().__init__(id, location, question, k=k, order="nearest", numeric=False)
        self.rebound = rebound

    def answer(self, index: IndexView) -> list[Effect]:
        effects = super().answer(index)
        is_full = effects and len(effects) == self.k
        bound = index.to_units(effects[-1].distance * _ROUNDING) + 1 if is_full else self.within
        if bound != self.bound:
            self.rebound(self, bound)
        return effects


def same(one: Any, other: Any) -> bool:
    """Equality for answers with weights of any type: arrays compare whole, and NaN equals NaN."""
    if one is other:
        return True
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return same(np.asarray(one).tolist(), np.asarray(other).tolist())
    if isinstance(one, Effect) and isinstance(other, Effect) and not same_extras(one, other):
        return False
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other or (one != one and other != other))
