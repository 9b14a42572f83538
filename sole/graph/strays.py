"""Finds the scraps of a network, which a point should not snap to while a real street is near."""

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Ints
from sole.graph._searches import component_roots, strong_roots
from sole.graph.edges import Edges

_SHARE_OF_LARGEST = 0.01
_VILLAGE_VERTICES = 1000  # A piece of this size stands by itself, however large the mainland.


def stray_edges(edges: Edges) -> Edges:
    """Those with an end in a scrap.

    With direction, a piece is strongly connected: a one-way stub with no way out is a scrap.
    """
    count, directed, sources, targets, _ = edges
    is_stray = in_scraps((strong_roots if directed else component_roots)(count, sources, targets))
    return edges.rows(is_stray[sources] | is_stray[targets])


def in_scraps(roots: Ints) -> NDArray[np.bool_]:
    """For each vertex, whether its piece is small, both in itself and beside the largest."""
    sizes = np.bincount(roots)[roots]
    bound = min(_SHARE_OF_LARGEST * sizes.max(initial=0), _VILLAGE_VERTICES)
    small: NDArray[np.bool_] = sizes < bound
    return small
