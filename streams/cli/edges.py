"""The edges command."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.change import print_receipt
from streams.cli.lengths import live_unit
from streams.cli.options import flag_groups
from streams.cli.places import cells, number
from streams.cli.requests import AsJson, GraphId, KafkaFlags

if TYPE_CHECKING:
    from sole.graph.units import GraphUnit


def _repeated(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=f"{help} Can be repeated.")


@flag_groups
def edges(
    graph: GraphId,
    *,
    to_set: Annotated[
        list[str] | None, _repeated("--set", "FROM,TO,LENGTH", "Add an edge, or change its length.")
    ] = None,
    to_remove: Annotated[
        list[str] | None, _repeated("--remove", "FROM,TO", "Remove an edge.")
    ] = None,
    vertices: Annotated[
        list[str] | None,
        _repeated("--remove-vertex", "ID", "Remove a vertex, with its edges and facilities."),
    ] = None,
    points: Annotated[
        list[str] | None,
        _repeated("--coordinates", "ID,LAT,LON", "Say where a vertex that --set adds lies."),
    ] = None,
    as_json: AsJson = False,
    kafka: KafkaFlags,
) -> None:
    """Add, remove and change edges. All the changes apply, or none.

    Examples:

    sole edges town --remove a,b

    sole edges town --set a,b,4 --set c,d,2.5km

    sole edges town --set c,pier,40 --coordinates pier,60.167,24.953
    """
    if not (to_set or to_remove or vertices):
        raise typer.BadParameter("give --set, --remove or --remove-vertex")
    graph_unit = live_unit(graph, kafka)
    receipt = kafka.send(
        op="edges",
        graph=graph,
        set=[_edge_with_length(text, graph_unit) for text in to_set or ()],
        remove=[cells(text, "--remove", "FROM,TO") for text in to_remove or ()],
        remove_vertices=vertices or [],
        **({"coordinates": _coordinates(points)} if points else {}),
    )
    print_receipt(f"Changed the edges of {graph!r}", receipt, as_json)


def _edge_with_length(text: str, graph_unit: "GraphUnit") -> tuple[Any, Any, float]:
    from sole.errors import InvalidInputError
    from sole.graph.units import length_in, split_unit

    source, target, length = cells(text, "--set", "FROM,TO,LENGTH")
    try:
        digits, unit = split_unit(length)
    except InvalidInputError as error:
        raise typer.BadParameter(str(error), param_hint="--set") from None
    amount = number(digits, "--set", "length")
    return source, target, amount if unit is None else length_in(graph_unit, length, "a length")


def _coordinates(texts: list[str]) -> dict[str, list[float]]:
    flag, points = "--coordinates", {}
    for text in texts:
        vertex, *degrees = cells(text, flag, "ID,LAT,LON")
        if vertex in points:
            raise typer.BadParameter(f"the vertex {vertex!r} is repeated", param_hint=flag)
        points[vertex] = [number(each, flag, "number of degrees") for each in degrees]
    return points
