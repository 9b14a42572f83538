"""New vertices along a network's edges."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from sole.checks.ids import Id
from sole.files.networks.parsed import Edge, Network
from sole.graph.sphere import point_along
from sole.graph.streets import MAX_PATH_VERTICES

Cut = tuple[Id, Id, float]
"""The ends of an edge, and the fraction of the way from the first."""


def split(network: Network, cuts: Mapping[Cut, Id]) -> Network:
    """With a new vertex at each cut, in all the edges of that pair. They keep labels and marks."""
    points = dict(network.coordinates or {})
    along: dict[tuple[Id, Id], list[tuple[float, Id]]] = defaultdict(list)
    for (source, target, fraction), vertex in sorted(cuts.items(), key=lambda cut: cut[0][2]):
        points[vertex] = point_along(points[source], points[target], fraction)
        along[source, target].append((fraction, vertex))
        along[target, source].insert(0, (1 - fraction, vertex))

    edges: list[Edge] = []
    for edge in network.edges:
        if (between := along.get(edge[:2])) is None:
            edges.append(edge)
        else:
            steps = pairwise([(0, edge[0]), *between, (1, edge[1])])
            edges += [(u, v, (end - start) * edge[2]) for (start, u), (end, v) in steps]

    def path_of(path: Sequence[Id]) -> list[Id]:
        longer = [path[0]]
        for step in pairwise(path):
            if step in along:
                longer += [vertex for _, vertex in along[step]]
            longer.append(step[1])
        return longer

    def pairs_of(pairs: Iterable[tuple[Id, Id]]) -> list[tuple[Id, Id]]:
        return [step for pair in pairs for step in pairwise(path_of(pair))]

    paths = ((way, name, path_of(path)) for way, name, path in network.streets)
    return replace(
        network,
        edges=edges,
        coordinates=points,
        second_choice=lambda: pairs_of(network.second_choice()),
        no_through=pairs_of(network.no_through),
        no_turns=list(map(path_of, network.no_turns)),
        streets=[
            (way, name, path[start : start + MAX_PATH_VERTICES])
            for way, name, path in paths
            for start in range(0, len(path) - 1, MAX_PATH_VERTICES - 1)
        ],
    )
