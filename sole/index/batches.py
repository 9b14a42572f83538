"""Many facilities at once: checked without the index's lock, and then put under it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.checks.batches import column
from sole.checks.ids import new_id, plain_new_ids
from sole.index._calls import Calls, merged
from sole.index._registry import ENTRY, fields_bytes
from sole.index.arguments import category_column, radius_column, weight_column
from sole.index.locating import Locations, by_entrance


class Rows(NamedTuple):
    locations: Locations
    texts: list[str]
    entries: NDArray[np.void]
    weights: list[Any]
    categories: list[str | None]
    fields: list[Any]


def checked_rows(
    state: Calls,
    locations: Locations,
    facilities: Any,
    weights: Any,
    radii: Any,
    categories: Any,
    fields: Any,
) -> Rows:
    count, id_bytes = locations.size, state.limits.id_bytes
    ids = column(
        facilities,
        "facilities",
        partial(new_id, what="facility", limit_bytes=id_bytes),
        count,
        partial(plain_new_ids, limit_bytes=id_bytes),
    )
    weights, entries = weight_column(weights, count, state.numeric), np.zeros(count, ENTRY)
    entries["radius"] = radius_column(radii, count)
    entries["id_is_int"] = [type(each) is int for each in ids]
    names = category_column(categories, count, id_bytes)
    if fields is None or isinstance(fields, Mapping):
        fields = [merged(None, fields)] * count
    else:
        fields = column(fields, "fields", partial(merged, None), count)
    return Rows(locations, list(map(str, ids)), entries, weights, names, fields)


def put_many(state: Calls, rows: Rows) -> None:
    """Of the rows of one id, the last counts."""
    locator, registry = state.contents.locator, state.contents.registry
    last_rows = dict(zip(rows.texts, range(len(rows.texts)), strict=True))
    locations, owners = by_entrance(rows.locations)
    entries, columns = rows.entries[owners], [rows.texts, *rows[3:]]
    entries["spot"], entries["snap_distance"] = locator.locate_many(locations)
    if not len(last_rows) == len(rows.texts) == len(owners):
        is_last = np.isin(owners, list(last_rows.values()))
        entries, kept = entries[is_last], owners[is_last].tolist()
        columns = [[each[row] for row in kept] for each in columns]
    texts, weights, names, fields = columns
    replaced = list(filter(registry.numbers.__contains__, last_rows))
    new_count, vacated = len(last_rows) - len(replaced), registry.numbers_in(replaced).tolist()
    extra_bytes = sum(map(fields_bytes, filter(None, fields)))
    extra_bytes -= sum(map(fields_bytes, map(registry.fields.get, vacated)))
    state.check_categories(set(names) - {None})
    state.check_room(new_count, len(texts) - new_count - len(vacated), extra_bytes)
    reaches = locator.reaches(entries["radius"], entries["snap_distance"])
    for observer in state.observers:
        observer.facilities_changing(last_rows)
    registry.put_many(texts, entries, weights, names, fields, reaches)
