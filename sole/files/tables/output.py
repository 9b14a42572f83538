"""CSV that a spreadsheet shows, and does not run."""

import re
from collections.abc import Iterable, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from sole.batches import in_batches
from sole.files.extras import pa
from sole.files.tables._lines import Fields, lines
from sole.files.tables.grid import is_text, listed

Column = tuple[str, Any]
"""A name, and the cells: a list, Arrow's chunked array, or NumPy's, which may be masked."""

_BATCH_CELLS = 2**15
_SIGNED_FIGURES = (
    r"""[-+][-+]?(?:[0-9.,;:%°'"\u2032\u2033\s]|(?<=[,;]\s)-|(?<=[,;])-|[eE][-+]?[0-9])*+$"""
)
_FORMULA_START = re.compile(
    rf"^(?=\s*+(?!{_SIGNED_FIGURES})[-=+@].)"
    # A spreadsheet set to another delimiter starts a cell here, and would make this call.
    r"|(?<=[;\t\n])(?=[-=+@]+[\w.]+[(|])",
    re.DOTALL,
)


def write_csv(file: TextIO, names: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Text that would run as a formula gets an apostrophe before it. Signed numbers get none.

    >>> import sys
    >>> write_csv(sys.stdout, ["id", "value"], [("=1+1", -2.5), (-7, None)])
    id,value
    '=1+1,-2.5
    -7,
    """
    file.write(_header(names).decode())
    rows = iter(rows)
    while batch := list(islice(rows, 1_000)):
        file.write(csv_lines(map(list, zip(*batch, strict=True))).decode())


def write_columns(path: Path, columns: Sequence[Column], threads: int = 1) -> None:
    """As `write_csv`. Arrays take far less time than lists."""

    def text(rows: slice) -> bytes:
        return lines([_fields(cells, rows) for _, cells in columns])

    row_count = max(len(cells) for _, cells in columns)
    with path.open("wb") as file:
        file.write(_header(name for name, _ in columns))
        file.writelines(in_batches(text, row_count, _BATCH_CELLS // len(columns) + 64, threads))


def csv_lines(columns: Iterable[Any]) -> bytes:
    return lines(list(map(_fields, columns)))


def cell_list(cells: Any) -> list[Any]:
    """With None for an empty one."""
    return list(cells.tolist()) if isinstance(cells, np.ndarray) else listed(cells)


def unused_name(name: str, taken: set[str]) -> str:
    """Adds it to `taken`, which is casefolded, since some formats ignore case.

    >>> unused_name("Count", {"count"})
    'Count_2'
    """
    candidates = (f"{name}_{number}" if number > 1 else name for number in count(1))
    name = next(each for each in candidates if each.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _header(names: Iterable[str]) -> bytes:
    return csv_lines([name] for name in names)


def _fields(cells: Any, rows: slice = slice(None)) -> Fields:
    if isinstance(cells, np.ndarray):
        values, mask = np.asarray(cells)[rows], np.ma.getmask(cells)
        missing = mask[rows] if isinstance(mask, np.ndarray) else np.zeros(len(values), bool)
        if cells.dtype == np.float64:
            return Fields.of_floats(values, missing)
        if cells.dtype.kind == "i":
            return Fields.of_integers(values.astype(np.int64, copy=False), missing)
        objects = values.astype(object)
        objects[missing] = None
        return Fields.of_objects(objects.tolist(), _inert)
    if is_text(cells):
        texts = cells[rows].cast(pa.large_string()).fill_null("").combine_chunks()
        _, offsets, letters = texts.buffers()
        offsets = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
        return Fields.of_texts(offsets, np.frombuffer(letters, np.uint8), _inert)
    return Fields.of_objects(listed(cells[rows]), _inert)


def _inert(cell: object) -> object:
    if isinstance(cell, bytes):  # WKB, most likely, which others read in this form.
        return cell.hex()
    if not isinstance(cell, str):
        return cell
    # A lone carriage return would end the row.
    return _FORMULA_START.sub("'", re.sub(r"\r\n?", "\n", cell))
