"""Telling a workbook's other sheets of located rows from its sheets of notes."""

import logging
from collections.abc import Sequence

from sole.checks.ids import quote
from sole.errors import option
from sole.files.tables.grid import Row
from sole.files.tables.layout import Layout, TableOptions
from sole.files.tables.table import Table
from sole.files.tables.values import is_empty, is_geometry

log = logging.getLogger(__name__)

_COORDINATES = ({"lat", "lon"}, {"x", "y"}, {"source", "target", "fraction"})


def name_sheet(table: Table, layout: Layout, options: TableOptions) -> None:
    """Have made-up ids name the sheet, if another could be read in its stead."""
    grid, layouts = table.grid, (layout, layout.choosing(options.columns))
    if not grid.other_sheets:
        return
    rivals = [name for name, head in grid.other_sheets.items() if _tells_places(head, layouts)]
    if rivals and options.sheet is None:
        note = "%s: the sheet %s is read, and not %s. To choose another, give %s."
        log.warning(note, table.path, quote(grid.sheet), quote(rivals), option("sheet"))
    # Where columns go by number, no header tells which sheets are alike.
    if rivals or not (
        table.roles.keys() & {"geometry", "point"} or _tells_places([(0, table.names)], layouts)
    ):
        grid.part = grid.sheet


def _tells_places(head: Sequence[Row], layouts: Sequence[Layout]) -> bool:
    """A glossary may list "vertex" too, but under a header of its own."""
    header_width = 0
    for _, cells in head:
        roles = {role for layout in layouts for role in layout.matches(cells)}
        if any(map(roles.issuperset, _COORDINATES)) or any(map(is_geometry, cells)):
            return True
        width = sum(not is_empty(cell) for cell in cells)
        if "vertex" in roles and width > header_width:
            return True
        if width > 1:  # A single cell is a title.
            header_width = max(header_width, width)
    return False
