"""A matrix of distances beside SciPy's Dijkstra, by CPU time: the call alone, and the whole job.

SciPy searches from every source. The whole job is `sole matrix` from CSV files to Parquet, with the
index's building, and SciPy's side reads and writes with Arrow.
"""

from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.cities import City
from benchmarks.report import Row, compare, faster
from benchmarks.timing import cpu
from sole import Index
from sole.arrays import Floats, Longs
from streams.cli import app

PLACES = 1_200


def rows(city: City) -> Iterator[Row]:
    count = min(city.scaled(PLACES), len(city.places))
    places = np.random.default_rng(8).choice(city.places, count, replace=False)
    name = f"a matrix of {count:,} by {count:,}"
    ours = cpu(partial(Index(city.graph).distance_matrix, places, places))
    theirs = cpu(partial(_search, city.adjacency, places))
    _compare(name, ours.answers, theirs.answers)
    yield faster(name, ours.seconds, "SciPy", theirs.seconds, 30)

    with TemporaryDirectory() as folder:
        edges, ends, output = (Path(folder, it) for it in ("edges.csv", "ends.csv", "out.parquet"))
        streets = city.adjacency.tocoo()
        columns = {"source": streets.row, "target": streets.col, "length_m": streets.data}
        csv.write_csv(pa.table(columns).filter(streets.row < streets.col), edges)
        csv.write_csv(pa.table({"vertex": places}), ends)
        words = list(map(str, ["matrix", edges, "--from", ends, "--to", ends, "-o", output]))
        with redirect_stdout(StringIO()):
            ours = cpu(partial(app, words, standalone_mode=False))
        written = parquet.read_table(output)["distance"].to_numpy()
        theirs = cpu(partial(_search_files, edges, ends, output))
        _compare(name, written, parquet.read_table(output)["distance"].to_numpy())
    yield faster(f"{name}, from files to a file", ours.seconds, "SciPy", theirs.seconds)


def _compare(name: str, found: Floats, expected: Floats) -> None:
    compare(name, found.ravel().round(3), expected.ravel().round(3))


def _search(both_ways: csr_array, places: Longs) -> Floats:
    batches = np.array_split(places, len(places) // 50 + 1)
    return np.vstack([dijkstra(both_ways, indices=batch)[:, places] for batch in batches])


def _search_files(edges: Path, ends: Path, output: Path) -> None:
    sources, targets, lengths = (column.to_numpy() for column in csv.read_csv(edges).columns)
    places, size = csv.read_csv(ends)["vertex"].to_numpy(), targets.max() + 1
    arcs = np.append(sources, targets), np.append(targets, sources)
    found = _search(csr_array((np.tile(lengths, 2), arcs), (size, size)), places)
    pairs = {"from": places.repeat(len(places)), "to": np.tile(places, len(places))}
    parquet.write_table(pa.table(pairs | {"distance": found.ravel()}), output)
