"""The commands about one trip: distance asks a worker, and route reads a file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from streams.cli.ask import OutputFlags
from streams.cli.failures import printable
from streams.cli.map import keep_inputs
from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import flag_groups
from streams.cli.places import (
    PLACE_FORM,
    cells,
    locate,
    number,
    parse_place,
    place_columns,
    place_text,
)
from streams.cli.progress import progress
from streams.cli.requests import AsJson, GraphId, KafkaFlags, MaxSnapDistance

_POINT_FORM = "LAT,LON"
_ENDS = ("source", "target")

_Vertices = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SOURCE] [TARGET]", help="The ends that no flag names."),
]
_PlaceFlag = Annotated[str | None, typer.Option(metavar=PLACE_FORM, help="A point along an edge.")]
_PointFlag = Annotated[str | None, typer.Option(metavar=_POINT_FORM, help="A point to snap.")]


@dataclass(frozen=True)
class EndFlags:
    from_place: _PlaceFlag = None
    to_place: _PlaceFlag = None
    from_point: _PointFlag = None
    to_point: _PointFlag = None
    max_snap_distance: MaxSnapDistance = None

    def locations(self, vertices: list[str] | None) -> list[dict[str, Any]]:
        """The source and the target, as a message gives them."""
        flagged = [
            self._end("--from", self.from_place, self.from_point),
            self._end("--to", self.to_place, self.to_point),
        ]
        if len(vertices or ()) != flagged.count(None):
            raise typer.BadParameter(
                "give two ends, each as a vertex or by a flag such as --from-place or --to-point"
            )
        unflagged = iter(vertices or ())
        return [end or {"vertex": next(unflagged)} for end in flagged]

    def _end(self, stem: str, place: str | None, point: str | None) -> dict[str, Any] | None:
        if place is not None and point is not None:
            raise typer.BadParameter(f"give {stem}-place or {stem}-point, not both")
        if place is not None:
            return {"place": parse_place(place, f"{stem}-place")}
        if point is None:
            return None
        flag, farthest = f"{stem}-point", self.max_snap_distance
        lat, lon = (number(it, flag, "number of degrees") for it in cells(point, flag, _POINT_FORM))
        return {"lat": lat, "lon": lon} | (
            {} if farthest is None else {"max_snap_distance": farthest}
        )


@flag_groups
def distance(
    graph: GraphId,
    vertices: _Vertices = None,
    *,
    ends: EndFlags,
    output: OutputFlags,
    kafka: KafkaFlags,
) -> None:
    """Measure the shortest path from one place to another, in the graph's unit.

    Examples:

    sole distance town a c

    sole distance town a --to-place b,c,0.5

    sole distance helsinki --from-point 60.1699,24.9384 --to-point 60.1675,24.9525
    """
    source, target = ends.locations(vertices)
    answer = kafka.answer("distance", graph, source=source, target=target)

    row = {end: answer[end] for end in _ENDS} | {"distance": answer["value"]}
    for end in _ENDS:
        if (place := answer.get(f"{end}_place")) and output.as_csv:
            row |= place_columns(f"{end}_place", place)
        elif place:
            row[end] = place_text(place)
        if (name := f"{end}_snap_distance") in answer:
            row[name] = answer[name]
    output.show([answer], list(row), [row])


@flag_groups
def route(
    file: NetworkFile,
    vertices: _Vertices = None,
    *,
    ends: EndFlags,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A .geojson for the line.")
    ] = None,
    as_json: AsJson = False,
    network: NetworkFlags,
) -> None:
    """Find the shortest way from one place to another. Needs no Kafka.

    Example:

    sole route city.osm.pbf --from-point 60.1699,24.9384 --to-point 60.1675,24.9525 -o way.geojson
    """
    from sole import Index
    from sole.errors import InvalidInputError
    from sole.files.tables.typed_output import write_features
    from sole.graph.legs import legs_of
    from sole.graph.lines import line_of, streets_of
    from sole.maps.atomic import drafting
    from sole.maps.wording import attribution, expected_times, timetable_facts
    from sole.maps.writing import check_ending

    given = ends.locations(vertices)
    if output:
        check_ending(output, (".geojson",))
        keep_inputs(output, file, *network.files())
    graph = network.read(file)
    with progress("Building the index"):
        index = Index(graph)
    source, target = (locate(index, each) for each in given)
    if (found := index.route(source, target)) is None:
        raise InvalidInputError("no path leads from the first place to the second")
    way = source, found.vertices, target, graph
    line, streets = line_of(*way), streets_of(*way)
    facts: dict[str, Any] = {"distance": found.distance, "unit": graph.unit, "streets": streets}
    legs = [leg for leg in legs_of(found.vertices, graph).values() if not leg.is_walked]
    if graph.timetable:
        fields = ("source", "target", "length", "stops")
        facts["rides"] = [{name: getattr(leg, name) for name in fields} for leg in legs]
        facts |= timetable_facts(graph)
    if output:
        if line is None:
            raise InvalidInputError(
                "the route has no coordinates, so it cannot be written as a line"
            )
        geometry = {"type": "LineString", "coordinates": [point[::-1] for point in line]}
        with drafting(output) as draft:
            write_features(draft, [(geometry, facts)], attribution(graph))

    if as_json:
        typer.echo(json.dumps(facts | {"vertices": found.vertices, "coordinates": line}))
        return
    length = f"{found.distance:,.6g} {graph.unit or ''}".rstrip()
    by = f", by {', '.join(streets)}" if streets else ""
    lines = [f"Wrote {output}: {length}{by}." if output else f"Length: {length}{by}."]
    for leg in legs:
        stops = " to ".join(map(str, leg.stops))
        lines.append(f"By public transport, {leg.length:,.3g} {graph.unit} with waits: {stops}.")
    typer.echo(printable("\n".join([*lines, *expected_times(graph)])))
