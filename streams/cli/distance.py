"""The distance command."""

from typing import Annotated, Any

import typer

from streams.cli.ask import OutputFlags
from streams.cli.options import flag_groups
from streams.cli.places import PLACE_FORM, cells, number, parse_place, place_columns, place_text
from streams.cli.requests import GraphId, KafkaFlags, MaxSnapDistance, reply_fields

_POINT_FORM = "LAT,LON"
_ENDS = ("source", "target")

_PlaceFlag = Annotated[str | None, typer.Option(metavar=PLACE_FORM, help="A point along an edge.")]
_PointFlag = Annotated[str | None, typer.Option(metavar=_POINT_FORM, help="A point to snap.")]


@flag_groups
def distance(
    graph: GraphId,
    vertices: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SOURCE] [TARGET]", help="The ends that no flag names."),
    ] = None,
    *,
    from_place: _PlaceFlag = None,
    to_place: _PlaceFlag = None,
    from_point: _PointFlag = None,
    to_point: _PointFlag = None,
    max_snap_distance: MaxSnapDistance = None,
    output: OutputFlags,
    kafka: KafkaFlags,
) -> None:
    """Measure the shortest path from one place to another, in the graph's unit.

    Examples:

    sole distance town a c

    sole distance town a --to-place b,c,0.5

    sole distance helsinki --from-point 60.1699,24.9384 --to-point 60.1675,24.9525
    """
    flagged = [
        _end("--from", from_place, from_point, max_snap_distance),
        _end("--to", to_place, to_point, max_snap_distance),
    ]
    if len(vertices or ()) != flagged.count(None):
        raise typer.BadParameter(
            "give two ends, each as a vertex or by a flag such as --from-place or --to-point"
        )
    unflagged = iter(vertices or ())
    source, target = (end or next(unflagged) for end in flagged)
    answer = reply_fields(kafka.send(op="distance", graph=graph, source=source, target=target))

    row = {end: answer[end] for end in _ENDS} | {"distance": answer["value"]}
    for end in _ENDS:
        if (place := answer.get(f"{end}_place")) and output.as_csv:
            row |= place_columns(f"{end}_place", place)
        elif place:
            row[end] = place_text(place)
        if (name := f"{end}_snap_distance") in answer:
            row[name] = answer[name]
    output.show([answer], list(row), [row])


def _end(
    stem: str, place: str | None, point: str | None, max_snap_distance: float | None
) -> dict[str, Any] | None:
    if place is not None and point is not None:
        raise typer.BadParameter(f"give {stem}-place or {stem}-point, not both")
    if place is not None:
        return {"place": parse_place(place, f"{stem}-place")}
    if point is None:
        return None
    flag = f"{stem}-point"
    lat, lon = (number(each, flag, "number of degrees") for each in cells(point, flag, _POINT_FORM))
    maximum = {} if max_snap_distance is None else {"max_snap_distance": max_snap_distance}
    return {"lat": lat, "lon": lon, **maximum}
