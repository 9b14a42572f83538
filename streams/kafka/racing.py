"""Asks several brokers for one answer, so that a silent one costs a moment and not a timeout."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from aiokafka.errors import KafkaError, NodeNotReadyError

T = TypeVar("T")


async def first_answer(attempts: Iterable[Callable[[], Awaitable[T]]], head_start_s: float) -> T:
    """Starts each attempt once one before it has failed, or the last has had its head start.

    A slow attempt goes on until another has won. If all fail, it raises `NodeNotReadyError`, which
    every part of aiokafka takes as a reason to try again.
    """
    waiting = list(attempts)
    running: set[asyncio.Future[T]] = set()
    failure: Exception | None = None
    try:
        while waiting or running:
            if waiting:
                running.add(latest := asyncio.ensure_future(waiting.pop(0)()))
                latest.add_done_callback(_mark_seen)
            ended, running = await asyncio.wait(
                running,
                timeout=head_start_s if waiting else None,
                return_when=asyncio.FIRST_COMPLETED,
            )
            for attempt in ended:
                try:
                    return attempt.result()
                except (KafkaError, OSError, ValueError) as error:  # The last, for a bad name.
                    failure = error
    finally:
        for attempt in running:
            attempt.cancel()
    raise NodeNotReadyError(f"no broker answered: {failure!r}") from failure


def _mark_seen(attempt: asyncio.Future[T]) -> None:
    """Or asyncio would log the failure of an attempt that lost."""
    if not attempt.cancelled():
        attempt.exception()
