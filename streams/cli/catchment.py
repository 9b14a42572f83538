"""The catchment command."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from streams.cli.failures import counted, printable, report_skipped
from streams.cli.map import keep_inputs
from streams.cli.map_flags import Theme, ThemeFlag
from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.places import locate, tell_snap
from streams.cli.progress import progress
from streams.cli.requests import AsJson, PointFlags
from streams.cli.rows import FileFlags, Rows
from streams.cli.study_flags import source_of

_LISTED = 10


@flag_groups
def catchment(
    file: NetworkFile,
    vertex: Annotated[
        str | None, typer.Argument(metavar="VERTEX", help="Where the trips start.")
    ] = None,
    *,
    at: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start at each row of this table or layer.")
    ] = None,
    radius: Annotated[
        list[str],
        typer.Option(metavar="LENGTH", help="How far, as in 800m or 15min. Can be repeated."),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .png, .svg, .html, .geojson or .gpkg."
        ),
    ],
    polygons: Annotated[
        bool, typer.Option("--polygons", help="Give the ground in reach, not the streets.")
    ] = False,
    title: Annotated[str | None, typer.Option(help="The heading.", show_default="FILE")] = None,
    theme: ThemeFlag = Theme.DARK,
    point: PointFlags,
    as_json: AsJson = False,
    at_: FileFlags,
    network: NetworkFlags,
) -> None:
    """Find the streets or the ground within reach of places. Needs no Kafka.

    Trips start at the places, as at the rows of `sole score`. With --reverse they end there.

    Examples:

    sole catchment Helsinki.osm.pbf --lat 60.17 --lon 24.944 --radius 5min -o walk.png

    sole catchment city.osm.pbf --at stops.csv --radius 5min --radius 10min --polygons -o out.gpkg
    """
    from sole import Index, Snap
    from sole.files.errors import FileError
    from sole.maps.wording import timetable_facts
    from sole.places import MAX_SNAP_DISTANCE
    from sole.study.catchment_files import check_target
    from sole.study.catchments import find, units_of
    from sole.study.origins import one_origin, placed_origins, read_origins

    _check_radii(radius)
    fields = point.location(vertex, required=False)
    if (at is None) != bool(fields.keys() - {"max_snap_distance"}):
        raise typer.BadParameter("give a vertex, or --lat and --lon, or --place, or else --at")
    if at is None and replace(at_, skip_invalid=False) != FileFlags():
        raise typer.BadParameter("the flags for reading --at need that file")
    check_target(output)
    keep_inputs(output, file, *network.files(), at)
    bad: list[FileError] = []
    table = at and read_origins(source_of(at, at_), bad)
    Rows([], network.skip_invalid, bad).stop_if_bad("Nothing was written.")
    report_skipped(bad)
    loaded = replace(network, reverse=False).load(file, units_of(radius))
    with progress("Building the index"):
        index = Index(loaded.graph)
    farthest = fields.get("max_snap_distance", MAX_SNAP_DISTANCE)
    if table:
        origins = placed_origins(index, *table, farthest)
    else:
        origins = one_origin(index, start := locate(index, fields))
        if isinstance(start, Snap) and not as_json:
            tell_snap(start.vertex, start.place, start.distance)
    with progress("Finding the catchments", len(origins.at)) as advance:
        found = find(loaded, index, origins, radius, polygons, network.reverse, farthest, advance)
    with progress(f"Writing {output.name}"):
        found.write(output, title or (at or file).name.partition(".")[0], theme.value)

    _list("Could not place", found.unplaced, "row")
    _list("Found", found.empty, "empty catchment")
    one, many = ("polygon", "polygons") if polygons else ("stretch", "stretches")
    if as_json:
        facts = {
            "output": str(output),
            many: len(found),
            "radius": found.radii[-1],
            "radii": found.radii,
            "unit": index.graph.unit,
            "origins": len(origins.at),
            "unplaced": found.unplaced,
            "empty": found.empty,
            "credit": index.graph.credit,
            **timetable_facts(index.graph),
        }
        typer.echo(json.dumps(facts))
    else:
        size = counted(len(found), one, many)
        typer.echo(printable(f"{found.question}\nWrote {output}: {size}."))


def _check_radii(radii: list[str]) -> None:
    from sole.errors import InvalidInputError
    from sole.graph.units import parse_amount

    try:
        least = min(parse_amount(each, "a length")[0] for each in radii)
    except InvalidInputError as error:
        raise typer.BadParameter(str(error), param_hint="--radius") from None
    if least < 0:
        raise typer.BadParameter("it cannot be negative", param_hint="--radius")


def _list(verb: str, lines: list[str], noun: str) -> None:
    if lines:
        rest = [f"and {len(lines) - _LISTED:,} more, which --json lists"] * (len(lines) > _LISTED)
        heading = f"{verb} {counted(len(lines), noun)}:"
        typer.echo(printable("\n  ".join([heading, *lines[:_LISTED], *rest])), err=True)
