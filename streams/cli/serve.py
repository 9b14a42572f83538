"""The serve command."""

import logging
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import TYPE_CHECKING, Annotated

import typer

from streams.cli.failures import counted, printable
from streams.cli.map import (
    FacilitiesFile,
    RowCombine,
    RowRadius,
    RowSnapDistance,
    RowWeight,
    read_index,
)
from streams.cli.network_flags import NetworkFlags
from streams.cli.options import Broker, Prefix, flag_groups, load_settings
from streams.cli.rows import FileFlags
from streams.cli.signals import Interrupted, interruptible, until_interrupted

if TYPE_CHECKING:
    from collections.abc import Callable

    from streams.server import Served
    from streams.server.edits import Edits

_UNSERVED = "Nothing is served."
_TTL_IGNORED = "The ttl column is ignored: facilities from a file stay until they are removed."
_LOADING_S = 5.0
_CHECK_S = 0.25


@flag_groups
def serve(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[NETWORK]", help="A network file, to serve with no Kafka."),
    ] = None,
    *,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, show_default="8765, or a free one", help="0 is a free one."),
    ] = None,
    host: Annotated[
        str, typer.Option(help="Beyond loopback it needs SOLE_READ_TOKEN, or --public.")
    ] = "127.0.0.1",
    public: Annotated[
        bool, typer.Option("--public", help="Let whoever reaches --host read every graph.")
    ] = False,
    graphs: Annotated[
        list[str] | None,
        typer.Option(
            "--graph",
            metavar="GRAPH",
            help="Serve only this graph; can be repeated. With NETWORK, the id that it gets.",
        ),
    ] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    facilities: FacilitiesFile = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the edits in this file, and start with its own."),
    ] = None,
    weight: RowWeight = None,
    radius: RowRadius = None,
    combine: RowCombine = None,
    max_snap_distance: RowSnapDistance = None,
    reading: FileFlags,
    network: NetworkFlags,
) -> None:
    """Answer over HTTP and show a live map, from Kafka or from files.

    Examples:

    sole serve --broker localhost:9092 --port 8765

    sole serve Helsinki.osm.pbf --facilities places.csv --scenario edits.json
    """
    has_row_flags = (weight, radius, max_snap_distance) != (None,) * 3 or reading != FileFlags(
        skip_invalid=reading.skip_invalid
    )
    has_file_flags = facilities or scenario or combine or network != NetworkFlags()
    if file is None and (has_file_flags or has_row_flags):
        raise typer.BadParameter("the flags for files need a NETWORK")
    if has_row_flags and facilities is None and scenario is None:
        raise typer.BadParameter("the flags for rows need --facilities")
    if graphs and ("" in graphs or (file and len(graphs) > 1)):
        reason = "it cannot be empty" if "" in graphs else "a NETWORK has only one id"
        raise typer.BadParameter(reason, param_hint="--graph")

    with suppress(Interrupted), interruptible():
        from sole import InvalidInputError
        from sole.maps.wording import expected_times
        from streams.server import InMemory, Replicas
        from streams.server.guards import check_exposure

        settings = load_settings(broker=broker, prefix=prefix)
        try:
            check_exposure(settings, host, public)
        except InvalidInputError as error:
            raise typer.BadParameter(str(error), param_hint="--host") from None
        if file is None:
            run_server(Replicas(settings, graphs or None), host, port)
            return
        index = read_index(
            file,
            facilities,
            network,
            reading,
            _UNSERVED,
            weight=weight,
            radius=radius,
            combine=combine,
            max_snap_distance=max_snap_distance,
            ttl_note=_TTL_IGNORED,
        )
        name = graphs[0] if graphs else file.name.partition(".")[0] or file.name
        served = InMemory(settings, {name: index})
        if scenario:
            served.edits[name].keep_in(scenario, weight, radius)
        size = counted(len(index), "facility", "facilities")
        vertices = counted(index.graph.vertex_count, "vertex", "vertices")
        lines = [f"Graph {name!r} has {size} on {vertices}.", *expected_times(index.graph)]
        typer.echo(printable("\n".join(lines)))
        del index  # An event may replace it.
        try:
            run_server(served, host, port)
        finally:
            _rescue(served.edits[name])


def run_server(
    graphs: "Served", host: str, port: int | None, check: "Callable[[], None]" = lambda: None
) -> None:
    """Until interrupted, or until `check` raises."""
    import asyncio

    from streams.logs import configure_logging
    from streams.server import serving

    configure_logging(graphs.settings)

    async def run() -> None:
        async with serving(graphs, host, port) as address:
            is_loaded = await graphs.until(lambda: not graphs.problems(), _LOADING_S)
            typer.echo(f"The live map and the HTTP API are at {address}")
            if not is_loaded:
                typer.echo("Some graphs are still loading; /health says when all are there.")
            typer.echo(_of_events(graphs))
            typer.echo("Press Ctrl-C to stop.")
            told: set[str] = set()
            while True:
                check()
                told &= (too_large := set(graphs.too_large()))
                for graph in too_large - told:
                    told.add(graph)
                    logging.getLogger(__name__).warning(
                        "graph %r is not served: it does not fit SOLE_MAX_MEMORY_BYTES", graph
                    )
                await asyncio.sleep(_CHECK_S)

    asyncio.run(until_interrupted(run()))


def _of_events(graphs: "Served") -> str:
    if not graphs.settings.write_token:
        return "The server is read-only; with SOLE_WRITE_TOKEN set it takes events."
    if graphs.is_stored:
        return "The server takes events from those who give the write token."
    for edits in graphs.edits.values():
        if edits.file:
            return printable(f"The server takes events, and keeps the edits in {edits.file}.")
    return "The server takes events in memory. They are not stored, and go when it stops."


def _rescue(edits: "Edits") -> None:
    """Edits that no file holds get a temporary one, since a stop is easily an accident."""
    if edits.left_out:
        typer.echo(printable(f"A scenario leaves out {'; '.join(edits.left_out)}."), err=True)
    if edits.is_empty or (edits.file and not edits.failure):
        return
    try:
        with NamedTemporaryFile("w", prefix="sole-edits-", suffix=".json", delete=False) as copy:
            copy.write(edits.scenario().to_text())
    except OSError as error:
        typer.echo(f"The edits are lost: {error.strerror}.", err=True)
    else:
        typer.echo(f"The edits were not kept. To go on, give --scenario {copy.name}", err=True)
