"""A worker's life: start, wait for a signal or a failure, drain."""

import asyncio
import logging
import signal
from contextlib import suppress
from typing import Self

from streams.settings import Settings
from streams.worker.app import App
from streams.worker.process import dedicated_process

logger = logging.getLogger(__name__)


class Worker:
    """Runs a worker in your event loop, for as long as an `async with` block lasts.

    Entering waits until it has recovered its partitions, and for Kafka if that is down. Leaving
    takes a last checkpoint. Either raises `WorkerError` if the worker could not go on.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self.app = App(settings or Settings())
        """The Faust app. Add your own agents to it before you enter the block."""
        self._running: asyncio.Task[None]

    async def __aenter__(self) -> Self:
        try:
            await self.app.start()
        except BaseException:
            await self.app.stop()
            raise
        self._running = asyncio.create_task(self._run())
        ready = asyncio.create_task(self.app.until_ready())
        try:
            await asyncio.wait([ready, self._running], return_when=asyncio.FIRST_COMPLETED)
        finally:
            if ready.cancel():  # It has failed, or the caller has given up.
                await self.__aexit__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.app.stop()
        await self._running

    async def wait(self) -> None:
        """Waits for as long as the worker runs, and raises what stops it."""
        await asyncio.shield(self._running)

    async def _run(self) -> None:
        try:
            await self.app.until_failed()
        except Exception:
            logger.error("the worker has failed, and leaves its partitions to others")
            await self.app.stop()
            raise


def run_worker(settings: Settings) -> None:
    """Runs a worker until SIGTERM or SIGINT, or raises `WorkerError`. Call from the main thread."""

    async def work() -> None:
        async with Worker(settings) as worker:
            await worker.wait()

    async def run() -> None:
        async with dedicated_process(settings):
            working = asyncio.create_task(work())
            for number in (signal.SIGTERM, signal.SIGINT):  # A second one must not cut the drain.
                asyncio.get_running_loop().add_signal_handler(
                    number, lambda: working.cancelling() or working.cancel()
                )
            with suppress(asyncio.CancelledError):
                await working
        logger.info("worker stopped")

    asyncio.run(run())
