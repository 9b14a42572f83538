"""The recover command."""

import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from streams.cli.failures import counted
from streams.cli.options import Broker, Prefix, load_settings
from streams.cli.requests import AsJson, Timeout, silence_aiokafka
from streams.cli.tables import id_cell

if TYPE_CHECKING:
    from streams.recover import Plan, Report

_TIMEOUT = 30.0
_CHOICES = {
    "--accept-loss": "restore the topics, or give --accept-loss to give up what is listed",
    "--read-from": "give --read-from start to apply the copied events again, "
    "or --read-from end to skip all that the new topic holds",
}


class Side(StrEnum):
    start = "start"
    end = "end"


def recover(
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what is wrong, and change nothing.")
    ] = False,
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Give up what the events cannot bring back.")
    ] = False,
    read_from: Annotated[
        Side | None, typer.Option(help="Where to go on in an events topic that was made anew.")
    ] = None,
    as_json: AsJson = False,
    timeout: Timeout = _TIMEOUT,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Mend the stored state after a topic was lost. Stop all workers first.

    Example: sole recover --dry-run
    """
    import asyncio

    from streams.recover import running

    silence_aiokafka()
    report = asyncio.run(
        running.recover(
            load_settings(broker=broker, prefix=prefix),
            timeout,
            dry_run=dry_run,
            accept_loss=accept_loss,
            read_from=read_from.value if read_from else None,
        )
    )
    if as_json:
        _print_json(report)
    else:
        _print_text(report)
    if needs := sorted({each.needs for each in report.plans if each.needs}):
        raise running.RepairError(
            f"nothing was changed: {'; and '.join(map(_CHOICES.__getitem__, needs))}"
        )


def _print_json(report: "Report") -> None:
    partitions = [
        {name: value for name, value in vars(each).items() if name != "entries"}
        for each in report.plans
    ]
    changed = report.is_carried_out and any(each.entries for each in report.plans)
    typer.echo(json.dumps({"changed": changed, "partitions": partitions}))


def _print_text(report: "Report") -> None:
    faulty = [each for each in report.plans if each.problems]
    for each in faulty:
        _print_plan(each)
    if not faulty:
        typer.echo("Every partition is whole.")
    elif report.is_carried_out:
        typer.echo(f"Mended {counted(len(faulty), 'partition')}. Start the workers.")
    else:
        typer.echo(f"Would mend {counted(len(faulty), 'partition')} of {len(report.plans):,}.")


def _print_plan(plan: "Plan") -> None:
    typer.echo(f"Partition {plan.partition}")
    for label, lines in ("problem", plan.problems), ("remedy", plan.steps):
        for line in lines:
            typer.echo(f"  {label}: {line}")
    for label, graphs in ("kept", plan.kept), ("rebuilt", plan.rebuilt), ("gone", plan.gone):
        if graphs:
            typer.echo(f"  graphs {label}: {', '.join(map(id_cell, graphs))}")
