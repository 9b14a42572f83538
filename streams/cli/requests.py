"""What the commands that send a message and wait for its reply have in common."""

import json
import logging
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.options import load_settings

if TYPE_CHECKING:
    from streams.messages import Receipt, SumAnswer, TopAnswer

DEFAULT_TIMEOUT = 10.0

GraphId = Annotated[str, typer.Argument(metavar="GRAPH", help="The graph's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the reply as one line of JSON.")]
Timeout = Annotated[
    float, typer.Option(metavar="SECONDS", min=0.001, help="How long to wait for the reply.")
]


def send(
    message: dict[str, Any], broker: str | None, prefix: str | None, timeout: float
) -> "Receipt | SumAnswer | TopAnswer":
    """The reply to `message`. A refusal is raised."""
    import asyncio

    from streams.client import Client

    silence_aiokafka()
    client = Client(timeout=timeout, settings=load_settings(broker=broker, prefix=prefix))

    async def request() -> "Receipt | SumAnswer | TopAnswer":
        try:
            return await client.request(message)
        finally:
            await client.close()

    return asyncio.run(request())


def silence_aiokafka() -> None:
    """Its complaints about a missing broker would only repeat the command's own."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)


def print_json(reply: "Receipt | SumAnswer | TopAnswer") -> None:
    """Prints a reply without its id, which was the client's own."""
    typer.echo(json.dumps(reply.model_dump(exclude={"id"})))
