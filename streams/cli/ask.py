"""The commands that ask about a vertex: sum and top."""

from enum import StrEnum
from typing import Annotated

import typer

from streams.cli.options import Broker, Prefix
from streams.cli.requests import DEFAULT_TIMEOUT, AsJson, GraphId, Timeout, print_json, send
from streams.cli.tables import id_cell, print_table

Vertex = Annotated[str, typer.Argument(metavar="VERTEX", help="The vertex to ask about.")]
Radius = Annotated[float, typer.Option(help="Added to every facility's radius.")]


class Order(StrEnum):
    HIGHEST = "highest"
    LOWEST = "lowest"


def sum_(
    graph: GraphId,
    vertex: Vertex,
    radius: Radius = 0,
    as_json: AsJson = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Combine the weights of the facilities that reach a vertex.

    Example: sole sum town b --radius 2
    """
    from streams.messages import SumAnswer

    query = {"op": "sum", "graph": graph, "vertex": vertex, "radius": radius}
    answer = send(query, broker, prefix, timeout)
    assert isinstance(answer, SumAnswer)
    if as_json:
        print_json(answer)
    else:
        row = (id_cell(answer.vertex), _number(answer.value), str(answer.count))
        print_table(["vertex"], ["value", "facilities"], [row])


def top(
    graph: GraphId,
    vertex: Vertex,
    k: Annotated[int, typer.Option("-k", metavar="K", help="How many to list at most.")] = 10,
    radius: Radius = 0,
    order: Annotated[Order, typer.Option(help="Which weights come first.")] = Order.HIGHEST,
    as_json: AsJson = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """List the facilities that reach a vertex, by weight.

    Example: sole top town b -k 3 --order lowest
    """
    from streams.messages import TopAnswer

    fields = {"vertex": vertex, "k": k, "radius": radius, "order": order.value}
    answer = send({"op": "top", "graph": graph, **fields}, broker, prefix, timeout)
    assert isinstance(answer, TopAnswer)
    if as_json:
        print_json(answer)
    elif k and not answer.facilities:
        typer.echo(f"No facility reaches {answer.vertex!r}.")
    else:
        rows = (
            (
                id_cell(f.facility),
                id_cell(f.vertex),
                *map(_number, (f.weight, f.radius, f.distance)),
            )
            for f in answer.facilities
        )
        print_table(["facility", "vertex"], ["weight", "radius", "distance"], rows)


def _number(value: float | None) -> str:
    # Fifteen digits hide a float's noise, as in 0.1 + 0.2. `--json` gives every digit.
    return "none" if value is None else f"{value:.15g}"
