"""Resident memory of an index, in a fresh process that holds little else.

Churn replaces every facility, one call at a time. It raises memory because the table of ids
doubles, lists keep spare room, and the allocator keeps freed space. An unbounded query at every
vertex earns nearly every tree.
"""

import gc
import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks import baselines, generated, loads
from benchmarks.cities import City
from benchmarks.loads import Facilities
from benchmarks.report import LeftOutError, Row, compare, within
from sole import Index
from sole.index.allocator import trim_heap

# Each replaces all the facilities. Those after the tenth show whether memory still grows.
TURNOVERS = 14


def rows(city: City) -> Iterator[Row]:
    network, count, vertices = city.network, city.facility_count, city.visits(50)
    everyone = loads.scatter(city.places, (1 + TURNOVERS) * count, "mixed")
    resident, sums = _in_fresh_process(_measure, [*network, *everyone], count, vertices)
    search = baselines.search(city, everyone.part(-count, None), len(everyone.ids))
    compare("sum after churn", sums, [search.sum(vertex) for vertex in vertices])

    before, empty, *filled = resident
    if min(filled) <= empty:
        raise LeftOutError("the index is too small to show in the process's resident memory")
    churned = [(each - empty) / count for each in filled]
    widened = _in_fresh_process(_widened_bytes, [*network, *everyone.part(0, count)])
    vertex_bytes = (empty - before) / network.vertex_count
    yield within("memory a vertex", vertex_bytes, "allowed", 350, 1, "B")
    dense_bytes = _in_fresh_process(_vertex_bytes, list(generated.thinned(network, 1 / 3)))
    yield within("the same, where a third are junctions", dense_bytes, "allowed", 600, 1, "B")
    plan, degrees = generated.street_plan(city.scaled(generated.PLAN_SIDE))
    bare, located = (_in_fresh_process(_vertex_bytes, [*plan, *more]) for more in ([], [degrees]))
    row = within("coordinates and snapping, a vertex", located - bare, "allowed", 80, 1, "B")
    yield row.on("street plan")
    yield within("memory a facility", churned[0], "allowed", 400, 1, "B")
    yield within("after queries of any radius", widened, "allowed", 900, 1, "B")
    yield within("after 10x churn", churned[10], "allowed", 900, 1, "B")
    yield within("after 10x churn", churned[10], "freshly built", churned[0], 1.01, "B")
    yield within(f"after {TURNOVERS}x churn", churned[-1], "after 10x", churned[10], 1.01, "B")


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
    index = Index(network.graph(coordinates=points))
    return (process.memory_info().rss - before) / index.graph.vertex_count


def _measure(arrays: Path, count: int, vertices: list[int]) -> tuple[list[int], list[float]]:
    columns = list(np.load(arrays).values())
    network, everyone = loads.Network(*columns[:3]), Facilities(*columns[3:])
    process = psutil.Process()
    resident = [process.memory_info().rss]
    index = Index(network.graph())
    resident.append(process.memory_info().rss)
    index.add_many(*everyone.part(0, count))
    resident.append(process.memory_info().rss)
    for first in range(count, len(everyone.ids), count):
        newcomers = everyone.part(first, first + count)
        for vertex, facility, weight, radius in zip(
            *(each.data for each in newcomers), strict=True
        ):
            index.remove(facility - count)
            index.add(vertex, facility, weight, radius)
        resident.append(process.memory_info().rss)
    sums = [index.sum(vertex) for vertex in vertices]
    return resident, sums


def _widened_bytes(arrays: Path) -> float:
    """For each facility, after an unbounded query at every vertex."""
    columns = list(np.load(arrays).values())
    network, process = loads.Network(*columns[:3]), psutil.Process()
    index = Index(network.graph())
    before = process.memory_info().rss
    index.add_many(*columns[3:])
    for vertex in range(network.vertex_count):
        index.sum(vertex, 1e9)
    return (process.memory_info().rss - before) / len(index)
