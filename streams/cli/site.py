"""The site command."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streams.cli.decay import DecayFlag
from streams.cli.failures import printable, report_skipped
from streams.cli.map_flags import Theme, ThemeFlag
from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.progress import progress
from streams.cli.requests import AsJson, MaxSnapDistance
from streams.cli.rows import FileFlags, Rows
from streams.cli.study_flags import source_of

if TYPE_CHECKING:
    from sole.files.errors import FileError


@flag_groups
def site(
    file: NetworkFile,
    *,
    demand: Annotated[Path, typer.Option(metavar="FILE", help="Where the people are.")],
    population: Annotated[str, typer.Option(metavar="COLUMN", help="How many are in each row.")],
    add: Annotated[int, typer.Option(metavar="N", min=1, help="How many sites to choose.")],
    goal: Annotated[
        str, typer.Option("--goal", metavar="GOAL", help="median, or a cover as in cover:15min.")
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
    existing: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The facilities that there are already.")
    ] = None,
    candidates: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where a site may go.", show_default="junctions"),
    ] = None,
    decay: DecayFlag = None,
    from_facility: Annotated[
        bool, typer.Option("--from-facility", help="Measure the trip from the sites, not to them.")
    ] = False,
    max_snap_distance: MaxSnapDistance = None,
    title: Annotated[str, typer.Option(help="A map's heading.")] = "New sites",
    theme: ThemeFlag = Theme.DARK,
    as_json: AsJson = False,
    network: NetworkFlags,
    demand_: FileFlags,
    existing_: FileFlags,
    candidates_: FileFlags,
) -> None:
    """Choose where the next facilities should go. Needs no Kafka.

    Example:

    sole site city.pbf --demand homes.csv --population people --add 3 --goal cover:15min -o new.csv
    """
    from sole import Index
    from sole.places import MAX_SNAP_DISTANCE
    from sole.study.siting import SiteOptions, read_tables, solve
    from sole.study.siting_files import sentences, write_siting
    from sole.study.writing import TABLES, check_fit, check_target

    if network.reverse and from_facility:
        raise typer.BadParameter(
            "--reverse asks for the trip to a site", param_hint="--from-facility"
        )
    check_target(output, filter(None, [file, demand, existing, candidates, *network.files()]))
    asked = SiteOptions(
        population=population,
        add=add,
        goal=goal,
        decay=decay,
        from_facility=from_facility,
        max_snap_distance=MAX_SNAP_DISTANCE if max_snap_distance is None else max_snap_distance,
    )
    bad: list[FileError] = []
    sources = (
        source_of(demand, demand_),
        source_of(existing, existing_),
        source_of(candidates, candidates_),
    )
    with progress("Reading the files"):
        tables = read_tables(asked, *sources, bad)
    Rows([], network.skip_invalid, bad).stop_if_bad("Nothing was written.")
    report_skipped(bad)
    loaded = replace(network, reverse=False).load(file, asked.units)
    check_fit(output, loaded.graph, add)
    with progress("Building the index"):
        index = Index(loaded.graph)
    with progress("Choosing the sites") as advance:
        siting = solve(asked, tables, loaded, index, advance)
    write_siting(siting, output, title, theme.value)

    if as_json:
        typer.echo(json.dumps({"output": str(output), **siting.facts}))
        return
    lines = [*sentences(siting), f"Wrote {output}."]
    if loaded.graph.credit and output.suffix.lower() in TABLES:
        lines.append(f"Credit: {loaded.graph.credit}")
    typer.echo(printable("\n".join(lines)))
