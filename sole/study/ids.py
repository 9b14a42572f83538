"""What a study calls a table's rows: by its id column, by a pandas frame's index, or by number."""

import logging
from typing import Any

import numpy as np

from sole.arrays import Objects
from sole.checks.ids import quote
from sole.errors import option
from sole.files.facility_ids import drop_unfit_ids, made_up_ids, repeated_ids, tell_made_up
from sole.files.tables.frames import is_pandas
from sole.files.tables.table import Faults, Table

log = logging.getLogger("sole.files.study")


def facility_ids(table: Table, data: Any, faults: Faults) -> Objects:
    """Nothing is replaced in a study, so they need not be unique."""
    reason, ids = drop_unfit_ids(table), made_up_ids(table)
    if is_pandas(data):
        ids = _index_labels(table, data)
    elif reason:
        tell_made_up(table, reason)
    if "facility" not in table:
        return ids
    own = table.ids("facility", faults, needed=False)
    if repeats := _repeats(own):
        first = table.error(repeats[min(repeats)], min(repeats), "facility")
        log.warning("Facilities that share an id with another each count. The first: %s", first)
    return np.where(table.has("facility"), own, ids)


def unique_ids(table: Table, data: Any) -> Objects:
    """A result must say which row it is about, so ids with a gap or a repeat are of no use."""
    role, reason = "id" if "id" in table else "vertex", "has no id column"
    if role in table:
        ids = table.ids(role, faults := Faults())
        table.blame(faults, role, _repeats(ids))
        if not faults:
            return ids
        if "id" in table.options.columns:
            raise faults[min(faults)]
        reason = f"has no usable ids ({faults[min(faults)].problem})"
    is_indexed = is_pandas(data) and data.index.is_unique
    if role in table or not is_indexed:
        how = "named by its index" if is_indexed else "numbered from 1"
        note = "%s %s, so its rows are %s. To name a column, give %s."
        log.warning(note, table.path, reason, how, option("columns", {"id": "COLUMN"}))
    return _index_labels(table, data) if is_indexed else (table.rows + 1).astype(object)


def _index_labels(table: Table, frame: Any) -> Objects:
    labels: Objects = np.fromiter(frame.index, object, len(frame))[table.rows]
    return labels


def _repeats(ids: Objects) -> dict[int, str]:
    return {row: f"{quote(ids[row])} is there already" for row in repeated_ids(ids)}
