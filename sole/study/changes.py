"""What a scenario changes in a study, read from its flags and its file, and checked."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags
from sole.checks.categories import no_such_category
from sole.checks.ids import Id, plain_id, quote
from sole.errors import InvalidInputError, SoleError, option
from sole.files.errors import FileError
from sole.files.facility_ids import made_up_ids
from sole.files.scenarios import Scenario, read_scenario
from sole.files.tables.grid import Grid, listed
from sole.files.tables.layout import Skipped, TableOptions
from sole.graph import parts_of
from sole.index.conditions import checked_edges
from sole.study.closures import edges_to_close, nearest_names
from sole.study.inputs import Facilities, Inputs, Source, read_more_facilities
from sole.study.writing import label_columns

_NO_ROWS = np.empty(0, np.int64)


class WhatIf(NamedTuple):
    """As the user gave it. `any` of it tells whether there is a scenario."""

    close: Sequence[Any] = ()
    without: Sequence[Any] = ()
    with_: Sequence[Any] = ()
    scenario: str | os.PathLike[str] | None = None


class Changes(NamedTuple):
    closed: Sequence[tuple[Id, Id]]
    is_removed: Flags
    """For each row of the facilities' table."""
    added: Sequence[Facilities] = ()


def read_changes(
    what_if: WhatIf, inputs: Inputs, given: Source, skipped: Skipped
) -> tuple[Inputs, Changes]:
    """`given` is the facilities' source. The inputs gain a group for each category that is new."""
    if inputs.question.loads:
        raise InvalidInputError(f"{option('loads')} does not go with a scenario; leave it out")
    stored = Scenario() if what_if.scenario is None else read_scenario(what_if.scenario)
    try:
        checked_edges(parts_of(inputs.graph), stored.close, "close")
    except SoleError as error:
        problem = f"{error}. Read the network as it was read when this file was made"
        raise FileError(str(what_if.scenario), problem) from None
    closed = [*stored.close, *(e for it in what_if.close for e in edges_to_close(inputs.graph, it))]

    found = inputs.facilities
    ids = np.array(list(map(str, found.ids)), object)
    gone = {str(plain_id(each, option("without"))) for each in [*stored.without, *what_if.without]}
    if unknown := gone.difference(ids):
        problem = f"has no facility {quote(min(unknown))} to go without"
        near = nearest_names(min(unknown), _ids_with_names(found))
        raise FileError(found.places.table.path, problem + near)
    is_removed = np.fromiter(map(gone.__contains__, ids), bool, len(ids))

    named = given.options.columns.items()
    alike = TableOptions({role: name for role, name in named if role in ("weight", "category")})
    sources = [Source(each, alike, given.crs) for each in what_if.with_]
    if stored.with_:
        sources.append(Source(_as_grid(str(what_if.scenario), stored, inputs)))
    added, taken = [], set(ids[~is_removed])
    for source in sources:
        more = _with_own_ids(_read_added(source, inputs, skipped), taken)
        taken.update(map(str, more.ids))
        added.append(more)
    groups = {name: _NO_ROWS for each in added for name in each.groups if name not in found.groups}
    found = found._replace(groups=found.groups | groups)
    return inputs._replace(facilities=found), Changes(closed, is_removed, added)


def _ids_with_names(found: Facilities) -> list[str]:
    table = found.places.table
    at = label_columns(table).get("name")
    names = [None] * len(table) if at is None else listed(table.cells(at))
    return [
        f"{each} ({name})" if name and name != each else str(each)
        for each, name in zip(found.ids, names, strict=True)
    ]


def _as_grid(path: str, stored: Scenario, inputs: Inputs) -> Grid:
    """So that they are read as any table of facilities is."""
    weights, rows = inputs.question.weights or ["weight"], []
    if len(weights) > 1:
        problem = f"has one weight for each facility, so name only one in {option('weights')}"
        raise FileError(path, problem)
    for each in stored.with_:
        row = {weights[0] if name == "weight" else name: cell for name, cell in each.items()}
        if "radius" in row and stored.unit:
            row["radius"] = f"{row['radius']!r} {stored.unit}"
        names = ("place_source", "place_target", "place_fraction")
        row.update(zip(names, row.pop("place", ()), strict=False))
        rows.append(row)
    header = list(dict.fromkeys(name for row in rows for name in row))
    columns = [[row.get(name) for row in rows] for name in header]
    return Grid(path, header, columns, np.arange(1, len(rows) + 1), item="facility")


def _read_added(source: Source, inputs: Inputs, skipped: Skipped) -> Facilities:
    asked, others = inputs.question, inputs.facilities
    wanted = [*asked.kinds] or [*(asked.categories or ())]
    weight = 1.0 if asked.kinds and asked.weight is None and not asked.weights else asked.weight
    plain = replace(asked, kinds={}, categories=None, by_category=False, weight=weight)
    found = read_more_facilities(source, plain, inputs.graph, skipped)
    table, rows = found.places.table, found.rows
    if not len(rows) and not found.is_weightless.any():
        raise FileError(table.path, "has no facilities to add")
    # The others' weights or radii would make a default of 1, or of no radius, a wrong guess.
    if "weight" in others.places.table and weight is None:
        table.require("weight", otherwise=f", or give all rows one with {option('weight')}")
    if np.isfinite(others.radii[others.rows]).all() and not np.isfinite(found.radii[rows]).all():
        raise FileError(table.path, f"lacks a radius; give one there, or with {option('radius')}")
    if len(wanted) == 1 and "category" not in table:
        found.categories[:] = wanted[0]
    elif wanted or asked.by_category:
        table.require("category")
    for row in rows.tolist():
        if wanted and found.categories[row] not in wanted:
            problem = no_such_category(found.categories[row] or "", wanted)
            raise table.error(f"would not count: the study has {problem}", row, "category")
    names = sorted(set(found.categories[rows]) - {None}) if asked.kinds or asked.by_category else ()
    return found._replace(groups={name: rows[found.categories[rows] == name] for name in names})


def _with_own_ids(found: Facilities, taken: set[str]) -> Facilities:
    table = found.places.table
    clashes = [row for row in found.rows.tolist() if str(found.ids[row]) in taken]
    if clashes and "facility" in table:
        name = found.ids[clashes[0]]
        problem = f"{quote(name)} is there already; give it another id, or replace that one with "
        raise table.error(problem + option("without", name), clashes[0], "facility")
    return found._replace(ids=made_up_ids(table)) if clashes else found  # A frame's index is no id.
