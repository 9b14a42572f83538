"""`sole.score`: a study of data frames."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextvars import copy_context
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option, options_spelled
from sole.files.errors import FileError
from sole.files.extras import pa, require
from sole.files.layers import is_geo_frame
from sole.files.networks.loading import Loaded, RadiusUnits
from sole.files.tables.frames import is_frame, is_pandas
from sole.files.tables.typed_output import arrow_column
from sole.graph.decay_units import plain_decay
from sole.graph.units import Length
from sole.index import Index
from sole.limits import DEFAULT_LIMITS, Limits
from sole.places import MAX_SNAP_DISTANCE
from sole.study.arguments import FILE_OPTIONS, load, names_in, source
from sole.study.inputs import ScoreOptions, Source, facilities_or_network, read_inputs
from sole.study.kinds import Kinds, parse_kinds
from sole.study.scoring import Study, conduct
from sole.study.summary import facts, figures, omissions

log = logging.getLogger("sole.files.study")


def score(
    network: Any,
    facilities: Any = None,
    at: Any = None,
    *,
    radius: Length | Sequence[Length] | None = None,
    kinds: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    weights: str | Sequence[str] | None = None,
    weight: float | None = None,
    decay: str | Mapping[str, Any] | None = None,
    nearest: bool = False,
    by_category: bool = False,
    per: str | None = None,
    population: str | None = None,
    summary: str | os.PathLike[str] | None = None,
    summary_by: Any = None,
    loads: str | os.PathLike[str] | None = None,
    close: Any = None,
    without: Any = None,
    with_: Any = None,
    scenario: str | os.PathLike[str] | None = None,
    from_facility: bool = False,
    query_radius: Length = 0,
    categories: str | Sequence[str] | None = None,
    combine: str = "sum",
    columns: Mapping[str, str] | None = None,
    at_columns: Mapping[str, str] | None = None,
    crs: str | None = None,
    at_crs: str | None = None,
    tag: str | Sequence[str] | None = None,
    at_tag: str | Sequence[str] | None = None,
    entrances: bool = True,
    max_snap_distance: float = MAX_SNAP_DISTANCE,
    skip_invalid: bool = False,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    **options: Any,
) -> Any:
    """A copy of the frame `at`, with the sum of each of the `weights` that reach each row.

    `facilities` and `at` are pandas, GeoPandas or Polars frames, Arrow tables, or files. `network`
    is a `Graph`, used as it is, or whatever `Graph.read` takes, with its `options`. That is read in
    time if a radius is a time, as in `"15 min"` or a `timedelta`. `tag` and `at_tag` choose
    from an OpenStreetMap file, as in `"amenity=school"`. `layer`, `sheet`, `header`, `encoding`,
    `delimiter` and `decimal` are the network's; for the other two files they are spelt as
    `facility_layer` and `at_layer`.

    With several radii, each column has its radius after its name. `kinds`, as in
    `{"food": "shop=supermarket,bakery"}`, takes the facilities from the network's OpenStreetMap
    file, with columns for each. `at` may be `"grid:100m"`.

    `summary` and `loads` name files to write: figures for each column, for each polygon of
    `summary_by` too, and a row for each facility. Both count the people in the column `population`.

    A scenario is any of `close` (`"way/ID"`, a street's name, or a layer of polygons or lines),
    `without` (a facility's id), `with_` (more facilities), each of which may be a list, and
    `scenario` (a file of such changes). Each result then holds the value after, beside
    `before_<column>` and `change_<column>`.

    The trip runs from each row to the facilities, unless `from_facility`. `nearest` adds the
    nearest facility that reaches, and needs no radius. `by_category` adds columns for each
    category. `per` names a column of `at`, and first divides each weight by the demand there that
    its facility reaches.

    A facility that is a shape is reached at its edge. Without `entrances` it stands at one point.
    A row that cannot be placed stays, with the cause under `problem`. Such a facility is left out,
    with a logged warning. docs/studies.md has the rest.
    """
    from sole.study.changes import WhatIf, read_changes  # These bring in the maps.
    from sole.study.reports import plan_reports
    from sole.study.scenarios import Baseline

    if hasattr(at, "to_frame") and hasattr(at, "index"):
        at = at.to_frame(at.name or "geometry")
    if isinstance(at, str | os.PathLike):
        require("pandas", "frames")
    elif not is_frame(at):
        raise InvalidInputError(f"{option('at')} must be a data frame or a file, not {quote(at)}")
    skipped: list[FileError] | None = [] if skip_invalid else None
    what_if = WhatIf(_several(close), _several(without), _several(with_), scenario)
    question = ScoreOptions(
        radii=_radii(radius),
        kinds=_kinds(kinds),
        query_radius=query_radius,
        weights=names_in(weights) or (),
        weight=weight,
        decay=decay,
        categories=names_in(categories),
        nearest=nearest,
        by_category=by_category,
        per=None if per is None else str(per),
        from_facility=from_facility,
        combine=combine,
        population=None if population is None else str(population),
        loads=loads is not None,
        has_scenario=any(what_if),
    )
    facilities = facilities_or_network(facilities, network, bool(question.kinds or tag))
    if not (summary_by is None or _path(summary_by) or is_geo_frame(summary_by)):
        raise InvalidInputError(f"{option('summary_by')} must be a GeoDataFrame or a file")
    areas = Source(
        _path(summary_by) or summary_by,
        crs=options.pop("summary_crs", None),
        layer=options.pop("summary_layer", None),
    )
    files = filter(
        None, map(_path, [network, facilities, at, options.get("nodes"), *what_if.with_])
    )
    targets = (None if each is None else Path(each) for each in (summary, loads))
    reports = plan_reports(next(targets), next(targets), areas, files)
    sources = (
        source(
            facilities, "facility_", options, columns=columns, crs=crs, tag=tag, entrances=entrances
        ),
        source(at, "at_", options, columns=at_columns, crs=at_crs, tag=at_tag),
    )
    caller = copy_context()  # In it, messages spell the options as the network's.

    def read_network(radii: RadiusUnits) -> Loaded:
        return caller.run(load, network, options, limits, skipped, radii)

    with options_spelled(lambda name, value: caller.run(_facility_option, name, value)):
        inputs = read_inputs(question, read_network, *sources, skipped, max_snap_distance)
        if any(what_if):
            inputs, changes = read_changes(what_if, inputs, sources[0], skipped)
    if skipped:
        log.warning("Bad rows left out: %d. The first: %s", len(skipped), skipped[0])
    fading = plain_decay(decay, lambda: inputs.graph.unit)
    index = Index(inputs.graph, combine, limits=limits)
    study = conduct(inputs, index, fading, max_snap_distance, threads)
    said = {}
    if any(what_if):
        comparison = Baseline(study, index, fading, max_snap_distance, threads).compare(changes)
        study, said = comparison.side_by_side(), {"scenario": comparison.facts()}
    for line in omissions(study):
        log.warning("%s", line)
    reports.write(study)

    if is_frame(at) and not is_pandas(at):
        return _with_arrow_columns(at, study)
    pandas = require("pandas", "frames")
    if not is_pandas(at):
        at = _as_frame(pandas, study)
    new = {name: _for_pandas(pandas, column) for name, column in study.columns.items()}
    scored = pandas.concat([at, pandas.DataFrame(new, index=at.index)], axis=1)
    scored.attrs = at.attrs | {"sole": facts(study) | figures(study, summary is not None) | said}
    return scored


def _path(source: Any) -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None


def _several(given: Any) -> list[Any]:
    if isinstance(given, list | tuple | set) or getattr(given, "ndim", 0) == 1:
        return [given.to_frame("geometry")] if hasattr(given, "crs") else list(given)
    return [] if given is None else [given]


def _radii(radius: Any) -> list[Length]:
    if isinstance(radius, str) or not np.iterable(radius):
        return [] if radius is None else [radius]
    return list(radius)


def _kinds(kinds: Any) -> Kinds:
    if isinstance(kinds, Mapping):
        kinds = [f"{name}:{tag}" for name, tags in kinds.items() for tag in names_in(tags) or [""]]
    return parse_kinds(names_in(kinds) or ())


def _facility_option(name: str, value: object) -> str:
    return option(f"facility_{name}" if name in FILE_OPTIONS else name, value)


def _as_frame(pandas: Any, study: Study) -> Any:
    """The table that was read from a file."""
    from sole.study.writing import own_columns  # It brings in the maps.

    names, columns = zip(*own_columns(study, with_degrees=True, typed=True), strict=True)
    return pandas.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)


def _with_arrow_columns(at: Any, study: Study) -> Any:
    """A Polars frame for one of those, and else an Arrow table."""
    new = {name: arrow_column(column) for name, column in study.columns.items()}
    if hasattr(at, "hstack"):
        return at.hstack(type(at)(pa.table(new)))
    table = study.inputs.rows.places.table.grid.arrow
    return reduce(lambda table, name: table.append_column(name, new[name]), new, table)


def _for_pandas(pandas: Any, column: Any) -> Any:
    if column.dtype.kind == "f":
        return column.filled(np.nan)
    if column.dtype.kind == "i":
        return pandas.arrays.IntegerArray(column.filled(0), np.ma.getmaskarray(column))
    return np.fromiter(column.tolist(), object, len(column))
