"""A study in words and figures: what it asked, read and found, and what it had to leave out."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs
from sole.checks.ids import quote
from sole.files.tables.point_layers import X_COLUMN, Y_COLUMN
from sole.files.tables.table import Table
from sole.files.weights import weightless_note
from sole.graph.decay_units import plain_decay
from sole.graph.units import length_in
from sole.maps.wording import timetable_facts, traveller
from sole.study.cautions import CUT_OFF, NEAR_BORDER, inside_bounds
from sole.study.scoring import Study

_QUANTILES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_COMBINES = {"sum": "Sum", "min": "Least", "max": "Greatest", "product": "Product"}


class Summary(NamedTuple):
    """Of one column, with each row weighted by its population. None where there is no answer.

    A quantile is the least value that so large a share of the people do not exceed. From `mean`
    on, only the rows that have a value count.
    """

    rows: int
    """Those that are placed."""
    population: float
    share_reached: float | None = None
    """The share of them, from 0 to 1, who reach any facility."""
    mean: float | None = None
    min: float | None = None
    p10: float | None = None
    p25: float | None = None
    median: float | None = None
    p75: float | None = None
    p90: float | None = None
    max: float | None = None
    gini: float | None = None


def summarise(study: Study, name: str, rows: Longs | None = None) -> Summary:
    """Of one of the `results`, over some of the rows or all. Ids have no mean and so on."""
    is_placed = study.rows.is_placed
    rows = np.flatnonzero(is_placed) if rows is None else rows[is_placed[rows]]
    people, column = study.inputs.rows.population[rows], study.columns[name][rows]
    if not (total := float(people.sum())):
        return Summary(len(rows), total)
    share = float(people[reach_any(study, name, rows)].sum()) / total
    counts = ~np.ma.getmaskarray(column) & (people > 0)
    if study.results[name].measure == "nearest_facility" or not counts.any():
        return Summary(len(rows), total, share)
    return Summary(len(rows), total, share, *_spread(column.data[counts], people[counts]))


def summaries(study: Study, rows: Longs | None = None) -> dict[str, Summary]:
    """Of each result that is a number."""
    names = (name for name, each in study.results.items() if each.measure != "nearest_facility")
    return {name: summarise(study, name, rows) for name in names}


def figures(study: Study, is_wanted: bool) -> dict[str, Any]:
    """To go beside the `facts`. They take a sort of each column, so they come only on request."""
    if not is_wanted and study.inputs.question.population is None:
        return {}
    return {"summary": {name: each._asdict() for name, each in summaries(study).items()}}


def reach_any(study: Study, name: str, rows: Longs) -> Flags:
    result = study.results[name]
    if result.measure.startswith("nearest"):
        return ~np.ma.getmaskarray(study.columns[name])[rows]
    wanted = result._replace(measure="count", weight=None)
    count = next(other for other, each in study.results.items() if each == wanted)
    return np.asarray(study.columns[count].data[rows] > 0)


def _spread(values: Floats, people: Floats) -> list[float | None]:
    """The mean, the quantiles and the Gini coefficient, which needs values of 0 or more."""
    order = np.argsort(values)
    values, people = values[order].astype(np.float64), people[order]
    below = np.cumsum(people)
    quantiles = values[np.searchsorted(below, np.multiply(_QUANTILES, below[-1]))]
    parts = values * (people / below[-1])
    mean, gini = float(np.clip(parts.sum(), values[0], values[-1])), None
    if values[0] >= 0 and mean > 0:
        ranks = (2 * below - people) / below[-1] - 1
        gini = float(((values - values[0]) / mean * (people / below[-1]) * ranks).sum())
    return [mean, *quantiles.tolist(), gini]


def question(study: Study, name: str) -> str:
    """What one of the `results` answers, as in "Sum of jobs within 15 min on foot"."""
    result, asked, graph = study.results[name], study.inputs.question, study.inputs.graph

    def length(amount: float) -> str:
        return f"{amount:,.6g} {graph.unit or ''}".rstrip()

    kind = "" if result.kind is None else result.kind
    kind = kind or " or ".join(asked.categories or ())
    one, many = (f"{kind} {word}".lstrip() for word in ("facility", "facilities"))
    if result.measure == "sum":
        table = study.inputs.facilities.places.table
        weight = result.weight or ("weight" in table and table.column("weight"))
        if weight:
            words = [f"{_COMBINES[asked.combine]} of {weight}", f"at {many}" if kind else ""]
        elif asked.weight in (None, 1) and asked.combine == "sum":
            words = [f"Number of {many}"]
        else:
            words = [f"{_COMBINES[asked.combine]} of the weights of {many}"]
    elif result.measure == "count":
        words = [f"Number of {many}"]
    elif result.measure == "nearest_facility":
        words = [f"The nearest {one}"]
    else:
        words = [f"Distance{f' in {graph.unit}' if graph.unit else ''} to the nearest {one}"]

    if result.radius is None or "radius" in study.inputs.rows.places.table:
        words.append("in reach")
    elif math.isfinite(result.radius):
        more = length_in(lambda: graph.unit, asked.query_radius, "query_radius")
        words.append(f"within {length(result.radius + more)}")
    words.append(traveller(graph, study.inputs.network.notes.get("profile")))
    clauses = [" ".join(filter(None, words))]
    if graph.directed and asked.from_facility:
        clauses.append("starting from the facility")
    if result.measure == "sum" and asked.per is not None:
        clauses.append(f"shared among the {asked.per} in reach of each")
    if result.measure == "sum" and (decay := plain_decay(asked.decay, lambda: graph.unit)):
        terms: dict[str, Any] = {"kind": decay} if isinstance(decay, str) else dict(decay)
        shape, steps = terms.pop("kind"), terms.pop("steps", ())
        details = [f"{factor:g} up to {length(end)}" for end, factor in steps]
        details += [f"{k} {f'{n:g}' if k == 'exponent' else length(n)}" for k, n in terms.items()]
        clauses.append(f"with {shape} decay" + (f" ({', '.join(details)})" if details else ""))
    return ", ".join(clauses)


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
        "rows_near_border": _cautioned(study, NEAR_BORDER),
        "rows_cut_off": _cautioned(study, CUT_OFF),
        "credit": graph.credit,
        **timetable_facts(graph),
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
        if study.inputs.question.population is not None and not demand:
            uncounted = (
                f", nor count their population of {rows.population[[*problems]].sum():,.10g}"
            )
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
    metres = inside_bounds(study.inputs.rows.places.degrees, study.inputs.network.bounds)
    return np.flatnonzero((metres < 0) & study.rows.is_placed)


def caution_note(study: Study) -> str | None:
    counts = {words: _cautioned(study, words) for words in (NEAR_BORDER, CUT_OFF)}
    listed = " and ".join(f"{count:,} {words}" for words, count in counts.items() if count)
    return f"Rows with a caution, which may reach too little: {listed}." if listed else None


def _cautioned(study: Study, words: str) -> int:
    texts = Counter([*study.columns.values()][-1].compressed().tolist())
    return sum(count for text, count in texts.items() if words in text)


def _weights(study: Study, rows: Longs) -> dict[str, float]:
    with np.errstate(over="ignore"):
        totals = np.nansum(study.inputs.facilities.weights[rows], axis=0).tolist()
    return dict(zip(study.inputs.question.weights or ["weight"], totals, strict=True))


def _share(study: Study, rows: Longs) -> str:
    weights = ", ".join(f"{name} {total:,.10g}" for name, total in _weights(study, rows).items())
    return f"{len(rows):,} of {len(study.inputs.facilities.rows):,} facilities ({weights})"
