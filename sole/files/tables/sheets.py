"""Telling a workbook's other sheets of located rows from its sheets of notes."""

from collections.abc import Sequence

from sole.checks.ids import quote
from sole.errors import option
from sole.files.errors import FileError
from sole.files.tables.grid import Row
from sole.files.tables.layout import Layout, TableOptions
from sole.files.tables.table import Table
from sole.files.tables.values import is_empty, is_geometry

_COORDINATES = ({"lat", "lon"}, {"x", "y"}, {"source", "target", "fraction"})


def name_sheet(table: Table, layout: Layout, options: TableOptions) -> None:
    """If another sheet could be read in its stead, it must be chosen, and made-up ids name it."""
    grid, layouts = table.grid, (layout, layout.choosing(options.columns))
    if not grid.other_sheets:
        return
    rivals = [name for name, head in grid.other_sheets.items() if _tells_places(head, layouts)]
    chosen = Layout(
        {role: [name] for role, name in options.columns.items() if not name.isdecimal()}
    )
    fitting = [name for name in rivals if _has_all(grid.other_sheets[name], chosen)]
    if fitting and options.sheet is None:
        names = quote([grid.sheet, *fitting])
        raise FileError(
            table.path, f"has places in the sheets {names}; choose one with {option('sheet')}"
        )
    # Where columns go by number, no header tells which sheets are alike.
    if rivals or not (
        table.roles.keys() & {"geometry", "point"} or _tells_places([(0, table.names)], layouts)
    ):
        grid.part = grid.sheet


def _has_all(head: Sequence[Row], layout: Layout) -> bool:
    return any(len(layout.matches(cells)) == len(layout.names) for _, cells in head)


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
