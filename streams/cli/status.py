"""The status command."""

import json
from typing import TYPE_CHECKING

import typer

from streams.cli.failures import printable
from streams.cli.options import Broker, Prefix, load_settings
from streams.cli.requests import DEFAULT_TIMEOUT, AsJson, Timeout, silence_aiokafka
from streams.cli.tables import id_cell, print_table

if TYPE_CHECKING:
    from streams.client.status import StandbyStatus, Status


def status(
    as_json: AsJson = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """List the graphs, their facility counts and lag, and the workers with their standbys.

    Example: sole status --json
    """
    import asyncio

    from streams.client.status import read_status

    silence_aiokafka()
    found = asyncio.run(read_status(load_settings(broker=broker, prefix=prefix), timeout))
    if as_json:
        typer.echo(json.dumps(found.model_dump()))
    else:
        _print_graphs(found)
        typer.echo()
        _print_workers(found)


def _print_graphs(found: "Status") -> None:
    from sole.graph.units import expected_for

    if not found.graphs:
        typer.echo("No graphs.")
        return
    rows = (
        [
            id_cell(each.graph),
            f"{each.vertices:,}",
            f"{each.facilities:,}",
            f"{each.memory_bytes / 2**20:,.1f}",
            str(each.partition),
            f"{each.events_lag + each.queries_lag:,}",
        ]
        for each in found.graphs
    )
    print_table(["graph"], ["vertices", "facilities", "MiB", "partition", "lag"], rows)
    for each in found.graphs:
        if each.timetable is not None:
            typer.echo(printable(f"{id_cell(each.graph)}: {expected_for(each.timetable)}"))


def _print_workers(found: "Status") -> None:
    for worker in found.workers:
        partitions = ", ".join(map(str, worker.partitions)) or "none"
        typer.echo(f"Worker at {id_cell(worker.host)}, with partitions: {partitions}")
        for standby in worker.standbys:
            typer.echo(f"  Standby of partition {standby.partition}: {_describe(standby)}")
    if not found.workers:
        typer.echo("No worker is running; the counts are the last that were reported.")
    elif found.rebalancing:
        typer.echo("The workers are rebalancing.")
    events = sum(each.events_lag for each in found.partitions)
    queries = sum(each.queries_lag for each in found.partitions)
    typer.echo(f"Lag in records: {events:,} of events, {queries:,} of queries")


def _describe(standby: "StandbyStatus") -> str:
    lag = "" if standby.events_lag is None else f", lag {standby.events_lag:,}"
    return (standby.state or "not reported yet") + lag
