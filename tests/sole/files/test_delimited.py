"""Arrow's reading of untidy text, against the csv module's."""

import csv
import io
import random

import pytest

from sole.files.errors import FileError
from sole.files.tables.grid import listed
from sole.files.tables.layout import Layout, TableOptions
from sole.files.tables.table import open_table

LAYOUT = Layout({name: [name] for name in ("one", "two", "three")})
CELLS = ["", "", "7", "a b", "ö", "x,y", "x;y", "x\ty", '6" pipe', "two\nlines", '"', "\n"]


def read(tmp_path, text):
    (tmp_path / "t.csv").write_bytes(text.encode())
    return open_table(tmp_path / "t.csv", LAYOUT, TableOptions(), None, every_row=True).grid


def untidy(rng, delimiter):
    def line(cells):
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(out := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(cells)
        return out.getvalue().removesuffix("\r\n")

    rows = [rng.choices(CELLS, k=rng.choice([3] * 8 + [0, 1, 2, 4, 5])) for _ in range(80)]
    head = rng.choice([[], [["A title\nof two lines"], []]])
    lines = map(line, [*head, ["one", "two", "three"], *rows, ["last", "", ""]])
    return rng.choice(["\n", "\r\n", "\r"]).join(lines) + rng.choice(["", "\n", "\n\n"])


@pytest.mark.parametrize("seed", range(60))
def test_every_row_keeps_its_cells_and_its_line(tmp_path, seed):
    rng = random.Random(seed)
    delimiter = rng.choice(",;\t")
    text = untidy(rng, delimiter)
    reader, line, expected = csv.reader(io.StringIO(text, None), delimiter=delimiter), 1, {}
    for cells in reader:
        if cells == ["one", "two", "three"]:
            expected.clear()
        elif len(cells) > 1 or "".join(cells).strip():
            expected[line] = cells
        line = reader.line_num + 1

    grid = read(tmp_path, text)
    rows = ([cell or "" for cell in row] for row in zip(*map(listed, grid.columns), strict=True))
    assert dict(zip(grid.lines.tolist(), rows, strict=True)) == {
        line: [*cells, "", ""][:3] for line, cells in expected.items()
    }
    assert grid.lines[list(grid.overlong)].tolist() == [
        line for line, cells in expected.items() if "".join(cells[3:]).strip()
    ]


def test_a_quote_inside_a_bare_cell_is_a_letter(tmp_path):
    grid = read(tmp_path, 'one,two\n6" pipe, "a,b" \n8" pipe,c\n')
    assert list(map(listed, grid.columns)) == [['6" pipe', '8" pipe'], ["a,b", "c"]]


@pytest.mark.parametrize("rows", ['1,"a\n2,"b\n3,c', '1,"a"b', '1,"a\n2,b'])
def test_a_stray_quote_swallows_no_rows(tmp_path, rows):
    with pytest.raises(FileError, match="line 3: a quote is misplaced"):
        read(tmp_path, f"one,two\n0,z\n{rows}")


def test_a_cell_may_be_longer_than_arrows_blocks(tmp_path):
    cell = "x,\n" * 1_000_000
    grid = read(tmp_path, f'one,two\n1,"{cell}"\n2,b\n')
    assert (listed(grid.columns[1]), grid.lines.tolist()) == ([cell, "b"], [2, 1_000_003])
