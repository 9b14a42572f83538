"""Work on many rows, in batches that threads share."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def in_batches(work: Callable[[slice], T], count: int, size: int, threads: int) -> Iterator[T]:
    """The result for each `size` rows, in order. Few are made ahead of their use.

    >>> list(in_batches("abcde".__getitem__, 5, 2, threads=2))
    ['ab', 'cd', 'e']
    """
    batches = (slice(start, start + size) for start in range(0, count, size))
    if threads == 1 or count <= size:
        yield from map(work, batches)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead = deque[Future[T]]()
        for batch in batches:
            ahead.append(pool.submit(work, batch))
            if len(ahead) > 2 * threads:
                yield ahead.popleft().result()
        yield from (each.result() for each in ahead)
