"""The commands about closures and traffic."""

from typing import Annotated

import typer

from streams.cli.change import print_receipt
from streams.cli.failures import counted
from streams.cli.options import flag_groups
from streams.cli.places import cells, number
from streams.cli.requests import AsJson, GraphId, KafkaFlags, print_json
from streams.cli.tables import id_cell, print_table

Edges = Annotated[list[str], typer.Argument(metavar="FROM,TO...", help="The edges.")]
Ttl = Annotated[float | None, typer.Option(metavar="SECONDS", help="How long that lasts.")]


@flag_groups
def close(
    graph: GraphId, edges: Edges, *, ttl: Ttl = None, as_json: AsJson = False, kafka: KafkaFlags
) -> None:
    """Close edges. They keep their lengths, and nothing travels along them.

    Example:

    sole close town a,b b,c --ttl 3600
    """
    receipt = kafka.send(op="close", graph=graph, edges=_pairs(edges), ttl=ttl)
    print_receipt(f"Closed {_count(edges)} of {graph!r}", receipt, as_json)


@flag_groups
def reopen(graph: GraphId, edges: Edges, *, as_json: AsJson = False, kafka: KafkaFlags) -> None:
    """Open closed edges again.

    Example:

    sole reopen town a,b
    """
    receipt = kafka.send(op="reopen", graph=graph, edges=_pairs(edges))
    print_receipt(f"Reopened {_count(edges)} of {graph!r}", receipt, as_json)


@flag_groups
def traffic(
    graph: GraphId,
    factors: Annotated[
        list[str], typer.Argument(metavar="FROM,TO,FACTOR...", help="The edges and their factors.")
    ],
    *,
    ttl: Ttl = None,
    as_json: AsJson = False,
    kafka: KafkaFlags,
) -> None:
    """Have edges count as their own length times a factor. A factor of 1 ends that.

    Example:

    sole traffic town a,b,1.5 b,c,3 --ttl 300
    """
    given = [cells(text, "FACTORS", "FROM,TO,FACTOR") for text in factors]
    rows = [(source, target, number(each, "FACTORS", "factor")) for source, target, each in given]
    receipt = kafka.send(op="traffic", graph=graph, factors=rows, ttl=ttl)
    print_receipt(f"Set the traffic on {_count(factors)} of {graph!r}", receipt, as_json)


@flag_groups
def closures(graph: GraphId, *, as_json: AsJson = False, kafka: KafkaFlags) -> None:
    """List the edges that are closed.

    Example:

    sole closures town
    """
    answer = kafka.send(op="closures", graph=graph)
    if as_json:
        print_json(answer)
    elif edges := dict(answer)["edges"]:
        print_table(["source", "target"], [], (list(map(id_cell, edge)) for edge in edges))
    else:
        typer.echo("No edge is closed.")


def _pairs(texts: list[str]) -> list[list[str]]:
    return [cells(text, "EDGES", "FROM,TO") for text in texts]


def _count(edges: list[str]) -> str:
    return counted(len(edges), "edge", "edges")
