"""The `sole` command.

Commands import what they need when they run, so that `--help` answers at once. They report a
user's mistake by raising a `SoleError`, which `main` turns into a message and an exit code.
"""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Callable

import typer

from streams.cli import (
    ask,
    change,
    demo,
    edges,
    inspect,
    load,
    roadworks,
    schema,
    stack,
    status,
    watch,
)
from streams.cli.catchment import catchment
from streams.cli.failures import NoteHandler, report_failure
from streams.cli.hiding import hidden
from streams.cli.ingest import ingest
from streams.cli.map import map_
from streams.cli.matrix import matrix
from streams.cli.options import StrictCommand
from streams.cli.recover import recover
from streams.cli.score import score
from streams.cli.serve import serve
from streams.cli.site import site
from streams.cli.trips import distance, route

app = typer.Typer(
    help="Exact sum and top-k of facilities' effects along a network, live over Kafka.",
    epilog="New here? Try: sole demo\n\n"
    "Exit codes: 1 refused or a bad file, 2 a wrong flag, 3 no Kafka or no worker.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


_NOTES = NoteHandler()


def _register(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(command.__name__.rstrip("_"), cls=StrictCommand, rich_help_panel=panel)(command)


_register("Study", score, catchment, matrix, route, site)
_register("Run", demo.demo, stack.up, stack.broker, stack.worker, serve, recover)
_register("Change", load.load, change.add, change.update, change.remove, edges.edges, ingest)
_register("Change", roadworks.close, roadworks.reopen, roadworks.traffic)
_register("Ask", ask.sum_, ask.top, ask.get, distance, watch.watch, roadworks.closures)
_register("Ask", map_, status.status, inspect.inspect, schema.schema)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show every name.
    atexit.register(gc.freeze)  # The last collections would walk every library, for nothing.
    # Arrow's own pool would keep what it has freed from NumPy.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    logging.getLogger("sole.files").addHandler(_NOTES)
    try:
        with hidden("pandas"):  # Arrow would import it, only to see that a value is no frame.
            app(prog_name="sole")
    except Exception as error:
        if (exit_code := report_failure(error)) is None:
            raise
        sys.exit(exit_code)
