"""The schema command."""

import json
from typing import Annotated

import typer

from streams.cli.options import Broker, Prefix, load_settings


def schema(
    asyncapi: Annotated[
        bool, typer.Option("--asyncapi", help="Print an AsyncAPI 3.0 document, with the topics.")
    ] = False,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Print the messages' JSON Schema. Needs no Kafka.

    Example: sole schema --asyncapi > asyncapi.json
    """
    from streams.messages.schema import asyncapi_document, json_schema

    settings = load_settings(broker=broker, prefix=prefix)
    typer.echo(json.dumps(asyncapi_document(settings) if asyncapi else json_schema(), indent=2))
