"""Shares a study's questions among threads.

A layer answers one thread at a time, without the interpreter's lock. So each thread builds its
own, and drops it before the next: no more layers are in memory than there are threads.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.errors import InvalidInputError, option

BATCH_ROWS = 8_192

Answers = tuple[NDArray[Any], ...]
"""The last axis of each goes by row."""


class Job(NamedTuple):
    point_count: int
    build: Callable[[], Any]
    ask: Callable[[Any, slice], Answers]


def thread_count(threads: int | None) -> int:
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if type(threads) is not int or threads < 1:
        raise InvalidInputError(f"{option('threads')} must be 1 or more, not {threads!r}")
    return threads


def run(
    jobs: Sequence[Job], row_count: int, threads: int, advance: Callable[[int], None]
) -> list[Answers]:
    """Each job's answers for all the rows. `advance` hears of each batch that is answered."""
    starts = range(0, max(row_count, 1), BATCH_ROWS)
    stopped = Event()

    def work(job: Job, share: range) -> dict[int, Answers]:
        layer, answers = job.build(), {}
        for start in share:
            if stopped.is_set():
                break
            answers[start] = job.ask(layer, slice(start, start + BATCH_ROWS))
            advance(min(BATCH_ROWS, row_count - start))
        return answers

    def shares(job: Job) -> list[range]:
        """A copy of a layer pays only if it answers about as many rows as it has points."""
        worthwhile = row_count // max(job.point_count, BATCH_ROWS)
        copies = max(1, min(-(-threads // len(jobs)), worthwhile))
        return [starts[first::copies] for first in range(copies)]

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [[pool.submit(work, job, share) for share in shares(job)] for job in jobs]
        return [_joined([future.result() for future in each]) for each in futures]
    finally:
        stopped.set()  # After an error or Ctrl-C, no thread starts another batch.
        pool.shutdown(cancel_futures=True)


def _joined(shares: list[dict[int, Answers]]) -> Answers:
    batches = {start: answers for share in shares for start, answers in share.items()}
    parts = zip(*map(batches.get, sorted(batches)), strict=True)
    return tuple(np.concatenate(each, axis=-1) for each in parts)
