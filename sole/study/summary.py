"""What a study read, and what it had to leave out."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sole.study.inputs import Facility
from sole.study.scoring import Study


def facts(study: Study) -> dict[str, Any]:
    """Plain values, which JSON can hold."""
    inputs, graph = study.inputs, study.inputs.graph
    unplaced = ~study.facilities.is_placed
    return {
        "vertices": graph.vertex_count,
        "unit": graph.unit,
        "approach": graph.approach,
        "facilities": len(inputs.facilities),
        "unplaced_facilities": int(unplaced.sum()),
        "unplaced_weight": _weights(study, np.flatnonzero(unplaced)),
        "rows": len(inputs.rows.where),
        "unplaced_rows": int((~study.rows.is_placed).sum()),
        "credit": graph.credit,
    }


def omissions(study: Study) -> list[str]:
    """A sentence for each kind of thing that does not count in the answers."""
    inputs, lines = study.inputs, []
    if len(lost := np.flatnonzero(~study.facilities.is_placed)):
        problem, line = study.facilities.problems[lost[0]], inputs.facilities[lost[0]].line
        lines.append(
            f"Left out {_share(study, lost)} that could not be placed. "
            f"The first: {inputs.facility_table.error(str(problem), line)}"
        )
    if len(lost := np.flatnonzero(study.unclaimed)):
        lines.append(f"No demand is in reach of {_share(study, lost)}, so nobody gets that weight.")
    if len(lost := np.flatnonzero(~study.rows.is_placed)):
        table, demand = inputs.rows.table, inputs.rows.demand[lost].sum()
        first = table.error(str(study.rows.problems[lost[0]]), table.grid.rows[lost[0]][0])
        uncounted = f", nor count their demand of {demand:,.10g}" if demand else ""
        rows = f"{len(lost):,} of {len(inputs.rows.where):,} rows"
        lines.append(f"Could not place {rows}{uncounted}. The first: {first}")
    return lines


def _weights(study: Study, positions: Iterable[int]) -> dict[str, float]:
    chosen: list[Facility] = [study.inputs.facilities[each] for each in positions]
    names = study.inputs.question.weights or ["weight"]
    return {name: sum(each.weights[at] for each in chosen) for at, name in enumerate(names)}


def _share(study: Study, positions: Any) -> str:
    weights = ", ".join(
        f"{name} {total:,.10g}" for name, total in _weights(study, positions).items()
    )
    return f"{len(positions):,} of {len(study.inputs.facilities):,} facilities ({weights})"
