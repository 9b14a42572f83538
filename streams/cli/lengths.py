"""Flags that take a length with or without a unit, and the unit of a live graph."""

from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.requests import KafkaFlags

if TYPE_CHECKING:
    from sole.graph.units import GraphUnit


def length_option(help: str, **details: Any) -> Any:
    return typer.Option(help=help, metavar="LENGTH", callback=well_written, **details)


def well_written(given: Any) -> Any:
    """One length or several, if any."""
    from sole.errors import InvalidInputError
    from sole.graph.units import parse_amount

    try:
        for text in [given] if isinstance(given, str) else given or ():
            parse_amount(text, "a length")
    except InvalidInputError as error:
        raise typer.BadParameter(str(error)) from None
    return given


QueryRadius = Annotated[str, length_option("Added to every facility's radius, as in 200 or 5min.")]


def live_unit(graph: str, kafka: KafkaFlags) -> "GraphUnit":
    """A worker is asked, since the status may still tell of a graph that was replaced."""
    from streams.messages import UnitAnswer

    def unit() -> str | None:
        answer = kafka.send(op="unit", graph=graph)
        assert isinstance(answer, UnitAnswer)
        return answer.unit

    return cache(unit)


def radius_in(radius: str, graph_unit: "GraphUnit") -> float:
    """A bare number goes as it is, to be checked with the rest of its message."""
    from sole.errors import option
    from sole.graph.units import length_in, parse_amount

    amount, unit = parse_amount(radius, option("radius"))
    return amount if unit is None else length_in(graph_unit, radius, option("radius"))
