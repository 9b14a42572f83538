"""`sole score` from files to a file, in a fresh process, on some rows and on ten times as many."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import generated
from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from sole import Graph, Index

SIDE = 200
FACILITIES = 20_000
ROWS = 100_000
CHECKED = 200
RADIUS_M = 1_200

# The peak that the system reports for a child starts at its parent's size, so a small one is used.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else peak * 1024)
"""


def rows(city: City) -> Iterator[Row]:
    """The city only sets the number of rows."""
    few = city.scaled(ROWS)
    network, degrees = generated.street_plan(SIDE)
    rng, corners = np.random.default_rng(5), (degrees.min(axis=0), degrees.max(axis=0))
    stands, homes = (rng.uniform(*corners, (n, 2)).round(6) for n in (FACILITIES, 10 * few))
    weights = rng.integers(0, 100, (2, FACILITIES))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(folder / "edges.csv", "source,target,length_m", *network)
        _write(folder / "nodes.csv", "id,lat,lon", np.arange(len(degrees)), *degrees.T)
        _write(folder / "facilities.csv", "lat,lon,jobs,schools", *stands.T, *weights)
        nodes = folder / "nodes.csv"
        graph = Graph.read(folder / "edges.csv", nodes=nodes)
        index = Index(graph)
        index.add_many(
            None, range(FACILITIES), weights[0], RADIUS_M, lat=stands[:, 0], lon=stands[:, 1]
        )
        costs = []
        for count in (few, 10 * few):
            _write(folder / "homes.csv", "id,lat,lon", np.arange(count), *homes[:count].T)
            costs.append(_score(folder))
            step = count // CHECKED
            with (folder / "out.csv").open() as file:
                sums = [float(row["sum_jobs"]) for row in csv.DictReader(file)]
            expected = [index.sum(lat=lat, lon=lon) for lat, lon in homes[:count:step]]
            compare("sole score", sums[::step], expected)
    (few_s, few_bytes), (many_s, many_bytes) = costs
    name, against = f"sole score, {10 * few:,} rows", f"{few:,} rows"
    yield within(f"{name}: time", many_s, against, few_s, 12).on("street plan")
    yield within(f"{name}: peak memory", many_bytes, against, few_bytes, 10, "B").on("street plan")


def _write(path: Path, header: str, *columns: np.ndarray) -> None:
    with path.open("w", newline="") as file:
        print(header, file=file)
        csv.writer(file).writerows(zip(*(each.tolist() for each in columns), strict=True))


def _score(folder: Path) -> tuple[float, int]:
    """The seconds that it takes, and its peak of resident bytes."""
    flags = "edges.csv --nodes nodes.csv --facilities facilities.csv --weights jobs,schools"
    flags += f" --at homes.csv --radius {RADIUS_M} -o out.csv"
    command = [sys.executable, "-c", _MEASURED, sys.executable, "-m", "streams", "score"]
    start = time.perf_counter()
    peak = subprocess.check_output([*command, *flags.split()], cwd=folder)
    return time.perf_counter() - start, int(peak)
