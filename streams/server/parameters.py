"""Reads a query string into a message. The messages' own parser then judges it."""

import re
from collections.abc import Callable
from typing import Any

from pydantic_core import from_json, to_json
from yarl import URL

from sole import InvalidInputError, Limits
from sole.checks.ids import quote
from sole.graph.decay_units import plain_decay
from sole.graph.units import GraphUnit
from streams.messages import MembersQuery, Refusal, parse_record
from streams.server.failures import RefusedError

MIN_OFFSET, ALLOW_STALE = "min_offset", "allow_stale"
PAGE_ROWS, MAX_PAGE_ROWS = 1000, 10_000

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_INTEGER = re.compile(r"-?\d{1,19}", re.ASCII)
_PAIR = re.compile(r"(\w+)=([\w.,:-]*)", re.ASCII)
_PLAIN = re.compile(rf"(?:{_PAIR.pattern}(?:&|\Z))*", re.ASCII)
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


def _where(text: str) -> object:
    try:
        return from_json(text)
    except ValueError:
        example = '{"status":"idle"}'
        raise InvalidInputError(f"write where as JSON, like {example}, not {quote(text)}") from None


# Ids stay text, since a graph takes "7" for 7.
_READERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(
        ("radius", "within", "lat", "lon", "snap_distance", "max_snap_distance"), _number
    ),
    "k": _integer,
    "limit": _integer,
    "where": _where,
    MIN_OFFSET: _integer,
    "place": _place,
    **dict.fromkeys(("stats", ALLOW_STALE), lambda text: _TRUTHS.get(text.lower(), text)),
}


def read_fields(address: URL) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    # Most have nothing to unquote, and splitting those takes a fifth of the time.
    plain = _PLAIN.fullmatch(address.raw_query_string)
    for name, text in _PAIR.findall(plain[0]) if plain else address.query.items():
        if name == "categories":
            if not text:
                raise InvalidInputError("categories is empty; leave it out to take all")
            fields.setdefault(name, []).append(text)
        elif name in fields:
            raise InvalidInputError(f"{quote(name)} is given twice")
        else:
            reader = _READERS.get(name.removeprefix("source_").removeprefix("target_"))
            fields[name] = reader(text) if reader else text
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


def take_limit(fields: dict[str, Any]) -> int:
    limit = fields.pop("limit", PAGE_ROWS)
    if isinstance(limit, int) and 1 <= limit <= MAX_PAGE_ROWS:
        return limit
    raise InvalidInputError(f"limit should be from 1 to {MAX_PAGE_ROWS:,}, not {quote(limit)}")


def refuse_any(fields: dict[str, Any]) -> None:
    for name in fields:
        raise InvalidInputError(f"unknown parameter {quote(name)}")


def as_query(
    fields: dict[str, Any], addressed: dict[str, str], unit: GraphUnit, limits: Limits
) -> Any:
    """The address gives some fields, such as `op` and `graph`. The query string may repeat them."""
    for name, value in addressed.items():
        if fields.setdefault(name, value) != value:
            raise InvalidInputError(f"{name} is {quote(value)} here, not {quote(fields[name])}")
    for end in ("source", "target") if fields["op"] == "route" else ():
        own = [name for name in fields if name.partition("_")[0] == end]
        if named := {name.partition("_")[2] or "vertex": fields.pop(name) for name in own}:
            fields[end] = named
    if "decay" in fields:
        fields["decay"] = plain_decay(fields["decay"], unit)
    if is_zone := fields["op"] == "members":  # Only a watch can ask that, with a sum's fields.
        refuse_any(dict.fromkeys(fields.keys() & {"decay", "stats"}))
        fields["op"] = "sum"
    (query,) = parse_record(to_json(fields), fields["graph"].encode(), limits).items
    if isinstance(query, Refusal):
        raise RefusedError(query)
    if is_zone:
        return MembersQuery(**{name: getattr(query, name) for name in fields.keys() - {"op"}})
    return query
