"""The pieces that a graph falls into when the direction of its arcs is ignored."""

import numpy as np

from sole.arrays import Longs
from sole.graph.edges import Edges


def component_roots(edges: Edges) -> Longs:
    """For each vertex, the lowest-numbered vertex of its component."""
    parents = list(range(edges.vertex_count))

    def root(vertex: int) -> int:
        while parents[vertex] != vertex:
            parents[vertex] = parents[parents[vertex]]
            vertex = parents[vertex]
        return vertex

    for source, target in zip(edges.sources.data, edges.targets.data, strict=True):
        one, other = root(source), root(target)
        parents[max(one, other)] = min(one, other)
    return np.fromiter(map(root, range(edges.vertex_count)), np.int64)
