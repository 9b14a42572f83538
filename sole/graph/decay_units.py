"""A decay as people write it: as "gaussian:5min", or as a mapping whose distances have units."""

from collections.abc import Callable, Mapping
from typing import Any

from sole.checks.batches import column, fields
from sole.checks.decay import DecayArgument, checked_decay
from sole.checks.ids import quote
from sole.checks.numbers import extent
from sole.errors import InvalidInputError, option
from sole.graph.units import GraphUnit, length_in, parse_amount

Plain = str | dict[str, Any]
"""A decay as an index or a message takes it, in bare numbers."""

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
_IN_TIME = {
    "exponential": "exponential:5min",
    "gaussian": "gaussian:5min",
    "power": "power:2,1min",
    "logistic": "logistic:10min,1min",
    "steps": "steps:5min=1,10min=0.5",
}


def plain_decay(written: DecayArgument | None, unit: GraphUnit) -> Plain | None:
    """With its distances in the graph's unit. `unit` is called only if a distance carries one.

    >>> plain_decay("power:2,0.1km", lambda: "m")
    {'kind': 'power', 'exponent': 2.0, 'floor': 100.0}
    """
    if written is None:
        return None
    decay = _measured(written, lambda distance: length_in(unit, distance, _a_distance()))
    try:
        checked_decay(decay)
    except InvalidInputError as error:
        if not isinstance(written, str) or isinstance(decay, str):
            raise
        cause = str(error).partition("; write")[0]  # That example is a mapping.
        raise InvalidInputError(f"{cause}; write {_EXAMPLES[decay['kind']]}, say") from None
    return decay


def check_spelling(text: str) -> None:
    """Finds the slips that need no graph."""
    _read(text, lambda distance: parse_amount(distance, "a distance")[0])


def example_if_bare(written: DecayArgument | None) -> str | None:
    """If a distance other than 0 has no unit, a decay of the same kind in minutes.

    >>> example_if_bare("gaussian:400"), example_if_bare("logistic:0,1min")
    ('gaussian:5min', None)
    """
    bare = []

    def note(distance: object) -> float:
        is_text = isinstance(distance, str)
        amount, unit = parse_amount(str(distance), _a_distance()) if is_text else (distance, None)
        checked = extent(amount, _a_distance())
        if checked and unit is None:
            bare.append(checked)
        return checked

    decay = None if written is None else _measured(written, note)
    return _IN_TIME[decay["kind"]] if bare and isinstance(decay, dict) else None


def _a_distance() -> str:
    return f"a distance of {option('decay')}"


def _measured(written: DecayArgument, distance: Callable[[object], float]) -> Plain:
    """With `distance` applied to each of its distances."""
    if isinstance(written, str):
        return _read(written, distance)
    kind = written.get("kind") if isinstance(written, Mapping) else None
    if not isinstance(kind, str) or kind not in _EXAMPLES:
        checked_decay(written)  # It names the fault.
    decay = dict(written)
    for name in _PARAMETERS.get(decay["kind"], ()):
        if name in decay and name != "exponent":
            decay[name] = distance(decay[name])
    if kind == "steps" and "steps" in decay:
        steps = column(decay["steps"], "steps", lambda row: fields(row, 2, "(distance, factor)"))
        decay["steps"] = [[distance(up_to), factor] for up_to, factor in steps]
    return decay


def _read(text: str, distance: Callable[[str], float]) -> Plain:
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
