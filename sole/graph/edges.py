"""A graph's edges as flat arrays."""

from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Ints, Longs


class Edges(NamedTuple):
    vertex_count: int
    directed: bool
    sources: Ints
    targets: Ints
    lengths: Floats


def group_by_tail(tails: Ints, vertex_count: int) -> tuple[Longs, Longs]:
    """Where each vertex's arcs start, and the order of the arcs that puts them there."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=vertex_count))])
    return starts, np.argsort(tails, kind="stable")
