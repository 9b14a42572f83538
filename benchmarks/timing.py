"""Clocks for single calls."""

import gc
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import starmap
from math import ceil
from statistics import median
from typing import Any, NamedTuple

ROUNDS = 5


class Timed(NamedTuple):
    seconds: float
    answers: Any


def once(call: Callable[[], Any]) -> Timed:
    start = time.perf_counter()
    answer = call()
    return Timed(time.perf_counter() - start, answer)


@contextmanager
def collector_paused() -> Iterator[None]:
    """The kept answers would set off full collections, each at the cost of one contender."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@collector_paused()
def side_by_side(*contenders: tuple[Callable[[Any], Any], Sequence[Any]]) -> list[Timed]:
    """Call each function once with each of its arguments, and give its time for one call.

    They take turns, so that a slow spell of the machine falls on all. The time is the mean in
    the median round.
    """
    means: list[list[float]] = [[] for _ in contenders]
    answers: list[list[Any]] = [[] for _ in contenders]
    for turn in range(ROUNDS):
        for i, (call, arguments) in enumerate(contenders):
            share = arguments[turn::ROUNDS]
            start = time.perf_counter()
            answered = list(map(call, share))
            means[i].append((time.perf_counter() - start) / len(share))
            answers[i] = answers[i] or [None] * len(arguments)
            answers[i][turn::ROUNDS] = answered
    return [Timed(median(each), given) for each, given in zip(means, answers, strict=True)]


@collector_paused()
def churn(
    methods: Sequence[Any], rows: Sequence[tuple[Any, ...]], ids: Sequence[int]
) -> list[float]:
    """Add each row and remove an id after it. Gives each method's mean time for one call.

    They take turns. Every round counts, since a method may put work off until a later one.
    """
    seconds = [0.0] * len(methods)
    size = ceil(len(rows) / (2 * ROUNDS))
    for first in range(0, len(rows), size):
        added, removed = rows[first : first + size], ids[first : first + size]
        for i, method in enumerate(methods):
            steps = zip(starmap(method.add, added), map(method.remove, removed), strict=True)
            seconds[i] += once(partial(deque, steps, 0)).seconds
    return [each / (2 * len(rows)) for each in seconds]


def each_call(calls: Sequence[tuple[Callable[..., Any], tuple[Any, ...]]]) -> list[Timed]:
    """Make the calls in order, and time each alone."""
    clock, seconds, answers = time.perf_counter, [], []
    for call, arguments in calls:
        start = clock()
        answer = call(*arguments)
        seconds.append(clock() - start)
        answers.append(answer)
    return list(map(Timed, seconds, answers))
