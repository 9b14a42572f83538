"""A column of ids, which are the same whether they were saved as text or as numbers."""

from collections.abc import Callable

import numpy as np

from sole.arrays import Objects
from sole.checks.ids import Id, new_id
from sole.files.extras import pa, pc
from sole.files.tables.grid import Cells, flags, is_text, parse_distinct
from sole.files.tables.values import is_empty, may_be_thousands, to_id
from sole.limits import DEFAULT_LIMITS

_WHOLE = r"^(0|-?[1-9][0-9]{0,14})$"
_WORD = r"^([A-Za-z]([ -~]*[!-~])?|[0-9][-\w:/]*)$"  # `to_id` leaves these as they are.


def read_ids(
    cells: Cells, what: str, means_thousands: Callable[[int], bool]
) -> tuple[Objects, dict[int, str]]:
    """Each row's id or None, and why some cells are no ids.

    1,000 is vertex 1 only if the comma is a decimal mark. Else it is text, like 1,001.
    `means_thousands` settles that for a row.
    """
    ids, is_odd = np.full(len(cells), None), np.ones(len(cells), bool)
    if not isinstance(cells, list) and pa.types.is_integer(cells.type):
        cells = cells.cast(pa.string())
    if is_text(cells):
        is_whole = flags(pc.match_substring_regex(cells, _WHOLE))
        ids[is_whole] = np.array(cells.filter(is_whole).cast(pa.int64()))
        rows = np.flatnonzero(~is_whole)
        rest = cells.take(rows)
        is_short = pc.less_equal(pc.binary_length(rest), DEFAULT_LIMITS.id_bytes)
        is_word = flags(pc.and_(pc.match_substring_regex(rest, _WORD), is_short))
        ids[rows[is_word]] = np.array(rest.filter(is_word), object)
        is_odd[is_whole] = is_odd[rows[is_word]] = False

    def parse(cell: object, row: int) -> Id | None:
        if isinstance(cell, str) and may_be_thousands(cell) and means_thousands(row):
            return cell.strip()
        return None if is_empty(cell) else new_id(to_id(cell, what), what, DEFAULT_LIMITS.id_bytes)

    rows = np.flatnonzero(is_odd)
    parsed, codes, problems = parse_distinct(cells, rows, parse, None)
    ids[rows] = np.array(parsed, object)[codes]
    return ids, problems
