"""The ingest command."""

import logging
import re
from contextlib import aclosing, nullcontext, suppress
from enum import StrEnum
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from streams.cli.lengths import live_unit, radius_in
from streams.cli.options import flag_groups, load_settings
from streams.cli.requests import GraphId, KafkaFlags
from streams.cli.signals import Interrupted, interruptible, until_interrupted

if TYPE_CHECKING:
    from streams.ingest.paths import Path
    from streams.ingest.pings import Pings
    from streams.ingest.registry import Registry
    from streams.settings import Settings

_CONSTANT = re.compile(r"[-+.\d]")
_URL = re.compile(
    r"https?://(\[[\da-fA-F:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?(/[\w./~%-]*)?", re.ASCII
)


class Format(StrEnum):
    JSON = "json"
    AVRO = "avro"
    PROTOBUF = "protobuf"


def _part(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Reading a ping")


@flag_groups
def ingest(
    graph: GraphId,
    *,
    topic: Annotated[str, typer.Option(metavar="NAME", help="The topic to follow.")],
    facility: Annotated[str, _part("PATH", "The id. Tombstones need it in the key.")] = "@key",
    lat: Annotated[str, _part("PATH", "The latitude, as in pos.lat or coordinates.1.")],
    lon: Annotated[str, _part("PATH", "The longitude.")],
    version: Annotated[
        str | None,
        _part("PATH", "What orders a facility's pings: ts, @timestamp, or with a unit, ts:ms."),
    ] = None,
    fields: Annotated[
        list[str] | None, _part("[NAME=]PATH", "A field to keep. Can be repeated.", "--field")
    ] = None,
    weight: Annotated[str, _part("NUMBER|PATH", "The weight.")] = "1",
    radius: Annotated[str, _part("LENGTH|PATH", "The radius, as in 800 or 10min.")],
    category: Annotated[str | None, _part("NAME", "A name, or a path as in @value.kind.")] = None,
    ttl: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0.001, max=1e10, help="How long after its record a ping counts."
        ),
    ] = None,
    format: Annotated[
        Format | None, typer.Option(show_default="json", help="How the records are encoded.")
    ] = None,
    registry: Annotated[
        str | None, typer.Option(metavar="URL", help="The schema registry. It needs --format.")
    ] = None,
    kafka: KafkaFlags,
) -> None:
    """Follow a topic of your own, and keep a facility at each courier's last ping.

    Example:

    sole ingest city --topic pings --lat pos.lat --lon pos.lon --version ts --radius 10min --ttl 60
    """
    with suppress(Interrupted), interruptible():
        import asyncio

        from streams.ingest.pings import PER_SECOND, Pings
        from streams.logs import configure_logging

        settings = load_settings(broker=kafka.broker, prefix=kafka.prefix)
        schemas = _registry(registry, format, settings)
        if topic in settings.topics:
            raise typer.BadParameter("it must be a topic of your own", param_hint="--topic")
        unit = None
        if version and (parts := version.rpartition(":"))[0] and parts[2] in PER_SECOND:
            version, _, unit = parts
        graph_unit = live_unit(graph, kafka)
        is_path = category is not None and category.startswith("@")
        pings = Pings(
            facility=_path(facility, "--facility"),
            lat=_path(lat, "--lat"),
            lon=_path(lon, "--lon"),
            weight=_number(weight) if _CONSTANT.match(weight) else _path(weight, "--weight"),
            category=_path(str(category), "--category") if is_path else category,
            fields=_fields(fields or []),
            ttl=ttl,
            version=None if version is None else _path(version, "--version"),
            version_unit=unit,
            radius=(
                radius_in(radius, graph_unit)
                if _CONSTANT.match(radius)
                else _path(radius, "--radius")
            ),
        )
        if isinstance(pings.radius, float) and not (isfinite(pings.radius) and pings.radius >= 0):
            raise typer.BadParameter("it must be finite and not negative", param_hint="--radius")
        graph_unit()  # Fails if there is no such graph.
        configure_logging(settings)
        logging.getLogger("aiokafka").setLevel(logging.NOTSET)  # Only it tells of an outage.
        asyncio.run(until_interrupted(_follow(settings, graph, topic, pings, schemas)))


async def _follow(
    settings: "Settings", graph: str, topic: str, pings: "Pings", registry: "Registry | None"
) -> None:
    from streams.ingest.consumer import Ingester
    from streams.ingest.translator import Translator

    async with aclosing(registry) if registry else nullcontext():
        await Ingester(settings, topic, Translator(graph, pings, registry, settings.limits)).run()


def _registry(url: str | None, format: Format | None, settings: "Settings") -> "Registry | None":
    from sole.files.extras import require

    if url is None:
        if format not in (None, Format.JSON):
            raise typer.BadParameter(f"--format {format} needs --registry")
        return None
    address = _URL.fullmatch(url)
    if not address or int(address["port"] or 0) >= 2**16:
        raise typer.BadParameter(  # It is not shown, since it may hold a password.
            "give an http:// or https:// address, and any login as SOLE_REGISTRY_USERNAME and "
            "SOLE_REGISTRY_PASSWORD",
            param_hint="--registry",
        )
    if format is None:
        raise typer.BadParameter("--registry needs --format avro, protobuf or json")
    module = require("streams.ingest.registry", "registry")
    return cast("Registry", module.Registry(url, format.name, settings))


def _path(text: str, flag: str) -> "Path":
    from sole.errors import InvalidInputError
    from streams.ingest.paths import Path

    try:
        return Path.parse(text)
    except InvalidInputError as error:
        raise typer.BadParameter(str(error), param_hint=flag) from None


def _number(text: str) -> float:
    with suppress(ValueError):
        if isfinite(number := float(text)):
            return number
    raise typer.BadParameter(f"{text!r} is not a finite number", param_hint="--weight")


def _fields(flags: list[str]) -> dict[str, "Path"]:
    """By name, which is the path's last step unless one is given."""
    fields = {}
    for flag in flags:
        name, _, text = flag.rpartition("=")
        name = name or text.rpartition(".")[2].lstrip("@")
        if name in fields:
            problem = f"two are called {name!r}; name one, as in other={text}"
            raise typer.BadParameter(problem, param_hint="--field")
        fields[name] = _path(text, "--field")
    return fields
