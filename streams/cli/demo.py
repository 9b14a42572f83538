"""The demo command."""

import typer

from streams.cli.signals import Interrupted, interruptible


def demo() -> None:
    """Stream central Helsinki through a throwaway Kafka and worker, and show some answers."""
    try:
        with interruptible():
            from streams.demo import run_demo

            run_demo()
    except Interrupted as interruption:
        raise typer.Exit(interruption.exit_code) from None
