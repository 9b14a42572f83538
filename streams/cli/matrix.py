"""The matrix command."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streams.cli.failures import counted, printable, report_skipped
from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.progress import progress
from streams.cli.requests import AsJson, MaxSnapDistance
from streams.cli.rows import FileFlags, Rows
from streams.cli.spelling import preferring
from streams.cli.study_flags import source_of

if TYPE_CHECKING:
    from sole.files.errors import FileError


@flag_groups
def matrix(
    file: NetworkFile,
    *,
    starts: Annotated[Path, typer.Option("--from", metavar="FILE", help="Where the trips start.")],
    ends: Annotated[Path, typer.Option("--to", metavar="FILE", help="Where they end.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv, .xlsx or .parquet.")
    ],
    limit: Annotated[
        str | None,
        typer.Option("--max", metavar="LENGTH", help="The longest trip, as in 2km or 30min."),
    ] = None,
    max_snap_distance: MaxSnapDistance = None,
    as_json: AsJson = False,
    to: FileFlags,
    from_: FileFlags,
    network: NetworkFlags,
) -> None:
    """Measure from each row of one table to each row of another. Needs no Kafka.

    Example:

    sole matrix city.osm.pbf --from homes.csv --to schools.csv --max 30min -o times.csv
    """
    from sole import Index
    from sole.errors import option
    from sole.files.radii import radius_units
    from sole.graph.units import length_in, parse_amount
    from sole.maps.wording import expected_times, timetable_facts
    from sole.maps.writing import check_ending
    from sole.places import MAX_SNAP_DISTANCE
    from sole.study.ends import place_ends, read_ends
    from sole.study.matrix import find_pairs, write_pairs
    from sole.study.writing import TABLES, check_target

    if limit is not None and parse_amount(limit, "a length")[0] < 0:
        raise typer.BadParameter("it cannot be negative", param_hint="--max")
    check_ending(output, TABLES)
    check_target(output, filter(None, [file, starts, ends, *network.files()]))
    bad: list[FileError] = []
    with progress("Reading the files"):
        to_rows = read_ends(source_of(ends, to), bad)
        with preferring("from_"):
            from_rows = read_ends(source_of(starts, from_), bad)
    Rows([], to.skip_invalid, bad).stop_if_bad("Nothing was written.")
    report_skipped(bad)
    graph = network.read(file, radius_units(limit=limit))
    longest = math.inf if limit is None else length_in(lambda: graph.unit, limit, option("limit"))
    farthest = MAX_SNAP_DISTANCE if max_snap_distance is None else max_snap_distance
    with progress("Building the index"):
        index = Index(graph)
        targets = place_ends(index, *to_rows, farthest, at_edge=True)
        with preferring("from_"):
            sources = place_ends(index, *from_rows, farthest, at_edge=False)
    with progress("Measuring", len(sources.ids)) as advance:
        pairs = find_pairs(index, sources, targets, longest, advance)
    with progress(f"Writing {output.name}"):
        write_pairs(pairs, sources, targets, output)

    count = len(pairs.distances)
    left_out = len(sources.ids) * len(targets.ids) - count
    if as_json:
        facts = {"pairs": count, "left_out": left_out, "unit": graph.unit, "credit": graph.credit}
        typer.echo(json.dumps({"output": str(output), **facts, **timetable_facts(graph)}))
        return
    lines = [f"Wrote {output}: {counted(count, 'pair')}, in {graph.unit or 'no known unit'}."]
    if left_out:
        within = "" if limit is None else f" within {limit}"
        lines.append(f"Left out {counted(left_out, 'pair')} with no path{within}.")
    lines += expected_times(graph)
    if graph.credit:
        lines.append(f"Credit: {graph.credit}")
    typer.echo(printable("\n".join(lines)))
