"""Resident memory of Moscow's index, in a fresh process that holds little else."""

import gc
import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks import baselines, loads
from benchmarks.loads import FACILITIES, Facilities
from benchmarks.report import Row, compare, within
from sole import Index
from sole.index.allocator import trim_heap

# Each replaces all the facilities. Those after the tenth show whether memory still grows.
TURNOVERS = 14


def rows() -> Iterator[Row]:
    network = loads.streets("moscow")
    places = network.largest_component()
    everyone = loads.scatter(places, (1 + TURNOVERS) * FACILITIES, "mixed")
    vertices = loads.visits(places, 50)
    resident, sums = _in_fresh_process(_measure, [*network, *everyone], vertices)
    search = baselines.search(network, everyone.part(-FACILITIES, None), len(everyone.ids))
    compare("sum after churn", sums, [search.sum(vertex) for vertex in vertices])

    before, empty, *filled = resident
    *churned, widened = ((each - empty) / FACILITIES for each in filled)
    vertex_bytes = (empty - before) / network.vertex_count
    yield within("memory a vertex", vertex_bytes, "allowed", 350, 1, "B")
    dense_bytes = _in_fresh_process(_vertex_bytes, list(loads.thinned(network, 1 / 3)))
    yield within("the same, where a third are junctions", dense_bytes, "allowed", 600, 1, "B")
    plan, degrees = loads.street_plan(970)
    bare, located = (_in_fresh_process(_vertex_bytes, [*plan, *more]) for more in ([], [degrees]))
    yield within("coordinates and snapping, a vertex", located - bare, "allowed", 80, 1, "B")
    yield within("memory a facility", churned[0], "allowed", 1_100, 1, "B")
    yield within("after 10x churn", churned[10], "allowed", 3_000, 1, "B")
    yield within("after 10x churn", churned[10], "freshly built", churned[0], 1.01, "B")
    yield within(f"after {TURNOVERS}x churn", churned[-1], "after 10x", churned[10], 1.01, "B")
    yield within("after queries of any radius", widened, "before", churned[-1], unit="B")


def _in_fresh_process(measure: Callable[..., Any], arrays: list[Any], *arguments: Any) -> Any:
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn) as process:
        # Unpickling would leave freed memory behind, which the index could take unseen.
        np.savez(path := Path(folder, "arrays.npz"), *arrays)
        return process.submit(measure, path, *arguments).result()


def _vertex_bytes(arrays: Path) -> float:
    """With coordinates and snapping to edges, if a fourth array has the degrees."""
    columns = list(np.load(arrays).values())
    network, process = loads.Network(*columns[:3]), psutil.Process()
    points = dict(enumerate(columns[3].tolist())) if columns[3:] else None
    gc.collect()
    trim_heap()
    before = process.memory_info().rss
    index = Index(network.graph(coordinates=points, snap="edge"))
    return (process.memory_info().rss - before) / index.graph.vertex_count


def _measure(arrays: Path, vertices: list[int]) -> tuple[list[int], list[float]]:
    columns = list(np.load(arrays).values())
    network, everyone = loads.Network(*columns[:3]), Facilities(*columns[3:])
    process = psutil.Process()
    resident = [process.memory_info().rss]
    index = Index(network.graph())
    resident.append(process.memory_info().rss)
    index.add_many(*everyone.part(0, FACILITIES))
    resident.append(process.memory_info().rss)
    for first in range(FACILITIES, len(everyone.ids), FACILITIES):
        newcomers = everyone.part(first, first + FACILITIES)
        for vertex, facility, weight, radius in zip(
            *(each.data for each in newcomers), strict=True
        ):
            index.remove(facility - FACILITIES)
            index.add(vertex, facility, weight, radius)
        resident.append(process.memory_info().rss)
    sums = [index.sum(vertex) for vertex in vertices]
    index.sum_many(np.arange(network.vertex_count), 1e9)
    return [*resident, process.memory_info().rss], sums
