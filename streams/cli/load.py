"""The load command."""

from enum import StrEnum
from typing import Annotated

import typer

from streams.cli.network_flags import NetworkFile, NetworkFlags
from streams.cli.options import Broker, Prefix, flag_groups
from streams.cli.progress import progress
from streams.cli.requests import AsJson, GraphId, Timeout, print_json, with_client

# The receipt comes once the worker has built the index, which takes a while for a large city.
LOAD_TIMEOUT = 300.0


class Combine(StrEnum):
    SUM = "sum"
    MIN = "min"
    MAX = "max"
    PRODUCT = "product"


@flag_groups
def load(
    graph: GraphId,
    file: NetworkFile,
    network: NetworkFlags,
    combine: Annotated[Combine, typer.Option(help="How weights are combined.")] = Combine.SUM,
    as_json: AsJson = False,
    timeout: Timeout = LOAD_TIMEOUT,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Define a graph from a network file, or replace it.

    Example: sole load helsinki Helsinki.osm.pbf --profile walk
    """
    from sole.maps.wording import expected_times

    found = network.read(file)
    network.tell_direction()
    with progress("Building the index"):
        receipt = with_client(
            lambda client: client.define(graph, found, combine=combine.value),
            broker,
            prefix,
            timeout,
        )
    if as_json:
        print_json(receipt)
        return
    size = f"{found.vertex_count:,} vertices, {found.edge_count:,} edges"
    kind = "directed" if found.directed else "undirected"
    loaded = f"Loaded {graph!r} at offset {receipt.offset}: {size}, {kind}."
    typer.echo("\n".join([loaded, *expected_times(found)]))
