"""The demo command."""

from pathlib import Path
from typing import Annotated

import typer

from streams.cli.options import MapPort
from streams.cli.signals import Interrupted, interruptible, until_interrupted


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Where its map goes.")
    ] = Path("sole-demo.png"),
    live: Annotated[
        bool, typer.Option("--live", help="Run couriers on the live map instead, until Ctrl-C.")
    ] = False,
    map_port: MapPort = None,
) -> None:
    """Stream central Helsinki through a throwaway Kafka and worker, for answers and a map.

    Example: sole demo -o town.png
    """
    if map_port is not None and not live:
        raise typer.BadParameter("it needs --live", param_hint="--map-port")
    try:
        with interruptible():
            if live:
                from streams.demo.live import run_live_demo

                run_live_demo(until_interrupted, map_port)
            else:
                from streams.demo import run_demo

                run_demo(output)
    except Interrupted as interruption:
        raise typer.Exit(interruption.exit_code) from None
