"""The kinds of watch: how each finds its answer, and which changes may alter it.

A watch's answer depends only on the facilities that reach, and never on the order in which their
weights are combined. So a difference between two answers is always a real one.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from sole.checks.ids import Id
from sole.index.answering import Question
from sole.index.arguments import Order
from sole.index.window import Window
from sole.numeric import exact
from sole.places import Kept
from sole.results import Answer, Effect, Stats, Tally, Weight

_BYTES_PER_WATCH = 1100
_BYTES_PER_EFFECT = 240
_BYTES_PER_NAME = 120


@dataclass(slots=True, eq=False)
class Watch(ABC):
    id: Id
    location: Kept
    question: Question
    last: Any = field(default=None, init=False)  # the answer last reported

    @property
    def size_bytes(self) -> int:
        names = self.question.categories or ()
        fading_bytes = self.question.fading.memory_bytes if self.question.fading else 0
        return (
            _BYTES_PER_WATCH
            + fading_bytes
            + sum(_BYTES_PER_NAME + len(name or "") for name in names)
        )

    @abstractmethod
    def answer(self, index: Window) -> Answer: ...

    @abstractmethod
    def notice(self, weight: Weight, grains: int | None, sign: int) -> bool:
        """A facility that reaches has come (+1) or gone (-1). Says if the answer may differ.

        `grains` is the weight as `exact` counts it, or None if the combine is a function.
        """

    def forget(self) -> None:  # noqa: B027
        """There have been changes that `notice` was not told of."""


@dataclass(slots=True, eq=False)
class SumWatch(Watch):
    # Under "sum", the exact total and count. Whole numbers can be subtracted without a trace.
    _grains: int | None = field(default=None, init=False)
    _count: int = field(default=0, init=False)

    def notice(self, weight: Weight, grains: int | None, sign: int) -> bool:
        if self._grains is not None and grains is not None:
            self._grains += sign * grains
            self._count += sign
        return True

    def forget(self) -> None:
        self._grains = None

    def answer(self, index: Window) -> Tally:
        combine = index.combine
        if combine == "sum" and self.question.fading:
            return Tally(*index.tally(self.question))
        if combine == "sum":
            if self._grains is None:
                weights = index.weights(self.question)
                self._count, self._grains = len(weights), exact.sum_in_grains(weights)
            return Tally(exact.from_grains(self._grains), self._count)
        if combine in ("min", "max"):
            value, count = index.tally(self.question)
            return Tally(value if count else None, count)
        if not (weights := index.weights(self.question)):
            return Tally(None, 0)
        if isinstance(combine, str) and not all(map(math.isfinite, weights)):
            return Tally(math.inf, len(weights))  # A faded weight has overflowed.
        value = exact.product(weights) if isinstance(combine, str) else reduce(combine, weights)
        return Tally(value, len(weights))


@dataclass(slots=True, eq=False)
class StatsWatch(Watch):
    def notice(self, weight: Weight, grains: int | None, sign: int) -> bool:
        return True

    def answer(self, index: Window) -> Stats:
        return index.stats(self.question)


@dataclass(slots=True, eq=False)
class TopWatch(Watch):
    k: int
    order: Order

    @property
    def size_bytes(self) -> int:
        return super(TopWatch, self).size_bytes + self.k * _BYTES_PER_EFFECT

    def notice(self, weight: Weight, grains: int | None, sign: int) -> bool:
        by_weight = self.order != "nearest" and not self.question.fading
        if grains is None or not by_weight or not 0 < self.k <= len(self.last):
            return True
        worst = self.last[-1].weight
        return bool(weight <= worst if self.order == "lowest" else weight >= worst)

    def answer(self, index: Window) -> list[Effect]:
        return index.top(self.question, self.k, self.order)


def same(one: Any, other: Any) -> bool:
    """Equality for answers with weights of any type: arrays compare whole, and NaN equals NaN."""
    if one is other:
        return True
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return same(np.asarray(one).tolist(), np.asarray(other).tolist())
    if isinstance(one, Effect) and isinstance(other, Effect) and one.place != other.place:
        return False
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other or (one != one and other != other))
