"""What a worker does to a process that is all its own: logging, threads and garbage collection."""

import asyncio
import ctypes
import gc
import sys
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from streams.logs import configure_logging
from streams.settings import Settings

_THREADS = 256  # At most. No build or address look-up should queue behind other builds.
# While a thread builds a graph, the event loop waits this long for the GIL after each system call.
_SWITCH_INTERVAL_S = 0.0005

INTERVAL_S = 10.0
MAX_SHARE = 0.002
"""Of a worker's time. Everything waits for a collection, so one that takes long comes seldom."""


@asynccontextmanager
async def dedicated_process(settings: Settings) -> AsyncIterator[None]:
    configure_logging(settings)
    tune_collector()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    task = asyncio.create_task(_keep_tidying())
    try:
        yield
    finally:
        task.cancel()


def tune_collector() -> None:
    """Records wait by the ten thousand. By default they would be searched for cycles again and
    again, and every full collection would walk all the imported modules too.
    """
    gc.freeze()
    gc.set_threshold(50_000, 3, 3)


async def _keep_tidying() -> None:
    """Ended tasks, closed connections and lost partitions are cycles that hold large buffers.

    Python counts objects, not bytes, so it collects them late, and the old ones hardly ever.
    What it then frees lies between blocks in use, where glibc keeps it.
    """
    taken_s = 0.0
    while True:
        await asyncio.sleep(max(INTERVAL_S, taken_s / MAX_SHARE))
        started = time.thread_time()
        gc.collect()
        taken_s = time.thread_time() - started
        await asyncio.to_thread(_return_free_pages)


def _return_free_pages() -> None:
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # Only glibc has it.
        trim(ctypes.c_size_t(0))
