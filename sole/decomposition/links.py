"""A graph's edges as links: one for each pair of vertices, with the shortest length each way."""

from typing import NamedTuple

import numpy as np

from sole.arrays import Ints, Longs
from sole.decomposition._shortcuts import CLOSED
from sole.graph.edges import Edges, key_pairs, pair_keys


class Links(NamedTuple):
    vertex_count: int
    directed: bool
    lows: Ints
    highs: Ints
    lengths: Longs  # two in a row: from the low end to the high, and back; `CLOSED` for no arc


def make_links(edges: Edges, units: Longs) -> Links:
    keys, rows = np.unique(pair_keys(edges.sources, edges.targets, False), return_inverse=True)
    lengths = np.full((len(keys), 2), CLOSED)
    backward = (edges.sources > edges.targets) & edges.directed
    np.minimum.at(lengths.reshape(-1), 2 * rows + backward, units)
    if not edges.directed:
        lengths[:, 1] = lengths[:, 0]
    return Links(edges.vertex_count, edges.directed, *key_pairs(keys), lengths)
