"""CSV that a spreadsheet shows, and does not run."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import Any, TextIO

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
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_inert, names))
    writer.writerows(map(_inert, row) for row in rows)


def write_columns(path: Path, columns: Sequence[tuple[str, Sequence[Any]]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = zip(*(cells for _, cells in columns), strict=True)
        write_csv(file, [name for name, _ in columns], rows)


def unused_name(name: str, taken: set[str]) -> str:
    """Adds it to `taken`, which is casefolded, since some formats ignore case.

    >>> unused_name("Count", {"count"})
    'Count_2'
    """
    candidates = (f"{name}_{number}" if number > 1 else name for number in count(1))
    name = next(each for each in candidates if each.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _inert(cell: object) -> object:
    if isinstance(cell, bytes):  # WKB, most likely, which others read in this form.
        return cell.hex()
    if not isinstance(cell, str):
        return cell
    if cell[:1].isalnum() and not (";" in cell or "\t" in cell or "\n" in cell or "\r" in cell):
        return cell  # The usual text, which needs no search.
    # The writer would leave a lone carriage return unquoted.
    return _FORMULA_START.sub("'", re.sub(r"\r\n?", "\n", cell))
