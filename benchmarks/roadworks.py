"""Single closures and changes of length, beside building the index anew.

Closures and changes of length alternate on one index, at random edges. A main road is one of the
edges that the most shortest paths share. A rebuild is `Index` and `add_many`.
"""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks import baselines
from benchmarks.cities import City
from benchmarks.loads import Facilities, Network
from benchmarks.report import LeftOutError, Row, compare, faster
from benchmarks.timing import once
from sole import Graph, Index

CHANGES = 300
MAIN_ROADS = 15
REBUILDS = 3
QUERIES = 20_000
SEARCHES = 100


def rows(city: City) -> Iterator[Row]:
    network, facilities = city.network, city.facilities("mixed")
    index = city.indexed(facilities)

    rng = np.random.default_rng(2)
    distinct = list({frozenset(edge[:2]): edge for edge in network.edges()}.values())
    if len(distinct) < 1 + 2 * (count := city.scaled(CHANGES)):
        raise LeftOutError(f"the network has too few edges to close {count} and change as many")
    chosen = [distinct[row] for row in rng.choice(len(distinct), 1 + 2 * count, replace=False)]
    first = chosen.pop()
    first_s = once(partial(index.update_edges, remove=[first[:2]])).seconds
    index.update_edges(set=[first])
    main_roads = []
    for source, target, length in _main_roads(city):
        main_roads.append(once(partial(index.update_edges, remove=[(source, target)])).seconds)
        index.update_edges(set=[(source, target, length)])
    closures, changes = [], []
    for closed, (source, target, length) in zip(chosen[::2], chosen[1::2], strict=True):
        changed = source, target, round(length * 2 ** rng.uniform(-1, 1), 3)
        closures.append(once(partial(index.update_edges, remove=[closed[:2]])).seconds)
        changes.append(once(partial(index.update_edges, set=[changed])).seconds)

    vertices = city.visits(QUERIES) + [end for edge in chosen for end in edge[:2]]
    sums = index.sum_many(vertices).tolist()
    rebuild_s = median(_rebuild_s(index.graph, facilities, vertices, sums) for _ in range(REBUILDS))
    now = Network(*map(np.array, zip(*index.graph.edges(), strict=True)))
    last = network.vertex_count - 1  # A loop keeps it in the network, whatever was closed.
    looped = Network(*map(np.append, now, (last, last, 0)))
    search = baselines.search(City(city.name, looped), facilities)
    compare("search", sums[-SEARCHES:], [search.sum(vertex) for vertex in vertices[-SEARCHES:]])

    for name, seconds, target in (
        ("close an edge", closures, 20),
        ("change a length", changes, 800),
    ):
        yield faster(f"{name}, median", median(seconds), "rebuild", rebuild_s, target)
        yield faster(f"{name}, p99", float(np.percentile(seconds, 99)), "rebuild", rebuild_s)
    yield faster("close a main road", median(main_roads), "rebuild", rebuild_s, 50)
    yield faster("an index's first change", first_s, "rebuild", rebuild_s)

    sweeps, rebuilds = [], []
    for _ in range(REBUILDS):
        factors = 2 ** rng.uniform(-0.5, 0.5, len(now.lengths))
        traffic = now._replace(lengths=(now.lengths * factors).round(3)).edges()
        sweeps.append(once(partial(index.update_edges, set=traffic)).seconds)
        sums = index.sum_many(vertices).tolist()
        rebuilds.append(_rebuild_s(index.graph, facilities, vertices, sums))
    yield faster("every length at once", median(sweeps), "rebuild", median(rebuilds), 1.2)


def _main_roads(city: City) -> list[tuple[int, int, float]]:
    """Those of the edges on random shortest paths that the most of them share."""
    ends, uses = city.visits(1_000), Counter[tuple[int, int]]()
    for start in ends[:MAIN_ROADS]:
        before = dijkstra(city.adjacency, indices=start, return_predecessors=True)[1].tolist()
        for vertex in ends[-MAIN_ROADS:]:
            while (last := before[vertex]) >= 0:
                uses[min(vertex, last), max(vertex, last)] += 1
                vertex = last
    busiest = [pair for pair, _ in uses.most_common(MAIN_ROADS**2)[::MAIN_ROADS]]
    return [(*pair, float(city.adjacency[pair])) for pair in busiest]


def _rebuild_s(
    graph: Graph, facilities: Facilities, vertices: list[int], sums: list[float]
) -> float:
    def rebuild() -> Index:
        index = Index(graph)
        index.add_many(*facilities)
        return index

    seconds, index = once(rebuild)
    compare("rebuild", sums, index.sum_many(vertices).tolist())
    return seconds
