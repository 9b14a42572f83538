"""The ways in which a weight can fade with distance."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from sole.checks.batches import column, fields
from sole.checks.ids import quote
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, SoleError
from sole.limits import check_count

DecayArgument = str | Mapping[str, Any]

# For each kind, a right value of each of its parameters.
_EXAMPLES: dict[str, dict[str, Any]] = {
    "linear": {},
    "exponential": {"half": 400},
    "gaussian": {"sigma": 400},
    "power": {"exponent": 2, "floor": 100},
    "logistic": {"middle": 800, "width": 100},
    "steps": {"steps": [[400, 1], [800, 0.5]]},
}
_MAY_BE_ZERO = ("exponent", "middle")
_MOST_STEPS = 1000


class Decay(NamedTuple):
    """The parameters go in the order of `_EXAMPLES`. Steps are a distance and a factor in turn."""

    kind: str
    parameters: tuple[float, ...] = ()


def checked_decay(value: object) -> Decay:
    if isinstance(value, Decay):
        return value
    given = dict(value) if isinstance(value, Mapping) else {"kind": value}
    kind = given.pop("kind", None)
    if not isinstance(kind, str) or kind not in _EXAMPLES:
        raise InvalidInputError(
            f"the kind of a decay is one of {', '.join(_EXAMPLES)}, not {quote(kind)}; "
            f"write 'linear' or {_example('gaussian')}, say"
        )
    if not given and kind in ("linear", "exponential"):
        return Decay(kind)
    try:
        return Decay(kind, _parameters(given, list(_EXAMPLES[kind])))
    except SoleError as error:
        raise type(error)(f"{kind} decay: {error}; write {_example(kind)}, say") from None


def _example(kind: str) -> str:
    return repr({"kind": kind, **_EXAMPLES[kind]})


def _parameters(given: dict[Any, Any], names: list[str]) -> tuple[float, ...]:
    if unknown := [name for name in given if name not in names]:
        raise InvalidInputError(f"there is no parameter {quote(unknown[0])}")
    if missing := [name for name in names if name not in given]:
        raise InvalidInputError(f"{missing[0]} is missing")
    if names == ["steps"]:
        return _steps(given["steps"])
    numbers = {name: extent(given[name], name) for name in names}
    for name, number in numbers.items():
        if not number and name not in _MAY_BE_ZERO:
            raise InvalidInputError(f"{name} must be more than 0")
    return tuple(numbers.values())


def _steps(rows: object) -> tuple[float, ...]:
    def checked(row: object) -> tuple[float, float]:
        distance, factor = fields(row, 2, "(distance, factor)")
        return extent(distance, "a distance"), finite_number(factor, "a factor")

    steps = column(rows, "steps", checked)
    check_count("steps", len(steps), _MOST_STEPS)
    if not steps or any(near[0] >= far[0] for near, far in pairwise(steps)):
        raise InvalidInputError("there must be a step, and each must lie farther than the last")
    return tuple(number for step in steps for number in step)
