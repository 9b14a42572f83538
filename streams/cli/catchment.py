"""The catchment command."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.failures import counted, printable
from streams.cli.lengths import length_option
from streams.cli.map import keep_inputs
from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.places import tell_snap
from streams.cli.progress import progress
from streams.cli.requests import AsJson, PointFlags

if TYPE_CHECKING:
    from sole import Index
    from sole.maps.catchment import Origin


@flag_groups
def catchment(
    file: NetworkFile,
    vertex: Annotated[
        str | None, typer.Argument(metavar="VERTEX", help="Where the trips start.")
    ] = None,
    *,
    radius: Annotated[str, length_option("How far they go, as in 800m or 15min.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg, .html or .geojson."),
    ],
    title: Annotated[str | None, typer.Option(help="The heading.", show_default="FILE")] = None,
    point: PointFlags,
    as_json: AsJson = False,
    network: NetworkFlags,
) -> None:
    """Draw the streets within reach of one place. Needs no Kafka.

    Example:

    sole catchment Helsinki.osm.pbf --lat 60.17 --lon 24.944 --radius 5min -o walk.png
    """
    from sole import Index, Snap
    from sole.errors import option
    from sole.files.radii import radius_units
    from sole.graph.units import length_in, parse_amount
    from sole.maps.catchment import check_catchment_target, write_catchment

    if parse_amount(radius, "a radius")[0] < 0:
        raise typer.BadParameter("it cannot be negative", param_hint="--radius")
    fields = point.location(vertex)
    check_catchment_target(output)
    keep_inputs(output, file, network.nodes)
    graph = network.read(file, radius_units(radius=radius))
    reach = length_in(lambda: graph.unit, radius, option("radius"))
    with progress("Building the index"):
        index = Index(graph)
    start = _locate(index, fields)
    if isinstance(start, Snap) and not as_json:
        tell_snap(start.vertex, start.place, start.distance)
    with progress(f"Writing {output.name}"):
        heading = title or file.name.partition(".")[0]
        found = write_catchment(index, start, reach, output, heading, network.reverse)

    if as_json:
        facts = {"stretches": len(found), "radius": reach, "unit": graph.unit}
        typer.echo(json.dumps({"output": str(output), **facts, "credit": graph.credit}))
    else:
        within = f"{reach:,g} {graph.unit or ''}".rstrip()
        stretches = counted(len(found), "stretch", "stretches")
        typer.echo(printable(f"Wrote {output}: {stretches} of street within {within}."))


def _locate(index: "Index", fields: dict[str, Any]) -> "Origin":
    from sole import Place

    if "lat" in fields:
        return index.snap(**fields)
    return Place(*fields["place"]) if "place" in fields else fields["vertex"]
