"""Sums on Moscow's streets, beside a bounded Dijkstra."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks import baselines, loads
from sole import Graph, Index


def timed(ask: Callable[[int], float | None], vertices: list[int]) -> tuple[float, list[object]]:
    start = time.perf_counter()
    answers: list[object] = [ask(vertex) for vertex in vertices]
    return (time.perf_counter() - start) / len(vertices), answers


def main() -> None:
    network = loads.streets("moscow")
    edges, places = network.edges(), network.largest_component()
    vertices = np.random.default_rng(1).choice(places, 20_000).tolist()
    for load in loads.RADII:
        facilities = loads.scatter(places, 100_000, load)
        start = time.perf_counter()
        index = Index(Graph.from_edges(edges))
        index.add_many(*facilities)
        build_s = time.perf_counter() - start
        index_s, answers = timed(index.sum, vertices)
        print(f"{load}: built in {build_s:.1f} s, sum in {index_s * 1e6:.1f} us")
        for search in (baselines.search, baselines.ScipySearch):
            search_s, expected = timed(search(network, facilities).sum, vertices[:300])
            if answers[:300] != expected:
                raise SystemExit(f"{load}: the index and {search.__name__} disagree")
            print(f"  {search.__name__}: {search_s * 1e6:,.0f} us, {search_s / index_s:.0f}x")


if __name__ == "__main__":
    main()
