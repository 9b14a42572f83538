"""Where a site may go if no list is given."""

import numpy as np

from sole.arrays import NO_VERTEX, Longs
from sole.graph import Graph, parts_of
from sole.graph.edges import key_pairs, pair_keys
from sole.index.point_sets import LOCATED, Located

_SMALL = 1_000


def junctions(graph: Graph) -> Located:
    """All the vertices, if they are few or none is a junction."""
    parts = parts_of(graph)
    vertices: Longs = np.asarray(parts.vertices.numbers(), np.int64)
    if graph.vertex_count >= _SMALL:
        edges = parts.edges.flat()
        streets = np.unique(pair_keys(edges.sources, edges.targets, directed=False))
        found = junctions_of(graph, streets)
        vertices = found if len(found) else vertices
    at = np.zeros(len(vertices), LOCATED)
    at["spot"]["source"], at["spot"]["target"] = vertices, NO_VERTEX
    return at


def junctions_of(graph: Graph, streets: Longs) -> Longs:
    """With the dead ends, but not where only a motorway, a tunnel or a stray leads.

    `streets` has the undirected key of each street once.
    """
    parts = parts_of(graph)
    usable = streets[~np.isin(streets, np.append(parts.strays, parts.second_choice))]
    degrees = np.bincount(np.concatenate(key_pairs(streets)))
    ends = np.flatnonzero(np.bincount(np.concatenate(key_pairs(usable))))
    found: Longs = ends[degrees[ends] != 2]
    return found
