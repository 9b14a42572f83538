"""Ctrl-C, SIGTERM and a closed terminal as one exception, so that `with` blocks clean up."""

import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType


class Interrupted(KeyboardInterrupt):
    """A signal asked the command to end."""

    def __init__(self, number: int) -> None:
        self.exit_code = 128 + number


@contextmanager
def interruptible() -> Iterator[None]:
    """Within the block, each of those signals raises `Interrupted` in the main thread."""
    with _handled_by(_interrupt):
        yield


async def until_interrupted(work: Awaitable[None]) -> None:
    """Each of those signals cancels the work alone, which keeps the event loop to clean up with."""
    import asyncio

    task, loop = asyncio.ensure_future(work), asyncio.get_running_loop()
    with (
        _handled_by(lambda *_: loop.call_soon_threadsafe(task.cancel)),
        suppress(asyncio.CancelledError),
    ):
        await task


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and under nohup it must stay ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, former in previous.items():
            signal.signal(number, former)


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise Interrupted(number)
