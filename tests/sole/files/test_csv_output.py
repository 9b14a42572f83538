import csv
import io

import numpy as np
import pyarrow as pa
import pytest

from sole.files.tables.output import _inert, cell_list, write_columns


def by_python(columns):
    writer = csv.writer(file := io.StringIO(), lineterminator="\n")
    writer.writerow(name for name, _ in columns)
    rows = zip(*(cell_list(cells) for _, cells in columns), strict=True)
    writer.writerows(map(_inert, row) for row in rows)
    return file.getvalue()


def check(tmp_path, columns, threads=1):
    write_columns(tmp_path / "out.csv", columns, threads)
    written = (tmp_path / "out.csv").read_bytes().decode()
    assert written.split("\n") == by_python(columns).split("\n")


@pytest.mark.parametrize("threads", [1, 3])
def test_numbers_are_spelt_as_python_spells_them(tmp_path, threads):
    rng, count = np.random.default_rng(1), 40_000
    short = rng.integers(-(10**16), 10**16, count) // 10 ** rng.integers(0, 17, count)
    floats = short / 10.0 ** rng.integers(0, 21, count)
    floats[:10] = 0, -0.0, np.nan, np.inf, 1e-4, 1e12, 1e16, 5e-324, 0.1 + 0.2, 999999999999.9999
    short[:2] = -(2**63), 2**63 - 1
    missing = rng.random(count) < 0.1
    columns = [short, floats, rng.normal(size=count), floats.tolist(), short.astype(np.int32)]
    columns += [np.ma.array(short, mask=missing), np.ma.array(floats, mask=missing)]
    check(tmp_path, [("n", cells) for cells in columns], threads)


def test_text_is_quoted_and_made_inert_in_every_kind_of_column(tmp_path):
    rng, letters = np.random.default_rng(2), list('aZ19.,;"\n\r\t -=+@(|é\xa0')
    texts = ["".join(rng.choice(letters, rng.integers(7))) for _ in range(20_000)] + [None]
    objects = np.array(texts, object)
    arrow = pa.chunked_array([texts[:5], texts[5:]])
    masked = np.ma.array(objects, mask=rng.random(len(texts)) < 0.1)
    check(tmp_path, [("a", texts), ("b", arrow), ("c", objects), ("d", masked)])


@pytest.mark.parametrize(
    "cells",
    [[None, "", 2**70, True, b"\x01", [1, "a"]], [], pa.chunked_array([[None, ""]], pa.string())],
)
def test_a_lone_column_keeps_its_empty_rows(tmp_path, cells):
    check(tmp_path, [("a", cells)])


def test_columns_must_be_equally_long(tmp_path):
    with pytest.raises(ValueError, match="differ in length"):
        write_columns(tmp_path / "out.csv", [("a", [1]), ("b", [1, 2])])
