"""The commands that change a graph's facilities: add and remove."""

from typing import Annotated

import typer

from streams.cli.options import Broker, Prefix
from streams.cli.requests import DEFAULT_TIMEOUT, AsJson, GraphId, Timeout, print_json, send

FacilityId = Annotated[str, typer.Option("--facility", metavar="ID", help="The facility's id.")]


def add(
    graph: GraphId,
    facility: FacilityId,
    vertex: Annotated[str, typer.Option(metavar="ID", help="The vertex that it stands on.")],
    weight: Annotated[float, typer.Option(help="Its effect, of either sign.")],
    radius: Annotated[float, typer.Option(help="How far it reaches, in the graph's unit.")],
    as_json: AsJson = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Add a facility, or replace or move the one with this id.

    Example: sole add town --facility school --vertex a --weight 10 --radius 6
    """
    fields = {"facility": facility, "vertex": vertex, "weight": weight, "radius": radius}
    receipt = send({"op": "add", "graph": graph, **fields}, broker, prefix, timeout)
    if as_json:
        print_json(receipt)
    else:
        typer.echo(f"Added {facility!r} to {graph!r} at offset {receipt.offset}.")


def remove(
    graph: GraphId,
    facility: FacilityId,
    vertex: Annotated[
        str | None, typer.Option(metavar="ID", help="Refuse unless it stands on this vertex.")
    ] = None,
    as_json: AsJson = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Remove a facility.

    Example: sole remove town --facility school
    """
    fields = {"facility": facility, "vertex": vertex}
    receipt = send({"op": "remove", "graph": graph, **fields}, broker, prefix, timeout)
    if as_json:
        print_json(receipt)
    else:
        typer.echo(f"Removed {facility!r} from {graph!r} at offset {receipt.offset}.")
