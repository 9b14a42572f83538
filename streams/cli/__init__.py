"""The `sole` command.

Commands import what they need when they run, so that `--help` answers at once. They report a
user's mistake by raising a `SoleError`, which `main` turns into a message and an exit code.
"""

import io
import sys
from collections.abc import Callable

import typer

from streams.cli import ask, change, demo, serve, status
from streams.cli.failures import report_failure

app = typer.Typer(
    help="Exact sum and top-k of facilities' effects along a network, live over Kafka.",
    epilog="New here? Try: sole demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _register(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(command.__name__.rstrip("_"), rich_help_panel=panel)(command)


_register("Run", demo.demo, serve.up, serve.broker, serve.worker)
_register("Change", change.add, change.remove)
_register("Ask", ask.sum_, ask.top, status.status)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show every name.
    try:
        app(prog_name="sole")
    except Exception as error:
        if (exit_code := report_failure(error)) is None:
            raise
        sys.exit(exit_code)
