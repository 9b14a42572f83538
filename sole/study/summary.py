"""What a study read, and what it had to leave out."""

from typing import Any

import numpy as np

from sole.arrays import Longs
from sole.checks.ids import quote
from sole.files.tables.point_layers import X_COLUMN, Y_COLUMN
from sole.files.tables.table import Table
from sole.files.weights import weightless_note
from sole.study.scoring import Study


def facts(study: Study) -> dict[str, Any]:
    """Plain values, which JSON can hold."""
    inputs, graph, facilities = study.inputs, study.inputs.graph, study.inputs.facilities
    unplaced = facilities.rows[~study.facilities.is_placed]
    return {
        "vertices": graph.vertex_count,
        "unit": graph.unit,
        "approach": graph.approach and graph.coordinates is not None,
        "facilities": len(facilities.rows),
        "facility_columns": columns_taken(facilities.places.table),
        "weightless_facilities": int(facilities.is_weightless.sum()),
        "uncategorised_facilities": len(_uncategorised(study)),
        "unplaced_facilities": len(unplaced),
        "unplaced_weight": _weights(study, unplaced),
        "rows": len(study.rows.is_placed),
        "row_columns": columns_taken(inputs.rows.places.table),
        "unplaced_rows": len(study.rows.problems),
        "rows_beyond_bounds": len(_beyond_bounds(study)),
        "credit": graph.credit,
    }


def columns_taken(table: Table) -> dict[str, str | int]:
    """By role, in the table's order. A layer's geometry is no column."""
    columns = {
        role: table.column(role) for role in sorted(table.roles, key=table.roles.__getitem__)
    }
    return {role: name for role, name in columns.items() if name not in (X_COLUMN, Y_COLUMN)}


def omissions(study: Study) -> list[str]:
    """A sentence for each kind of thing that does not count in the answers."""
    facilities, rows, lines = study.inputs.facilities, study.inputs.rows, []
    table = facilities.places.table
    if count := facilities.is_weightless.sum():
        lines.append(weightless_note(table, count))
    if problems := study.facilities.problems:
        first = table.error(problems[min(problems)], facilities.rows[min(problems)])
        share = _share(study, facilities.rows[~study.facilities.is_placed])
        lines.append(f"Left out {share} that could not be placed. The first: {first}")
    if len(lost := _uncategorised(study)):
        question = study.inputs.question
        outcome = "do not count" if question.categories else "count only in the totals"
        outcome = f", so they {outcome}" if question.categories or question.by_category else ""
        column = quote(table.column("category"))
        lines.append(
            f"In {table.path}, {len(lost):,} facilities have no category in {column}{outcome}."
        )
    if len(lost := facilities.rows[study.unclaimed]):
        lines.append(f"No demand is in reach of {_share(study, lost)}, so nobody gets that weight.")

    table = rows.places.table
    if problems := study.rows.problems:
        first, demand = (
            table.error(problems[min(problems)], min(problems)),
            rows.demand[[*problems]].sum(),
        )
        uncounted = f", nor count their demand of {demand:,.10g}" if demand else ""
        share = f"{len(problems):,} of {len(table):,} rows"
        lines.append(f"Could not place {share}{uncounted}. The first: {first}")
    if len(beyond := _beyond_bounds(study)):
        first = table.error("its own streets are unknown, so use a larger extract", beyond[0])
        share = f"{len(beyond):,} of {len(table):,} rows"
        lines.append(f"Beyond the bounds of the network's file: {share}. The first: {first}")
    return lines


def _uncategorised(study: Study) -> Longs:
    facilities = study.inputs.facilities
    if "category" not in facilities.places.table:
        return facilities.rows[:0]
    return np.flatnonzero(~facilities.places.table.has("category") & ~facilities.is_weightless)


def _beyond_bounds(study: Study) -> Longs:
    if study.inputs.network.bounds is None:
        return np.empty(0, np.int64)
    south, west, north, east = study.inputs.network.bounds
    lats, lons = study.inputs.rows.places.degrees.T
    is_beside = (lons < west) | (lons > east) if west <= east else (lons < west) & (lons > east)
    return np.flatnonzero(((lats < south) | (lats > north) | is_beside) & study.rows.is_placed)


def _weights(study: Study, rows: Longs) -> dict[str, float]:
    with np.errstate(over="ignore"):
        totals = np.nansum(study.inputs.facilities.weights[rows], axis=0).tolist()
    return dict(zip(study.inputs.question.weights or ["weight"], totals, strict=True))


def _share(study: Study, rows: Longs) -> str:
    weights = ", ".join(f"{name} {total:,.10g}" for name, total in _weights(study, rows).items())
    return f"{len(rows):,} of {len(study.inputs.facilities.rows):,} facilities ({weights})"
