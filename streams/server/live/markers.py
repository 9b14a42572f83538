"""The facilities to draw in a window: all of them, or the strongest in each cell of a grid."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole import Index
from sole.arrays import Floats
from sole.index.contents import Names
from sole.index.index import state_of
from streams.server.live.streets import Streets, Window

MOST_MARKERS = 1_000
MOST_READ = 250_000

_THINNED_PIXELS = 44


class Census(NamedTuple):
    """A copy of the facilities, so that they can be sifted with no pin held."""

    names: list[str]
    entries: NDArray[np.void]
    asked: tuple[int, ...]
    stride: int


class Markers(NamedTuple):
    names: list[str]
    points: Floats
    weights: Floats
    in_window: int


def census(index: Index, categories: Names) -> Census:
    """Of more than `MOST_READ` facilities it takes an even sample."""
    state = state_of(index)
    with state.lock:
        registry = state.contents.registry
        stride = len(registry.numbers) // (MOST_READ + 1) + 1
        names = list(islice(registry.numbers, 0, None, stride))
        asked = state.contents.category_numbers(categories)
        firsts = np.array([registry.numbers[name] for name in names], np.int32)
        return Census(names, registry.columns(firsts)[1], asked, stride)


def markers(census: Census, streets: Streets, window: Window) -> Markers:
    entries = census.entries
    points, weights = streets.points_of(entries["spot"]), entries["weight"]
    shares = window.shares(points)
    is_inside = ((shares >= 0) & (shares <= 1)).all(axis=1)
    rows = np.flatnonzero(is_inside & np.isin(entries["category"], census.asked))
    in_window, side = len(rows) * census.stride, window.finest_cell(_THINNED_PIXELS)
    if len(rows) > MOST_MARKERS:
        rows = rows[np.argsort(-np.abs(weights[rows]), kind="stable")]
    while len(rows) > MOST_MARKERS:
        rows = rows[np.sort(np.unique(window.cells(points[rows], side), return_index=True)[1])]
        side *= 1.25
    return Markers([census.names[row] for row in rows], points[rows], weights[rows], in_window)
