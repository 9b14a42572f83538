"""The `--decay` flag."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sole.graph.decay_units import Plain
    from sole.graph.units import GraphUnit


def decay_in(text: str | None, unit: "GraphUnit") -> "Plain | None":
    """The flag as a call or a message takes it. The library is imported late, for `--help`."""
    from sole.graph.decay_units import plain_decay

    return plain_decay(text, unit)


def _well_written(text: str | None) -> str | None:
    """Finds a slip before any file is read or any message is sent."""
    from sole.errors import InvalidInputError
    from sole.graph.decay_units import check_spelling

    try:
        if text is not None:
            check_spelling(text)
    except InvalidInputError as error:
        raise typer.BadParameter(str(error)) from None
    return text


DecayFlag = Annotated[
    str | None,
    typer.Option(
        "--decay",
        metavar="KIND",
        callback=_well_written,
        help="Fade weights with distance: linear, exponential, exponential:HALF, gaussian:SIGMA, "
        "power:EXPONENT,FLOOR, logistic:MIDDLE,WIDTH or steps:400=1,800=0.5. "
        "Distances may carry a unit.",
    ),
]
