"""Clocks for single calls."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import starmap
from math import ceil
from operator import call
from statistics import median
from typing import Any, NamedTuple

ROUNDS = 5

Call = tuple[Any, ...]  # a function, and then its arguments


class Timed(NamedTuple):
    seconds: float
    answers: Any


def once(function: Callable[[], Any]) -> Timed:
    start = time.perf_counter()
    answer = function()
    return Timed(time.perf_counter() - start, answer)


def cpu(job: Callable[[], Any]) -> Timed:
    start = time.process_time()
    answers = job()
    return Timed(time.process_time() - start, answers)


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
        for i, (function, arguments) in enumerate(contenders):
            share = arguments[turn::ROUNDS]
            start = time.perf_counter()
            answered = list(map(function, share))
            means[i].append((time.perf_counter() - start) / len(share))
            answers[i] = answers[i] or [None] * len(arguments)
            answers[i][turn::ROUNDS] = answered
    return [Timed(median(each), given) for each, given in zip(means, answers, strict=True)]


@collector_paused()
def in_turns(*contenders: Sequence[Call]) -> list[Timed]:
    """Make each contender's calls, and give its mean time for one.

    They take turns. Every round counts, since one may put work off until a later one.
    """
    seconds = [0.0] * len(contenders)
    answers: list[list[Any]] = [[] for _ in contenders]
    size = ceil(len(contenders[0]) / (4 * ROUNDS))
    for first in range(0, len(contenders[0]), size):
        for i, calls in enumerate(contenders):
            turn = once(partial(list, starmap(call, calls[first : first + size])))
            seconds[i] += turn.seconds
            answers[i] += turn.answers
    return [Timed(each / len(given), given) for each, given in zip(seconds, answers, strict=True)]


def each_call(calls: Sequence[tuple[Callable[..., Any], tuple[Any, ...]]]) -> list[Timed]:
    """Make the calls in order, and time each alone."""
    clock, seconds, answers = time.perf_counter, [], []
    for function, arguments in calls:
        start = clock()
        answer = function(*arguments)
        seconds.append(clock() - start)
        answers.append(answer)
    return list(map(Timed, seconds, answers))
