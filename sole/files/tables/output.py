"""CSV that a spreadsheet shows, and does not run."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

# A spreadsheet set to another delimiter starts a cell after a semicolon, a tab or a line break.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@])""")


def write_csv(file: TextIO, names: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Text that would start a formula gets an apostrophe before it. Numbers stay numbers.

    >>> import sys
    >>> write_csv(sys.stdout, ["id", "value"], [("=1+1", -2.5), (-7, None)])
    id,value
    '=1+1,-2.5
    -7,
    """
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # The writer would leave a lone carriage return unquoted.
    return _FORMULA_START.sub("'", re.sub(r"\r\n?", "\n", cell))
