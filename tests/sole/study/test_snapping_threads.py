from itertools import pairwise

import numpy as np
import pytest

from sole import Graph, Index
from sole.graph import snapping
from sole.index.index import state_of


@pytest.mark.parametrize("directed", [False, True])
def test_threads_snap_as_single_calls_do(monkeypatch, directed):
    """Points on a finer grid than the streets', so that many tie."""
    monkeypatch.setattr(snapping, "_BATCH_POINTS", 50)
    ids = np.random.default_rng(0).permutation(64).reshape(8, 8).tolist()
    edges = [(a, b, 100) for line in (*ids, *zip(*ids, strict=True)) for a, b in pairwise(line)]
    coordinates = {ids[y][x]: (y / 1000, x / 1000) for y in range(8) for x in range(8)}
    index = Index(Graph.from_edges(edges, directed=directed, coordinates=coordinates))
    snapper = state_of(index).contents.locator.snapper
    lats, lons = np.mgrid[-3:32, -3:32].reshape(2, -1) / 4000
    spots, metres = snapper.snap_many(lats, lons, 500, strict=True, threads=3)
    singles = [snapper.snap(lat, lon, 500) for lat, lon in zip(lats, lons, strict=True)]
    assert list(zip(spots.tolist(), metres.tolist(), strict=True)) == singles
