"""The `sole` command.

Commands import what they need when they run, so that `--help` answers at once. They report a
user's mistake by raising a `SoleError`, which `main` turns into a message and an exit code.
"""

import sys

import typer

from streams.cli import demo, serve
from streams.cli.failures import report_failure

app = typer.Typer(
    help="Exact sum and top-k of facilities' effects along a network, live over Kafka.",
    epilog="New here? Try: sole demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for command in (demo.demo, serve.up, serve.broker, serve.worker):
    app.command(rich_help_panel="Run")(command)


def main() -> None:
    try:
        app(prog_name="sole")
    except Exception as error:
        if (exit_code := report_failure(error)) is None:
            raise
        sys.exit(exit_code)
