"""`sole score` from files to a file: against its peers, with more columns, and with more rows.

Each run is a fresh process on one thread, and is measured by its CPU time.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyarrow.csv import read_csv
from scipy.spatial import KDTree

from benchmarks import peers
from benchmarks.cities import City
from benchmarks.loads import Network
from benchmarks.report import LeftOutError, Row, compare, faster, note, within
from sole import Graph, Index
from sole.arrays import Floats
from sole.files.tables.output import write_columns

SIDE, BLOCK_M = 100, 120
FACILITIES = 850
ROWS = 300_000
KINDS = np.array(["school", "clinic", "shop", "park", "library", "stop"], object)
MINUTES, SPEED_KM_H, RADIUS_M = 15, 5, 1_250
ROUNDING_M = 1  # The peers keep lengths and times less exactly.
CHECKED = 200
ROUNDS = 3
LONG = {"many", "pandarm"}  # These run once.

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
# The peak that the system reports for a child starts at its parent's size, so a small one is used.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: float


def rows(city: City) -> Iterator[Row]:
    """It has a town of its own, whatever the city."""
    missing = [name for name in peers.PEERS if not find_spec(name)]
    runs = {
        "plain": _score("homes.csv", "plain.csv"),
        "kinds": _score("homes.csv", "kinds.csv", "--by-category", "--nearest"),
        "many": _score("more_homes.csv", "many.csv"),
    }
    runs |= {} if missing else {each: [peers.__file__, each, str(RADIUS_M)] for each in peers.PEERS}
    with tempfile.TemporaryDirectory() as name:
        write_files(folder := Path(name), ROWS)
        found: dict[str, list[Cost]] = {run: [] for run in runs}
        for turn in range(ROUNDS):
            for run in runs.keys() - (LONG if turn else set()):
                found[run].append(_cost(folder, runs[run]))
        costs = {run: Cost(*np.median(each, axis=0).tolist()) for run, each in found.items()}
        _check_own(folder)
        if not missing:
            _check_peers(folder)
    for row in _figures(ROWS, costs):
        yield row.on("grid town")
    if missing:
        raise LeftOutError(f"it needs {' and '.join(missing)}, which the extra 'bench' installs")


def _figures(count: int, costs: dict[str, Cost]) -> Iterator[Row]:
    name, plain, many = f"sole score, {count:,} rows", costs["plain"], costs["many"]
    for rank, peer in enumerate(sorted(costs.keys() & peers.PEERS, key=costs.__getitem__)):
        speed, memory = (None, None) if rank else (2, 1)
        seconds, peak_bytes = costs[peer]
        yield faster(f"{name}: CPU time", plain.seconds, peer, seconds, speed)
        yield within(f"{name}: peak memory", plain.peak_bytes, peer, peak_bytes, memory, "B")
    name, against = f"{name}, six kinds and the nearest: CPU time", "the plain study"
    yield within(name, costs["kinds"].seconds, against, plain.seconds, 1.5)
    name, against = f"sole score, {10 * count:,} rows", f"{count:,} rows"
    yield within(f"{name}: CPU time", many.seconds, against, plain.seconds, 10)
    yield within(f"{name}: peak memory", many.peak_bytes, against, plain.peak_bytes, 10, "B")


def write_files(folder: Path, count: int) -> None:
    def write(name: str, header: str, *columns: Any) -> None:
        write_columns(folder / name, list(zip(header.split(","), columns, strict=True)))

    streets, degrees = _town()
    rng, corners = np.random.default_rng(5), (degrees.min(axis=0), degrees.max(axis=0))
    stands, homes = (rng.uniform(*corners, (n, 2)).round(6) for n in (FACILITIES, 10 * count))
    ids, jobs = np.arange(FACILITIES), rng.integers(1, 100, FACILITIES)
    write("junctions.csv", "id,lat,lon", np.arange(len(degrees)), *degrees.T)
    write("streets.csv", "source,target,length_m", *streets)
    kinds = rng.choice(KINDS, FACILITIES)
    write("facilities.csv", "id,lat,lon,jobs,category", ids, *stands.T, jobs, kinds)
    write("homes.csv", "id,lat,lon", np.arange(count), *homes[:count].T)
    write("more_homes.csv", "id,lat,lon", np.arange(len(homes)), *homes.T)


def _town() -> tuple[Network, Floats]:
    """A wavering grid and its degrees. It has only junctions, as the peers like a network."""
    junctions = np.arange(SIDE**2).reshape(SIDE, SIDE)
    points = np.column_stack(np.divmod(junctions.ravel(), SIDE)).astype(float)
    points = BLOCK_M * (points + np.random.default_rng(0).uniform(-0.2, 0.2, points.shape))
    sources = np.append(junctions[:-1], junctions[:, :-1])
    targets = np.append(junctions[1:], junctions[:, 1:])
    lengths = np.hypot(*(points[sources] - points[targets]).T).round(3)
    degrees = (points / peers.METRES_PER_DEGREE + peers.CORNER)[:, ::-1].round(8)
    return Network(sources, targets, lengths), degrees


def _score(at: str, output: str, *more: str) -> list[str]:
    flags = f"streets.csv --nodes junctions.csv --speed {SPEED_KM_H} --facilities facilities.csv"
    flags += f" --weights jobs --at {at} --radius {MINUTES}min --threads 1 -o {output}"
    return ["-m", "streams", "score", *flags.split(), *more]


def _cost(folder: Path, arguments: list[str]) -> Cost:
    command = [sys.executable, "-c", _MEASURED, sys.executable, *arguments]
    said = subprocess.check_output(command, cwd=folder, env=os.environ | _ONE_THREAD)
    return Cost(*map(float, said.split()))


def _check_own(folder: Path) -> None:
    """Some rows of each file, against single calls to an index."""
    graph = Graph.read(
        folder / "streets.csv", nodes=folder / "junctions.csv", unit="min", speed=SPEED_KM_H
    )
    index, stands = Index(graph), read_csv(folder / "facilities.csv").to_pydict()
    at = {"lat": stands["lat"], "lon": stands["lon"]}
    index.add_many(None, stands["id"], stands["jobs"], MINUTES, categories=stands["category"], **at)
    for name in ("plain", "many", "kinds"):
        table = read_csv(folder / f"{name}.csv")
        homes = table.take(np.linspace(0, len(table) - 1, CHECKED, dtype=int)).to_pylist()
        points = [{"lat": home["lat"], "lon": home["lon"]} for home in homes]
        for kind in [None, *KINDS] if name == "kinds" else [None]:
            suffix, chosen = (f"_{kind}", [kind]) if kind else ("", None)
            sums = [index.sum(**point, categories=chosen) for point in points]
            compare(f"sole score, {name}", [home[f"sum_jobs{suffix}"] for home in homes], sums)
            if name == "kinds":
                tops = (index.top(k=1, order="nearest", categories=chosen, **at) for at in points)
                nearest = [top[0].facility if top else None for top in tops]
                compare(
                    "the nearest", [home[f"nearest_facility{suffix}"] for home in homes], nearest
                )


def _check_peers(folder: Path) -> None:
    """They put each point on a junction and count no walk to it, so the index is asked so too."""
    tree = KDTree(peers.in_metres(read_csv(folder / "junctions.csv")))
    facilities, homes = read_csv(folder / "facilities.csv"), read_csv(folder / "plain.csv")
    stands, wanted = (tree.query(peers.in_metres(each))[1] for each in (facilities, homes))
    index = Index(Graph.read(folder / "streets.csv"))
    index.add_many(stands, range(FACILITIES), facilities["jobs"].to_numpy(), RADIUS_M - ROUNDING_M)
    least, most = (index.sum_many(wanted, radius) for radius in (0, 2 * ROUNDING_M))
    for name in peers.PEERS:
        sums = read_csv(folder / f"{name}.csv")["sum_jobs"].to_numpy()
        compare(name, sums.tolist(), np.clip(sums, least, most).tolist())
        excess = sums.sum() / homes["sum_jobs"].to_numpy().sum() - 1
        note(f"With no walk to a junction, {name}'s sums differ by {excess:+.1%} from SOLE's.")
