"""`sole.site`: siting with data frames."""

import logging
from typing import Any

import numpy as np

from sole.checks.decay import DecayArgument
from sole.files.errors import FileError
from sole.files.extras import require
from sole.index import Index
from sole.limits import DEFAULT_LIMITS, Limits
from sole.places import MAX_SNAP_DISTANCE
from sole.study.arguments import load, source
from sole.study.siting import SiteOptions, read_tables, solve

log = logging.getLogger("sole.files.study")


def site(
    network: Any,
    demand: Any,
    *,
    population: str,
    add: int,
    goal: str,
    existing: Any = None,
    candidates: Any = None,
    decay: DecayArgument | None = None,
    from_facility: bool = False,
    max_snap_distance: float = MAX_SNAP_DISTANCE,
    skip_invalid: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    **options: Any,
) -> Any:
    """A pandas frame of the best `add` sites, with `before` and `after` in `attrs["sole"]`.

    `goal` is `"median"`, or a cover such as `"cover:15min"`. The network and the three tables are
    given as to `score`. Their options start with their names, as in `demand_crs`,
    `existing_tag` and `candidates_columns`. docs/studies.md has the rest.
    """
    pandas = require("pandas", "frames")
    asked = SiteOptions(
        population=str(population),
        add=add,
        goal=goal,
        decay=decay,
        from_facility=from_facility,
        max_snap_distance=max_snap_distance,
    )
    skipped: list[FileError] | None = [] if skip_invalid else None
    given = {"demand_": demand, "existing_": existing, "candidates_": candidates}
    sources = [source(data, prefix, options) for prefix, data in given.items()]
    tables = read_tables(asked, sources[0], sources[1], sources[2], skipped)
    loaded = load(network, options, limits, skipped, asked.units)
    if skipped:
        log.warning("Bad rows left out: %d. The first: %s", len(skipped), skipped[0])
    siting = solve(asked, tables, loaded, Index(loaded.graph, limits=limits))
    columns = siting.columns.items()
    frame = pandas.DataFrame(
        {name: cells.filled(np.nan) if np.ma.isMA(cells) else cells for name, cells in columns}
    )
    frame.attrs["sole"] = siting.facts
    return frame
