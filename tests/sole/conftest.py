"""Small graphs would never earn a tree or fill a tile, so tests can have the store's limits cut."""

import zlib

import pytest

from sole.numeric._store import NumericStore

CACHES = ("as shipped", "off", "on", "flapping")


def set_caches(mode, monkeypatch):
    """When they flap, each query builds its trees, and a few changes fell them again."""
    if mode == "as shipped":
        return
    monkeypatch.setattr("sole.decomposition.building.TILE_JUNCTIONS", 5)
    monkeypatch.setattr("sole.numeric._records.LONGEST_LIST", 8)
    monkeypatch.setattr("sole.numeric._records.NARROW", 10**6 if mode == "on" else -1)

    def favouring(*arguments):
        store = NumericStore(*arguments)
        store.favour = -1e12 if mode == "off" else 1e12
        return store

    monkeypatch.setattr("sole.index.state.NumericStore", favouring)


@pytest.fixture(params=CACHES)
def each_cache(request, monkeypatch):
    set_caches(request.param, monkeypatch)
    return request.param


@pytest.fixture
def some_cache(request, monkeypatch):
    """One of the modes, always the same for a test, so that a file of many cases has them all."""
    set_caches(CACHES[zlib.crc32(request.node.name.encode()) % len(CACHES)], monkeypatch)


@pytest.fixture
def eager_trees(monkeypatch):
    set_caches("flapping", monkeypatch)
