"""A table's categories, of which each may be spelt in several ways."""

import logging
from collections import Counter
from collections.abc import Iterable

import numpy as np

from sole.arrays import Objects
from sole.checks.categories import folded
from sole.checks.ids import quote
from sole.files.tables.table import Faults, Table

log = logging.getLogger(__name__)

_LISTED = 3


def read_categories(table: Table, faults: Faults, spellings: Iterable[str] = ()) -> Objects:
    """Each row's category or None, spelt as in `spellings`, or else as in most rows."""
    if "category" not in table:
        return np.full(len(table), None)
    cells = table.ids("category", faults, needed=False).tolist()
    counts = Counter(cell for cell in cells if cell is not None)
    usual: dict[str, str] = {}
    merged = []
    for cell in sorted(counts, key=lambda cell: (counts[cell], str(cell)), reverse=True):
        name = str(cell)
        if (first := usual.setdefault(folded(name), name)) != name:
            merged.append(f"{quote(name)} as {quote(first)}")
    if merged:
        note = "%s spells some categories in several ways, and they count as one: %s."
        log.warning(
            note, table.path, ", ".join(merged[:_LISTED]) + ", ..." * (len(merged) > _LISTED)
        )
    usual |= {folded(name): name for name in spellings}
    names = {cell: usual[folded(str(cell))] for cell in counts}
    return np.fromiter(map(names.get, cells), object, len(cells))
