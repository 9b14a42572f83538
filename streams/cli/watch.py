"""The watch command."""

from contextlib import aclosing
from typing import TYPE_CHECKING, Annotated

import typer

from streams.cli.ask import STATISTICS, Fields, Order, StatsFlag, cell
from streams.cli.categories import explain_empty
from streams.cli.decay import DecayFlag, decay_in
from streams.cli.failures import counted, printable
from streams.cli.fields import FilterFlags
from streams.cli.lengths import QueryRadius, live_unit, radius_in
from streams.cli.options import flag_groups
from streams.cli.requests import AsJson, CategoryNames, GraphId, KafkaFlags, PointFlags, print_json
from streams.cli.signals import until_interrupted
from streams.cli.tables import id_cell

if TYPE_CHECKING:
    from streams.client import Client
    from streams.client.replies import Update


@flag_groups
def watch(
    graph: GraphId,
    vertex: Annotated[
        str | None, typer.Argument(metavar="VERTEX", help="The vertex to watch.")
    ] = None,
    *,
    k: Annotated[
        int | None, typer.Option("-k", metavar="K", help="Watch the top K, rather than the sum.")
    ] = None,
    order: Annotated[
        Order | None, typer.Option(help="With -k, which come first (highest).")
    ] = None,
    radius: QueryRadius = "0",
    categories: CategoryNames = None,
    decay: DecayFlag = None,
    stats: StatsFlag = False,
    members: Annotated[
        bool, typer.Option("--members", help="Watch who enters and leaves, rather than the sum.")
    ] = False,
    filters: FilterFlags,
    point: PointFlags,
    as_json: AsJson = False,
    kafka: KafkaFlags,
) -> None:
    """Print a place's sum or top-k now, and again whenever it changes. Ctrl-C ends it.

    Examples:

    sole watch town b

    sole watch town b --members --within 5

    sole watch helsinki --lat 60.1699 --lon 24.9384 -k 3 --category courier --json
    """
    query: Fields = {"op": "sum", **point.location(vertex)}
    if k is not None:
        query |= {"op": "top", "k": k, "order": (order or Order.HIGHEST).value}
    elif order is not None:
        raise typer.BadParameter("--order goes with -k")
    if stats:
        if k is not None:
            raise typer.BadParameter("--stats goes with a sum, not with -k")
        query["stats"] = True
    if members:
        if k is not None or stats or decay is not None:
            raise typer.BadParameter("--members goes with neither -k, --stats nor --decay")
        query["op"] = "members"
    if categories:
        query["categories"] = categories
    unit = live_unit(graph, kafka)
    query["radius"] = radius_in(radius, unit)
    query |= filters.fields(unit)
    if decay is not None:
        query["decay"] = decay_in(decay, unit)

    async def follow(client: "Client") -> None:
        import asyncio

        is_first = True
        async with aclosing(client.request_watch(graph, query)) as updates:
            async for update in updates:
                if as_json:
                    print_json(update)
                else:
                    typer.echo(f"offset {update.offset}: {_describe(update)}")
                if is_first and categories and not members:
                    await asyncio.to_thread(explain_empty, graph, categories, [dict(update)], kafka)
                is_first = False

    kafka.ask(graph, lambda client: until_interrupted(follow(client)))


def _describe(update: "Update") -> str:
    from streams.messages import MembersAnswer, SumAnswer, WatchClosed

    if isinstance(update, WatchClosed):
        return printable(f"the watch has ended ({update.closed})")
    if isinstance(update, MembersAnswer):
        ways = {"entered": update.entered, "left": update.left}
        told = [f"{', '.join(map(id_cell, ids))} {way}" for way, ids in ways.items() if ids]
        return "; ".join(told) or "no facility"
    if isinstance(update, SumAnswer):
        facilities = counted(update.count, "facility", "facilities")
        line = f"{cell(dict(update), 'value')} from {facilities}"
        if update.stats and update.count:
            stats = dict(update.stats)
            line += f" ({', '.join(f'{name} {cell(stats, name)}' for name in STATISTICS)})"
        return line
    return ", ".join(_describe_facility(dict(each)) for each in update.facilities) or "no facility"


def _describe_facility(row: Fields) -> str:
    faded = "" if row["value"] is None else f" faded to {cell(row, 'value')}"
    weight, distance = cell(row, "weight"), cell(row, "distance")
    return f"{cell(row, 'facility')} (weight {weight}{faded}, {distance} away)"
