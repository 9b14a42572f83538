"""A study's tables from a CSV file to checked arrays, beside Arrow's bare reading of the file.

Arrow runs on all cores, and is told the file's delimiter, decimal mark and title.
"""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.csv

from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.timing import ROUNDS, side_by_side
from sole.study.inputs import Source, open_rows

ROWS = 300_000
TARGET = 5

# As programs save it: the delimiter, the decimal mark, the quoting, and whether it has a title.
STYLES = {
    "commas": (",", ".", csv.QUOTE_MINIMAL, False),
    "quoted text, as from R": (",", ".", csv.QUOTE_NONNUMERIC, False),
    "semicolons, decimal commas and a title": (";", ",", csv.QUOTE_MINIMAL, True),
}


def rows(city: City) -> Iterator[Row]:
    """The city only sets the number of rows."""
    count, rng = city.scaled(ROWS), np.random.default_rng(7)
    lats, lons = rng.uniform((47.05, 9.47), (47.27, 9.64), (count, 2)).round(6).T
    people = rng.integers(0, 400, count)
    ids = [f"home {number}" for number in range(count)]
    body = list(zip(ids, lats.tolist(), lons.tolist(), people.tolist(), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "homes.csv")
        for style, (delimiter, mark, quoting, has_title) in STYLES.items():
            with path.open("w", newline="") as file:
                writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
                writer.writerows([["Homes in 2026"]] * has_title + [["id", "lat", "lon", "people"]])
                with_mark = ([str(cell).replace(".", mark) for cell in row] for row in body)
                writer.writerows(body if mark == "." else with_mark)
            options = (
                pyarrow.csv.ReadOptions(skip_rows=int(has_title)),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(decimal_point=mark),
            )
            own, bare = side_by_side(
                (_read, [path] * ROUNDS),
                (lambda path, how=options: pyarrow.csv.read_csv(path, *how), [path] * ROUNDS),
            )
            expected = np.column_stack([bare.answers[0][name] for name in ("lat", "lon", "people")])
            compare(style, own.answers[0].tolist(), expected.tolist())
            name = f"reading {count:,} rows: {style}"
            yield within(name, own.seconds, "pyarrow.csv", bare.seconds, TARGET).on("a table")


def _read(path: Path) -> np.ndarray:
    """As `sole score --at FILE --per people` does."""
    places = open_rows(Source(path), {"demand": "people"}, None, None)
    return np.column_stack([places.degrees, places.table.extents("demand", places.faults)])
