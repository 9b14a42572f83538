"""Reads a query string into a message. The messages' own parser then judges it."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from pydantic_core import from_json, to_json

from sole import InvalidInputError, Limits
from sole.checks.ids import quote
from sole.graph.decay_units import plain_decay
from sole.graph.units import GraphUnit
from streams.messages import Refusal, SumQuery, TopQuery, parse_record
from streams.server.failures import RefusedError

MIN_OFFSET, ALLOW_STALE = "min_offset", "allow_stale"

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_INTEGER = re.compile(r"-?\d{1,19}", re.ASCII)
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def _number(text: str) -> object:
    """What is no number stays text, for the parser to refuse."""
    return float(text) if _NUMBER.fullmatch(text) else text


def _integer(text: str) -> object:
    return int(text) if _INTEGER.fullmatch(text) else text


def _place(text: str) -> object:
    if text.startswith("["):
        try:
            return from_json(text)
        except ValueError:
            pass
    elif len(parts := text.split(",")) == 3:
        return [parts[0], parts[1], _number(parts[2])]
    raise InvalidInputError(f'write a place as a,b,0.25 or ["a","b",0.25], not {quote(text)}')


# Ids stay text, since a graph takes "7" for 7.
_READERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("radius", "lat", "lon", "snap_distance", "max_snap_distance"), _number),
    "k": _integer,
    MIN_OFFSET: _integer,
    "place": _place,
    **dict.fromkeys(("stats", ALLOW_STALE), lambda text: _TRUTHS.get(text.lower(), text)),
}


def read_fields(parameters: Iterable[tuple[str, str]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, text in parameters:
        if name == "categories":
            if not text:
                raise InvalidInputError("categories is empty; leave it out to take all")
            fields.setdefault(name, []).append(text)
        elif name in fields:
            raise InvalidInputError(f"{quote(name)} is given twice")
        else:
            fields[name] = _READERS[name](text) if name in _READERS else text
    return fields


def take_min_offset(fields: dict[str, Any]) -> int | None:
    offset = fields.pop(MIN_OFFSET, None)
    if isinstance(offset, int | None):
        return offset
    raise InvalidInputError(f"{MIN_OFFSET} should be an integer, not {quote(offset)}")


def take_allow_stale(fields: dict[str, Any]) -> bool:
    if isinstance(allowed := fields.pop(ALLOW_STALE, False), bool):
        return allowed
    raise InvalidInputError(f"{ALLOW_STALE} should be true or false, not {quote(allowed)}")


def refuse_any(fields: dict[str, Any]) -> None:
    for name in fields:
        raise InvalidInputError(f"unknown parameter {quote(name)}")


def as_query(
    fields: dict[str, Any], op: str, graph: str, unit: GraphUnit, limits: Limits
) -> SumQuery | TopQuery:
    """The address gives `op` and `graph`. The query string may only repeat them."""
    for name, value in ("op", op), ("graph", graph):
        if fields.setdefault(name, value) != value:
            raise InvalidInputError(f"{name} is {quote(value)} here, not {quote(fields[name])}")
    if "decay" in fields:
        fields["decay"] = plain_decay(fields["decay"], unit)
    (query,) = parse_record(to_json(fields), graph.encode(), limits).items
    if isinstance(query, Refusal):
        raise RefusedError(query)
    return query  # type: ignore[return-value]  # It is of the op that was set above.
