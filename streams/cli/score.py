"""The score command: a whole study from files, with no Kafka."""

import json
import os
from dataclasses import replace
from functools import partial
from math import floor, inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.decay import DecayFlag, decay_in
from streams.cli.failures import counted, printable, report_skipped
from streams.cli.lengths import QueryRadius, well_written
from streams.cli.load import Combine
from streams.cli.map_flags import HideFacilities, Theme, ThemeFlag
from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.progress import progress
from streams.cli.requests import AsJson, CategoryNames
from streams.cli.rows import FileFlags, Rows
from streams.cli.study_flags import ReportFlags, ScenarioFlags, source_of

if TYPE_CHECKING:
    from sole.files.errors import FileError
    from sole.files.tables.table import Table
    from sole.study.scoring import Study


def _switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


@flag_groups
def score(
    file: NetworkFile,
    *,
    facilities: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What is reached: a table, a layer or a feed."),
    ] = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--kind",
            metavar="NAME:KEY=VALUE",
            help="Take these facilities from the OpenStreetMap file. Can be repeated.",
        ),
    ] = None,
    at: Annotated[
        str, typer.Option(metavar="FILE", help="The rows to score, such as homes, or grid:100m.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv, .xlsx, .parquet, .geojson, .gpkg, .png or .html.",
        ),
    ],
    radius: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LENGTH",
            help="Of facilities with none, as in 800m or 15min. Can be repeated.",
            callback=well_written,
        ),
    ] = None,
    weights: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMNS", help="The columns to add up, as in jobs,schools."),
    ] = None,
    weight: Annotated[float | None, typer.Option(help="Of facilities with none.")] = None,
    decay: DecayFlag = None,
    nearest: Annotated[
        bool, _switch("--nearest", "Add the nearest facility that reaches, and its distance.")
    ] = False,
    by_category: Annotated[
        bool, _switch("--by-category", "Add columns for each category.")
    ] = False,
    per: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="Share each weight among the demand in this column of --at."
        ),
    ] = None,
    from_facility: Annotated[
        bool, _switch("--from-facility", "Measure the trip from the facilities, not to them.")
    ] = False,
    query_radius: QueryRadius = "0",
    categories: CategoryNames = None,
    combine: Annotated[Combine, typer.Option(help="How weights are combined.")] = Combine.SUM,
    max_snap_distance: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="How far a row may lie from the network (500)."),
    ] = None,
    title: Annotated[str | None, typer.Option(help="A map's heading.")] = None,
    theme: ThemeFlag = Theme.DARK,
    hide_facilities: HideFacilities = False,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="Put this column of --at on a page too. Can be repeated."
        ),
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="The most threads.", show_default="one a core"),
    ] = None,
    as_json: AsJson = False,
    changing: ScenarioFlags,
    reading: FileFlags,
    at_: FileFlags,
    reporting: ReportFlags,
    network: NetworkFlags,
) -> None:
    """Score each row of a table by the facilities in reach. Needs no Kafka.

    Examples:

    sole score city.osm.pbf --facilities shops.csv --at homes.csv --radius 15min -o out.csv

    sole score roads.shp --facilities clinics.csv --at homes.csv --nearest -o out.html

    sole score city.osm.pbf --kind food:shop=supermarket --at grid:100m --radius 10min -o out.png
    """
    from sole import Index, InvalidInputError
    from sole.study.change_picture import draw_change
    from sole.study.changes import read_changes
    from sole.study.cores import thread_count
    from sole.study.grids import is_grid
    from sole.study.inputs import ScoreOptions, facilities_or_network, read_inputs
    from sole.study.kinds import parse_kinds
    from sole.study.picture import DRAWN, Look, draw_study
    from sole.study.scenarios import Baseline
    from sole.study.scoring import conduct
    from sole.study.writing import check_fit, check_target, page_columns, write_study

    if threads:  # Arrow, which reads the tables, sizes its pool by this.
        os.environ["OMP_NUM_THREADS"] = str(threads)
    if network.reverse and from_facility:
        raise typer.BadParameter(
            "--reverse asks for the trip to a facility", param_hint="--from-facility"
        )
    stands = facilities_or_network(facilities, file, bool(kinds or reading.tag))
    read = [*filter(None, [file, stands, Path(at), *network.files(), reporting.summary_by])]
    read += changing.files()
    what_if = changing.what_if()
    check_target(output, read)
    reports = reporting.plan([*read, output])
    question = ScoreOptions(
        radii=radius or (),
        kinds=parse_kinds(kinds or ()),
        query_radius=query_radius,
        weights=[name.strip() for listed in weights or () for name in listed.split(",")],
        weight=weight,
        decay=decay,
        categories=categories or None,
        nearest=nearest,
        by_category=by_category,
        per=per,
        from_facility=from_facility,
        combine=combine.value,
        population=reporting.population,
        loads=reporting.loads is not None,
        has_scenario=any(what_if),
    )
    bad: list[FileError] = []
    sources = source_of(stands, reading), source_of(at, at_)
    with progress("Reading the files"):
        load = partial(replace(network, reverse=False).load, file)
        inputs = read_inputs(question, load, *sources, bad, max_snap_distance)
        if any(what_if):
            inputs, changes = read_changes(what_if, inputs, sources[0], bad)
    Rows([], reading.skip_invalid, bad).stop_if_bad("Nothing was written.")
    report_skipped(bad)
    graph = inputs.graph
    if not len(inputs.rows.radii):
        raise InvalidInputError(f"{at} has no rows to score")
    check_fit(output, graph, len(inputs.rows.radii))
    on_page = page_columns(inputs.rows.places.table, keep or ())
    fading = decay_in(decay, lambda: graph.unit)
    with progress("Building the index"):
        index = Index(graph, combine.value)
    study = conduct(inputs, index, fading, max_snap_distance, threads, progress)
    comparison = None
    if any(what_if):
        baseline = Baseline(study, index, fading, max_snap_distance, threads)
        comparison = baseline.compare(changes, progress)
        study = comparison.side_by_side()
    with progress(f"Writing {output.name}"):
        reports.write(study)
        if output.suffix.lower() in DRAWN:
            heading = title or (file if is_grid(at) else Path(at)).name.partition(".")[0]
            look = Look(heading, theme.value, hide_facilities, on_page)
            if comparison is None:
                draw_study(study, output, look, bad)
            else:
                draw_change(comparison, output, look, bad)
        else:
            write_study(study, output, on_page, thread_count(threads))
    _report(study, file, output, reporting, as_json, comparison and comparison.facts())


def _report(
    study: "Study",
    network: Path,
    output: Path,
    reporting: ReportFlags,
    as_json: bool,
    scenario: dict[str, Any] | None,
) -> None:
    from sole.maps.wording import expected_times
    from sole.study.summary import caution_note, facts, figures, omissions
    from sole.study.writing import TABLES

    if as_json:
        for line in omissions(study):
            typer.echo(printable(line), err=True)
        said = facts(study) | figures(study, reporting.summary is not None)
        said |= {"scenario": scenario} if scenario else {}
        typer.echo(json.dumps({"output": str(output), "columns": [*study.columns], **said}))
        return
    rows, credit = counted(len(study.inputs.rows.radii), "row"), study.inputs.graph.credit
    names = list(study.columns)
    listed = ", ".join(names) if len(names) <= 8 else counted(len(names), "new column")
    lines = [*_what_was_read(study, network), *omissions(study)]
    lines += filter(None, [caution_note(study)])
    lines.append(f"Wrote {output}: {rows}, with {listed}.")
    lines += [f"Wrote {each}." for each in (reporting.summary, reporting.loads) if each]
    if reporting.population is not None:
        lines += _who_is_reached(study)
    if scenario:
        lines += _who_gains(scenario, "rows" if reporting.population is None else "people")
    lines += expected_times(study.inputs.graph)
    if credit and output.suffix.lower() in TABLES:  # These formats have no place for it.
        lines.append(f"Credit: {credit}")
    typer.echo(printable("\n".join(lines)))


def _who_is_reached(study: "Study") -> list[str]:
    """A line for each kind and radius."""
    from sole.study.summary import summarise

    last = {(each.kind, each.radius): name for name, each in study.results.items()}
    lines, unit = [], study.inputs.graph.unit or ""
    for (kind, radius), name in last.items():
        if (share := summarise(study, name).share_reached) is not None:
            within = f" within {radius:,.6g} {unit}".rstrip() if radius not in (None, inf) else ""
            what = "any facility" if kind is None else kind
            percent = floor(1000 * share + 1e-9) / 10  # 99.97% must not read as everybody.
            lines.append(f"{percent:5.1f}% of the people reach {what}{within}.")
    return lines


def _who_gains(scenario: dict[str, Any], who: str) -> list[str]:
    gone = counted(scenario["removed_facilities"], "facility", "facilities")
    done = f"closes {counted(scenario['closed_edges'], 'edge')}, removes {gone}"
    lines = [f"The scenario {done} and adds {scenario['added_facilities']:,}. In {who}:"]
    for name, outcome in scenario["outcomes"].items():
        gain, lose, cut_off = (f"{round(each, 1):,.10g}" for each in outcome.values())
        lines.append(f"  {name}: {gain} gain, {lose} lose, {cut_off} cut off.")
    return lines


def _what_was_read(study: "Study", network: Path) -> list[str]:
    inputs, graph = study.inputs, study.inputs.graph
    size = [counted(graph.vertex_count, "vertex", "vertices"), counted(graph.edge_count, "edge")]
    size.append(f"lengths in {graph.unit or 'no known unit'}")
    if graph.approach and graph.coordinates is not None:
        size.append("counting the walk to the network")
    if graph.directed:
        size.append(f"trips {'from' if inputs.question.from_facility else 'to'} the facilities")
    radii = inputs.facilities.radii[inputs.facilities.rows]
    span = " to ".join(dict.fromkeys(f"{each:,.6g}" for each in (radii.min(), radii.max())))
    if len(asked := inputs.facilities.asked_radii) > 1:
        span = " or ".join(f"{each:,.6g}" for each in asked)
    reach = f", with a radius of {span} {graph.unit or ''}".rstrip() if radii[0] < inf else ""
    facilities = counted(len(radii), "facility", "facilities")
    stands, homes = inputs.facilities.places.table, inputs.rows.places.table
    return [
        f"Read {network}: {', '.join(size)}.",
        f"Read {stands.path}: {facilities}{reach}{_taken(stands)}.",
        f"Read {homes.path}: {counted(len(homes), 'row')}{_taken(homes)}.",
    ]


def _taken(table: "Table") -> str:
    """Names each column that was read, with its role unless that is plain."""
    from sole.study.summary import columns_taken

    names = [
        str(name) if role.casefold() == str(name).casefold() else f"{name} as {role.split()[-1]}"
        for role, name in columns_taken(table).items()
    ]
    return f", from the columns {', '.join(names)}" if names else ""
