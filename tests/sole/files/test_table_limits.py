"""Small files that would take gigabytes."""

import gzip
import json
import re
import sys
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from sole import LimitExceededError
from sole.files.errors import FileError
from sole.files.facilities import read_facilities, read_queries

LONG = "x" * 30_000
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the reader")


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    monkeypatch.setenv("SOLE_MAX_UNPACKED_BYTES", str(2**27))


def workbook(path, rows, stray=None):
    """It does not state its size."""
    with xlsxwriter.Workbook(stated := path.with_stem("stated")) as book:
        sheet = book.add_worksheet()
        for number, cells in enumerate([["vertex", "note"], *rows]):
            sheet.write_row(number, 0, cells)
        if stray:
            sheet.write(stray, "stray")
    with zipfile.ZipFile(stated) as whole, zipfile.ZipFile(path, "w") as copy:
        for name in whole.namelist():
            copy.writestr(name, re.sub(rb"<dimension [^>]*>", b"", whole.read(name)))
    return path


@on_linux
def test_a_stray_cell_far_from_the_table(tmp_path):
    assert len(read_queries(workbook(tmp_path / "a.xlsx", [["a", "b"]]))) == 1
    with pytest.raises(LimitExceededError, match="stray cell"):
        read_queries(workbook(tmp_path / "a.xlsx", [["a", "b"]], "CL1048576"))
    with pytest.raises(FileError, match="row 50000: lies 49,998 rows below the last"):
        read_queries(workbook(tmp_path / "a.xlsx", [["a", "b"]], "C50000"))


@on_linux
def test_a_long_shared_string(tmp_path):
    assert len(read_queries(workbook(tmp_path / "a.xlsx", [["a", LONG]] * 100))) == 100
    for count in (800, 10_000):
        with pytest.raises(LimitExceededError, match="a long text in many rows"):
            read_queries(workbook(tmp_path / "a.xlsx", [["a", LONG]] * count))


@pytest.mark.parametrize(
    ("cell", "kind", "how"),
    [
        (LONG, pa.string(), {}),
        ([LONG], pa.list_(pa.string()), {}),
        ({"a": LONG}, None, {}),
        (LONG.encode(), pa.binary(len(LONG)), {}),
        (LONG, None, {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}),
    ],
    ids=["text", "list", "struct", "fixed", "delta"],
)
def test_a_long_value_in_every_row_of_parquet(tmp_path, cell, kind, how):
    def write(count):
        table = pa.table({"vertex": ["a"] * count, "note": pa.array([cell] * count, kind)})
        pq.write_table(table, tmp_path / "a.parquet", **how)
        return tmp_path / "a.parquet"

    assert len(read_queries(write(100))) == 100
    with pytest.raises(LimitExceededError, match="repeats a long text"):
        read_queries(write(2_000))


@pytest.mark.parametrize(
    ("above", "row", "count", "told"),
    [
        (0, b",", 70_000_000, "a line of over"),
        (0, b",", 1_000_000, "a row of over 16,384 cells"),
        (100, b",", 1_000_000, "a row of over 16,384 cells"),
        (100, b"\n", 10_000_000, "10,000,101 rows of 2 cells"),
    ],
)
def test_endless_delimiters(tmp_path, above, row, count, told):
    text = b"vertex,note\n" + b"a,b\n" * above + row * count + b"a\n"
    (tmp_path / "a.csv").write_bytes(text)
    with pytest.raises(LimitExceededError, match=told):
        read_queries(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.jsonl.gz", "a.geojson.gz"])
def test_a_file_that_packs_too_well(tmp_path, name):
    (tmp_path / name).write_bytes(gzip.compress(b'{"a": [' + b"[]," * 5_000_000))
    with pytest.raises(LimitExceededError, match="over 200 times its size"):
        read_queries(tmp_path / name)


def test_many_rows_that_are_too_short(tmp_path):
    (path := tmp_path / "a.csv").write_text("vertex,a,b\n" + "v,1,2\n" * 99 + ",\n" * 300_000)
    with pytest.raises(LimitExceededError, match="do not have the usual 3 cells"):
        read_queries(path)


def test_rows_that_each_have_a_column_of_their_own(tmp_path):
    point = {"type": "Point", "coordinates": [24, 60]}
    own = [{f"note{row}": 1} for row in range(5_000)]
    path = tmp_path / "a.jsonl"
    path.write_text("\n".join(json.dumps({"vertex": "a"} | each) for each in own))
    assert len(read_queries(path)) == 5_000
    with pytest.raises(LimitExceededError, match="5,000 rows of 5,001 cells"):
        read_facilities(path, weight=1, radius=1)  # It compares whole rows.
    features = [{"type": "Feature", "geometry": point, "properties": each} for each in own]
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with pytest.raises(LimitExceededError, match="5,000 rows of 5,000 cells"):
        read_queries(path)
