"""Flags that take a length with or without a unit, and the unit of a live graph."""

import logging
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.requests import KafkaFlags

if TYPE_CHECKING:
    from sole.graph.units import GraphUnit

log = logging.getLogger("sole.files")


def length_option(help: str, **details: Any) -> Any:
    return typer.Option(help=help, metavar="LENGTH", callback=_well_written, **details)


def _well_written(text: str | None) -> str | None:
    from sole.errors import InvalidInputError
    from sole.graph.units import parse_amount

    try:
        if text is not None:
            parse_amount(text, "a length")
    except InvalidInputError as error:
        raise typer.BadParameter(str(error)) from None
    return text


QueryRadius = Annotated[str, length_option("Added to every facility's radius, as in 200 or 5min.")]


def live_unit(graph: str, kafka: KafkaFlags) -> "GraphUnit":
    """It comes from a snapshot, since the status may still tell of a graph that was replaced."""
    from streams.errors import UnavailableError

    def unit() -> str | None:
        try:
            return kafka.snapshot(graph).index.graph.unit
        except UnavailableError as error:  # A login may be allowed to send, but not to read these.
            log.warning("The graph's unit could not be read: %s", error)
            return None

    return cache(unit)


def in_live_unit(radius: str, graph: str, kafka: KafkaFlags) -> float:
    """A bare number goes as it is, to be checked with the rest of its message."""
    from sole.errors import option
    from sole.graph.units import length_in, parse_amount

    amount, unit = parse_amount(radius, option("radius"))
    return amount if unit is None else length_in(live_unit(graph, kafka), radius, option("radius"))
