"""Excel and OpenDocument workbooks.

Calamine fills in every cell up to the farthest, and copies a shared text into each cell that has
it, so a few kilobytes can take gigabytes. It therefore runs in a process with limited memory.
"""

import io
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np

from sole.checks.ids import quote
from sole.errors import option
from sole.files.errors import FileError, reading_as
from sole.files.extras import require
from sole.files.opening import (
    check_cell_count,
    check_repeats,
    check_unpacked_size,
    max_unpacked_bytes,
    too_large,
)
from sole.files.tables.grid import Grid, Row
from sole.files.tables.layout import HEAD_ROWS, Layout, TableOptions, find_header
from sole.files.tables.values import is_empty

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})([0-9]{1,7})"')
_LEAST_MEMORY_BYTES = 2**27
_WIDEST_GAP = 10_000  # empty rows
# Writes each sheet's rows that have a cell, by their numbers, or else why it cannot.
_READER = """
import io, pickle, sys
data, limit, sys.path = pickle.load(sys.stdin.buffer)
from python_calamine import CalamineWorkbook
if sys.platform == "linux":
    import resource
    # A preloaded allocator may have reserved much already.
    limit += int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_DATA, (limit, resource.getrlimit(resource.RLIMIT_DATA)[1]))
try:
    book, found = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for name in book.sheet_names:
        rows = enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1)
        found[name] = [(line, cells) for line, cells in rows if cells.count("") < len(cells)]
except MemoryError:
    raise
except Exception as error:
    found = str(error)
pickle.dump(found, sys.stdout.buffer)
"""


def read_workbook(path: str, data: bytes, layout: Layout, options: TableOptions) -> Grid:
    """The named sheet, or else the only one that has the columns."""
    sheets = _read_sheets(path, data)
    heads = {name: _head(rows) for name, rows in sheets.items()}
    name = _choose_sheet(path, heads, layout, options.sheet)
    item = f"sheet {quote(name)}, row"
    names, first_line, width = find_header(path, heads[name], layout, options.header, "row")
    rows = {line: cells for line, cells in sheets[name] if line >= first_line and _is_filled(cells)}
    for above, line in pairwise([first_line - 1, *rows]):
        if line - above > _WIDEST_GAP:
            problem = f"lies {line - above:,} rows below the last; delete its stray cells"
            raise FileError(path, problem, item=f"{item} {line}")
    lines = range(first_line, max(rows, default=0) + 1)
    check_cell_count(path, len(lines), width)
    gap = [""] * width
    body = [rows.get(line, gap) for line in lines]
    return Grid(
        path,
        names,
        [[cells[position] for cells in body] for position in range(width)],
        np.array(lines, np.int64),
        item,
        overlong=[at for at, cells in enumerate(body) if _is_filled(cells[width:])],
        sheet=name,
        other_sheets={other: head for other, head in heads.items() if head and other != name},
    )


def _choose_sheet(
    path: str, heads: dict[str, list[Row]], layout: Layout, wanted: str | None
) -> str:
    if wanted is not None:
        if wanted not in heads:
            raise FileError(path, f"has no sheet {quote(wanted)}, only {quote(list(heads))}")
        return wanted
    scores = {name: layout.best_score(head) for name, head in heads.items() if head}
    fitting = [name for name, score in scores.items() if score == max(scores.values())]
    if len(fitting) > 1:
        raise FileError(path, f"has the sheets {quote(fitting)}; choose one with {option('sheet')}")
    if not fitting:
        raise FileError(path, "is empty")
    return fitting[0]


def _read_sheets(path: str, data: bytes) -> dict[str, list[Row]]:
    require("python_calamine", "tables")
    with reading_as(path, "a workbook"):
        stored_bytes = _checked_size(path, data)
    request = pickle.dumps((data, max(max_unpacked_bytes(), _LEAST_MEMORY_BYTES), sys.path))
    command = [sys.executable, "-I", "-S", "-c", _READER]
    done = subprocess.run(command, input=request, capture_output=True, check=False)
    if re.search(rb"(?i)memory|PyObject pointer is null", done.stderr) or done.returncode < 0:
        raise too_large(path, ", perhaps for a stray cell far away or a long text in many rows")
    check_repeats(path, len(done.stdout) - stored_bytes)
    found = done.stderr.decode(errors="replace") if done.returncode else pickle.loads(done.stdout)
    if isinstance(found, str):
        raise FileError(path, f"cannot be read as a workbook: {found.strip()[-200:]}")
    return dict(found)


def _checked_size(path: str, data: bytes) -> int:
    """The unpacked size. These checks also serve where a process's memory cannot be limited."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return len(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size_bytes = sum(member.file_size for member in archive.infolist())
        check_unpacked_size(path, size_bytes)
        for member in archive.infolist():
            with archive.open(member) as part:
                if last := _LAST_CELL.search(part.read(4096)):
                    letters = enumerate(reversed(last[1]))
                    width = sum((letter - ord("A") + 1) * 26**place for place, letter in letters)
                    check_cell_count(path, int(last[2]), width)
    return size_bytes


def _head(rows: list[Row]) -> list[Row]:
    return list(islice((row for row in rows if _is_filled(row[1])), HEAD_ROWS))


def _is_filled(cells: Sequence[Any]) -> bool:
    return not all(map(is_empty, cells))
