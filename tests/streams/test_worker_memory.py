"""A worker gives back the memory that it no longer needs."""

import asyncio
import gc
import platform
import weakref

import psutil
import pytest

from streams.worker import process

MIB = 2**20


class Cycle:
    def __init__(self, held=()):
        self.itself, self.held = self, held


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(process, "INTERVAL_S", 0)
    gc.disable()
    yield
    gc.enable()


async def tidy_until(condition):
    tidying = asyncio.create_task(process._keep_tidying())
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)
    tidying.cancel()


async def test_an_old_cycle_is_collected_though_nothing_else_happens():
    cycle = Cycle()
    gc.collect()
    lost = weakref.ref(cycle)
    del cycle
    assert lost() is not None
    await tidy_until(lambda: lost() is None)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked for its pages")
async def test_free_pages_between_blocks_in_use_go_back_to_the_system():
    def resident_bytes():
        return psutil.Process().memory_info().rss

    blocks = [b"x" * (MIB // 16) for _ in range(1600)]
    full_bytes = resident_bytes()
    blocks = blocks[::16]
    assert resident_bytes() > full_bytes - 20 * MIB
    await tidy_until(lambda: resident_bytes() < full_bytes - 60 * MIB)
