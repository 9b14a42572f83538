"""Which column tells a table's facilities apart, and their ids where none does."""

import logging
import re
from pathlib import Path

import numpy as np

from sole.arrays import Longs, Objects
from sole.checks.ids import quote
from sole.errors import option
from sole.files.tables.grid import distinct, filled, taken
from sole.files.tables.gtfs import STOPS
from sole.files.tables.layout import Layout
from sole.files.tables.places import tells_places
from sole.files.tables.table import Faults, Table

log = logging.getLogger(__name__)

ID_NAMES = ("id", "osm_id", "stop_id", "name", "fid")
FACILITY_NAMES = {"facility": ("facility", "facility_id", *ID_NAMES)}

_NAME = Layout({"name": ["name"]})
LIKE_AN_ID = re.compile(r"(?i:(^|[\W_])(geo|uu|gu)?(id|code|key|cell)[0-9]*$)|[a-z](Id|ID|Code)$")
_ROW_NUMBERS = re.compile(
    r"(?i)|unnamed: 0|\.\.\.1|index(_right|_left)?|__index_level_0__|(ogc_)?fid|objectid|oid_"
)
_ENDINGS = {
    *("csv", "tsv", "tab", "txt", "jsonl", "ndjson", "xlsx", "xlsm", "xls", "ods"),
    *("parquet", "geoparquet", "parq", "pq", "snappy", "zstd", "gzip"),
    *("geo", "json", "geojson", "shp", "shz", "gpkg", "fgb", "gdb", "zip", "gz", "bz2", "xz"),
}


def drop_repeated_rows(table: Table) -> None:
    """A join leaves rows that are alike in their id and all else. Without an id they may be two."""
    roles = {at for role, at in table.roles.items() if role != "facility"}
    if "facility" in table and not _numbers_the_rows(table):
        roles.add(table.roles["facility"])
    compared = [
        at
        for at, name in enumerate(table.names)
        if at in roles or not (_ROW_NUMBERS.fullmatch(name) or name == table.grid.numbering)
    ]
    has_ids = table.roles.get("facility") in compared and not _is_unfilled(table)
    alike = [at for at in compared if LIKE_AN_ID.search(table.names[at])]
    ids = [table.roles["facility"]] if has_ids else alike
    repeats = _repeats(table, list(dict.fromkeys([*ids[:1], *compared])))
    if not len(repeats):
        return
    if not has_ids:  # A column such as `state_code` tells no rows apart.
        unique = len(table) - len(repeats)
        ids = [at for at in ids if len(distinct(table.cells(at))[0]) == unique > 1]
    has_id = filled(taken(table.cells(ids[0]), repeats)) if ids else np.zeros(len(repeats), bool)
    hint = option("columns", {"facility": "COLUMN"})
    for rows, note in (
        (repeats[has_id], "Rows that repeat another, with its id, count once"),
        (repeats[~has_id], f"Rows that repeat another each count, as they have no id ({hint})"),
    ):
        if len(rows):
            first = table.error("it repeats an earlier row", rows[0])
            log.warning("%s: %s. The first: %s", note, f"{len(rows):,}", first)
    table.leave_out(repeats[has_id])


def _numbers_the_rows(table: Table) -> bool:
    """An export gives each row its own `fid`, even those that repeat another."""
    is_named_so = _ROW_NUMBERS.fullmatch(str(table.column("facility")))
    if not is_named_so or "facility" in table.options.columns or not tells_places(table):
        return False
    return len(distinct(table.cells("facility"))[0]) == len(table)


def _repeats(table: Table, columns: list[int]) -> Longs:
    """The rows that equal an earlier one. Each column leaves fewer rows to compare."""
    rows, groups = np.arange(len(table)), np.zeros(len(table), np.int64)
    for position in columns:
        if len(rows):
            codes = distinct(taken(table.cells(position), rows))[1]
            _, groups, sizes = np.unique(groups * len(rows) + codes, False, True, True)
            rows, groups = rows[sizes[groups] > 1], groups[sizes[groups] > 1]
    return np.delete(rows, np.unique(groups, return_index=True)[1])


def drop_unfit_ids(table: Table) -> str | None:
    """Pass over an id column that nobody filled, or names unless each row has its own.

    Returns the reason.
    """
    if "facility" not in table or "facility" in table.options.columns:
        return None
    column, reason = table.column("facility"), None
    if _is_unfilled(table):
        held = "0 in every row" if table.has("facility").any() else "empty"
        reason = f"the column {quote(column)} is {held}"
    elif _NAME.matches([column]):
        faults = Faults()
        names = table.ids("facility", faults)
        problems = {row: each.problem for row, each in faults.items()}
        problems |= dict.fromkeys(np.flatnonzero(~table.has("facility")), "a name is missing")
        problems |= {row: f"the name {quote(names[row])} repeats" for row in repeated_ids(names)}
        rows = problems.keys() - table.find(table.totals)
        reason = problems[min(rows)] if rows else None
    if reason:
        table.assign("facility", None)
    return reason


def _is_unfilled(table: Table) -> bool:
    """QGIS and ArcGIS give a new shapefile a column of ids, which stays empty or 0."""
    cells = table.cells("facility")
    if "facility" in table.options.columns or not len(cells):
        return False
    is_zero = len(cells) > 1 and str(table.cell("facility", 0)) in ("0", "0.0")
    return (is_zero and len(distinct(cells)[0]) == 1) or not filled(cells).any()


def repeated_ids(ids: Objects) -> dict[int, int]:
    """For each row whose id an earlier row has, that row."""
    firsts: dict[str, int] = {}
    pairs = ((row, firsts.setdefault(str(id), row)) for row, id in enumerate(ids) if id is not None)
    return {row: first for row, first in pairs if row != first}


def made_up_ids(table: Table) -> Objects:
    stem = _id_stem(table)
    return np.array([f"{stem}-{row + 1}" for row in range(len(table))], object)


def _id_stem(table: Table) -> str:
    """What made-up ids start with: the file's name, and that of one among several layers."""
    path = Path(table.path)
    if path.name.lower() == STOPS and "stop_lat" in table.names:  # Every feed has one.
        return f"{_without_endings(path.resolve().parent.name)}-stops"
    return "-".join(filter(None, [_without_endings(path.name), table.grid.part]))


def tell_made_up(table: Table, reason: str | None) -> None:
    stem = _id_stem(table)
    log.warning(
        "%s has no %s, so its facilities are %s-1, %s-2 and so on. To name one, give %s.",
        *(table.path, f"usable ids ({reason})" if reason else "id column", stem, stem),
        option("columns", {"facility": "COLUMN"}),
    )


def _without_endings(name: str) -> str:
    """
    >>> [_without_endings(name) for name in ("schools.2024.csv.gz", "schools.shp.zip", "a.dat")]
    ['schools.2024', 'schools', 'a']
    """
    words = name.split(".")
    if len(words) > 1:
        words.pop()
    while len(words) > 1 and words[-1].lower() in _ENDINGS:
        words.pop()
    return ".".join(words)
