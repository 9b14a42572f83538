"""The `--decay` flag, and how its spelling becomes the `decay` of a call or a message."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sole.graph.units import GraphUnit

Decay = str | dict[str, Any]

_PLAIN = ("linear", "exponential")
_PARAMETERS = {
    "exponential": ("half",),
    "gaussian": ("sigma",),
    "power": ("exponent", "floor"),
    "logistic": ("middle", "width"),
}
_EXAMPLES = {
    "linear": "linear",
    "exponential": "exponential:400",
    "gaussian": "gaussian:400",
    "power": "power:2,100",
    "logistic": "logistic:800,100",
    "steps": "steps:400=1,800=0.5",
}


def decay_in(text: str | None, unit: "GraphUnit") -> Decay | None:
    """The flag as the library takes it. `unit` is called only if a distance carries one.

    >>> decay_in("power:2,0.1km", lambda: "m")
    {'kind': 'power', 'exponent': 2.0, 'floor': 100.0}
    """
    from sole.checks.decay import checked_decay
    from sole.errors import InvalidInputError
    from sole.graph.units import length_in

    if text is None:
        return None
    decay = _read(text, lambda distance: length_in(unit, distance, "a distance of --decay"))
    try:
        checked_decay(decay)
    except InvalidInputError as error:
        assert isinstance(decay, dict)
        cause = str(error).partition("; write")[0]  # The library's example is no flag.
        raise InvalidInputError(f"{cause}; write {_EXAMPLES[decay['kind']]}, say") from None
    return decay


def _read(text: str, distance: Callable[[str], float]) -> Decay:
    from sole.checks.ids import quote
    from sole.errors import InvalidInputError

    kind, colon, listed = text.partition(":")
    kind, values = kind.strip().lower(), listed.split(",")
    if kind not in _EXAMPLES:
        raise InvalidInputError(
            f"{quote(kind)} is no decay; use one of {', '.join(_EXAMPLES)}, as in gaussian:400"
        )
    if not colon and kind in _PLAIN:
        return kind
    if kind == "steps":
        steps = [value.partition("=") for value in values]
        if all(up_to.strip() and _is_number(factor) for up_to, _, factor in steps):
            return {"kind": kind, "steps": [[distance(up_to), float(f)] for up_to, _, f in steps]}
    elif len(values) == len(_PARAMETERS.get(kind, ())) and all(map(str.strip, values)):
        given = dict(zip(_PARAMETERS[kind], values, strict=True))
        if _is_number(given.get("exponent", "0")):
            return {"kind": kind} | {
                name: float(value) if name == "exponent" else distance(value)
                for name, value in given.items()
            }
    raise InvalidInputError(f"{kind} decay is written as {_EXAMPLES[kind]}, not {quote(text)}")


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _well_written(text: str | None) -> str | None:
    """Finds a slip before any file is read or any message is sent."""
    from sole.errors import InvalidInputError
    from sole.graph.units import parse_amount

    try:
        if text is not None:
            _read(text, lambda distance: parse_amount(distance, "a distance")[0])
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
