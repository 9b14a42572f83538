"""What the commands that send messages and wait for the replies have in common."""

import json
import logging
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from streams.cli.failures import printable
from streams.cli.options import Broker, Prefix, load_settings
from streams.cli.places import PLACE_FORM, parse_place
from streams.cli.progress import progress

if TYPE_CHECKING:
    from pydantic import BaseModel

    from streams.client import Client
    from streams.client.replies import Success
    from streams.client.snapshot import Snapshot
    from streams.settings import Settings

DEFAULT_TIMEOUT = 10.0

_PATIENCE_SECONDS = 2.0
"""How long work may take before the command looks whether any worker runs."""

_Result = TypeVar("_Result")

GraphId = Annotated[str, typer.Argument(metavar="GRAPH", help="The graph's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, one line for each result.")]
CategoryNames = Annotated[
    list[str] | None,
    typer.Option("--category", metavar="NAME", help="Count only this category. Can be repeated."),
]
MaxSnapDistance = Annotated[
    float | None, typer.Option(metavar="METRES", min=0, help="How far it may snap (500).")
]
Timeout = Annotated[
    float, typer.Option(metavar="SECONDS", min=0.001, help="How long to wait for a reply.")
]


@dataclass(frozen=True)
class KafkaFlags:
    timeout: Timeout = DEFAULT_TIMEOUT
    broker: Broker = None
    prefix: Prefix = None

    def run(self, work: "Callable[[Client], Awaitable[_Result]]") -> _Result:
        return with_client(work, self.broker, self.prefix, self.timeout)

    def send(self, **message: Any) -> "Success":
        """The reply to one message. A refusal is raised."""
        return self.run(lambda client: client.request(message))

    def ask(self, graph: str, work: "Callable[[Client], Awaitable[_Result]]") -> _Result:
        """As `run`, with a note first if the graph's times are expected ones."""
        from sole.graph.units import expected_for

        async def after_note(client: "Client") -> _Result:
            facts = reply_fields(await client.request({"op": "unit", "graph": graph}))
            if "timetable" in facts:
                typer.echo(printable(expected_for(facts["timetable"])), err=True)
            return await work(client)

        return self.run(after_note)

    def answer(self, op: str, graph: str, **fields: Any) -> dict[str, Any]:
        """The fields of one query's answer, by way of `ask`."""
        query = {"op": op, "graph": graph, **fields}
        return reply_fields(self.ask(graph, lambda client: client.request(query)))

    def snapshot(self, graph: str) -> "Snapshot":
        import asyncio

        from streams.client.snapshot import read_snapshot

        silence_aiokafka()
        settings = load_settings(broker=self.broker, prefix=self.prefix)
        with progress("Reading the graph"):
            return asyncio.run(read_snapshot(settings, graph, self.timeout))


@dataclass(frozen=True)
class PointFlags:
    place: Annotated[
        str | None, typer.Option(metavar=PLACE_FORM, help="A point along an edge, as in a,b,0.25.")
    ] = None
    lat: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="With --lon, a point to snap.")
    ] = None
    lon: Annotated[float | None, typer.Option(metavar="DEGREES", help="Goes with --lat.")] = None
    max_snap_distance: MaxSnapDistance = None

    def location(self, vertex: str | None, required: bool = True) -> dict[str, Any]:
        """The fields of a message that name its location."""
        if (self.lat is None) != (self.lon is None):
            raise typer.BadParameter("--lat and --lon go together")
        if vertex is not None and self.lat is not None:
            raise typer.BadParameter("give a vertex or --lat and --lon, not both")
        if self.place is not None and (vertex is not None or self.lat is not None):
            raise typer.BadParameter("--place goes with neither a vertex nor --lat and --lon")
        if required and vertex is None and self.lat is None and self.place is None:
            raise typer.BadParameter("give a vertex, or --lat and --lon, or --place")
        place = None if self.place is None else parse_place(self.place)
        fields = {"vertex": vertex, **asdict(self), "place": place}
        return {name: value for name, value in fields.items() if value is not None}


def with_client(
    work: "Callable[[Client], Awaitable[_Result]]",
    broker: str | None,
    prefix: str | None,
    timeout: float,
) -> _Result:
    """The result of `await work(client)`, or an error within seconds if no worker runs."""
    import asyncio

    from streams.client import Client

    silence_aiokafka()
    settings = load_settings(broker=broker, prefix=prefix)

    async def run() -> _Result:
        async with Client(timeout=timeout, settings=settings) as client:
            working = asyncio.ensure_future(work(client))
            watching = asyncio.create_task(_watch_for_no_worker(settings, timeout))
            tasks: list[asyncio.Future[Any]] = [working, watching]
            try:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                if not working.done():
                    watching.result()
                return await working
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    return asyncio.run(run())


async def _watch_for_no_worker(settings: "Settings", timeout: float) -> None:
    """Raises if the workers' group is empty. A client that may not look at it just waits on."""
    import asyncio
    from contextlib import suppress

    from streams.client.status import read_status
    from streams.errors import NoAnswerError, UnavailableError

    await asyncio.sleep(_PATIENCE_SECONDS)
    with suppress(UnavailableError):
        status = await read_status(settings, timeout)
        if not status.workers and not status.rebalancing:
            raise NoAnswerError(
                f"no worker is running with prefix {settings.prefix!r}; start `sole worker`. "
                "A change that was sent will apply when a worker reads it"
            )


def silence_aiokafka() -> None:
    """Its complaints about a missing broker would only repeat the command's own."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)


def reply_fields(reply: "BaseModel") -> dict[str, Any]:
    """A reply as it came, without its id, which was the client's own."""
    return reply.model_dump(exclude={"id"}, exclude_unset=True)


def print_json(reply: "BaseModel") -> None:
    typer.echo(json.dumps(reply_fields(reply)))
