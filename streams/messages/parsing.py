"""Reads a record into messages. Whatever its bytes, each item comes out a message or a refusal.

Most records are settled by `_reader`. Pydantic takes the others, and only after that fails are they
taken apart item by item.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, cast

from pydantic import FailFast, Field, TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError
from sole.limits import DEFAULT_LIMITS, Limits
from sole.places import Place
from streams.messages._reader import read_record
from streams.messages.base import TOPIC_PATTERN, Id
from streams.messages.incoming import (
    Message,
    Placed,
    Query,
    TopQuery,
)
from streams.messages.parsed import ParsedRecord
from streams.messages.refusals import Refusal, describe
from streams.messages.salvage import read_fields, split_array

_Tagged = Annotated[Message, Field(discriminator="op")]
_validate_message = TypeAdapter[Message](_Tagged).validator.validate_json
_validate_array = TypeAdapter[list[Message]](
    Annotated[list[_Tagged], FailFast()]
).validator.validate_json

_INVALID = InvalidInputError.code
_MAX_BAD_ITEMS = 20_000  # Each may be two bytes long, and costs a report of its own.
_OWN_KEYS = ("fields", "where", "coordinates")  # In these objects, a null is not an absent field.
_QUOTE = ord('"')
_ARRAY_START = re.compile(rb"[ \t\r\n]*\[")
_SURROGATE = re.compile("[\ud800-\udfff]")


def parse_record(
    value: bytes | None,
    key: bytes | None = None,
    limits: Limits = DEFAULT_LIMITS,
    queries_only: bool = False,
    reply_prefix: str | None = None,
) -> ParsedRecord:
    """Reads a record's value, and never raises.

    The record's graph is its key or, without one, that of its first valid message. A message for
    any other graph is refused, as is a change where `queries_only` is set, and a `reply_to` that
    does not start with `reply_prefix`.
    """
    if parsed := read_record(value, key, limits, queries_only, reply_prefix):
        return parsed
    if not value:
        return ParsedRecord(None, [Refusal(_INVALID, "the record has no value")], False)
    is_array = _ARRAY_START.match(value) is not None
    items: list[Message | Refusal]
    try:
        items = _validate_array(value) if is_array else [_validate_message(value)]
    except ValidationError as error:
        items = _read_items(value, error, limits) if is_array else [_read_item(value, limits)]

    graph, may_hold_long_id = None, len(value) > limits.id_bytes
    for position, item in enumerate(items):
        reply_to = item.reply_to
        if reply_to and not (reply_prefix and reply_to.startswith(reply_prefix)):
            wanted = f"a topic under {reply_prefix!r}" if reply_prefix else "left out here"
            reason = f"reply_to must be {wanted}, not {quote(reply_to)}"
            about = item.about if isinstance(item, Refusal) else getattr(item, "facility", None)
            echoed = {"id": item.id, "graph": item.graph, "facility": about}
            items[position] = _echoing(_INVALID, reason, echoed, limits)
        elif isinstance(item, Refusal):
            continue
        elif may_hold_long_id and (refusal := _refuse_long_id(item, limits)):
            items[position] = refusal
        elif item.graph != graph and (mistake := _wrong_graph(item.graph, graph, key)):
            items[position] = Refusal.to(item, _INVALID, mistake)
        elif queries_only and not isinstance(item, Query):
            reason = f"{item.op!r} is a change, so belongs on the events topic"
            items[position] = Refusal.to(item, _INVALID, reason)
        elif type(item) is TopQuery and item.k > limits.k:
            reason = f"k is {quote(item.k)}, more than the limit of {limits.k:,}"
            items[position] = Refusal.to(item, LimitExceededError.code, reason)
        else:
            graph = item.graph
    return ParsedRecord(graph, items, is_array)


def unquoted(key: bytes | None) -> bytes | None:
    """A key that was written as a JSON string, as Kafka Connect does, without that."""
    with suppress(ValueError):
        if key and key[0] == _QUOTE:
            return str(from_json(key)).encode()
    return key


def _wrong_graph(graph: str, record_graph: str | None, key: bytes | None) -> str | None:
    if key and graph.encode() not in (key, unquoted(key)):
        shown_key = quote(key.decode(errors="replace"))
        return f"the record's key is {shown_key}, but must be the graph id, {quote(graph)}"
    if record_graph is not None:
        return f"an array is for one graph, here {quote(record_graph)}, not {quote(graph)}"
    return None


def _refuse_long_id(message: Message, limits: Limits) -> Refusal | None:
    for field in message.id_fields:
        if (size := _longest_id_bytes(getattr(message, field))) > limits.id_bytes:
            reason = f"{field} has {size:,} bytes, more than the limit of {limits.id_bytes:,}"
            return _echoing(LimitExceededError.code, reason, vars(message), limits)
    return None


def _longest_id_bytes(value: object) -> int:
    if isinstance(value, Placed):
        value = value.place or value.vertex
    if isinstance(value, Place):
        value = [value.source, value.target]
    if isinstance(value, list):
        return max(map(_longest_id_bytes, value))
    return 0 if value is None else len(str(value).encode())


def _read_items(array: bytes, error: ValidationError, limits: Limits) -> list[Message | Refusal]:
    items: list[Message | Refusal] = []
    bad_count = 0
    try:
        for text in split_array(array):
            items.append(_read_item(text, limits))
            bad_count += isinstance(items[-1], Refusal)
            if bad_count > _MAX_BAD_ITEMS:
                reason = f"an array with over {_MAX_BAD_ITEMS:,} invalid items is refused whole"
                return [Refusal(LimitExceededError.code, reason)]
    except json.JSONDecodeError:
        return [Refusal(_INVALID, describe(error))]
    return items


def _read_item(text: bytes, limits: Limits) -> Message | Refusal:
    try:
        message: Message = _validate_message(_without_nulls(text) if b"null" in text else text)
    except ValidationError as error:
        return _echoing(_INVALID, describe(error), read_fields(text), limits)
    return message


def _without_nulls(text: bytes) -> bytes:
    """Many serializers write a null for each field that is not set."""

    def stripped(value: object) -> object:
        if isinstance(value, dict):
            return {
                name: each if name in _OWN_KEYS else stripped(each)
                for name, each in value.items()
                if each is not None
            }
        has_objects = isinstance(value, list) and dict in map(type, value)
        return list(map(stripped, cast(list[object], value))) if has_objects else value

    try:
        return to_json(stripped(from_json(text)))
    except ValueError:
        return text


def _echoing(code: str, reason: str, fields: Mapping[str, object], limits: Limits) -> Refusal:
    """A refusal that names those of the message's fields that are fit to be written back."""
    id, graph, about = (_echo(fields.get(name), limits) for name in ("id", "graph", "facility"))
    topic = fields.get("reply_to")
    reply_to = topic if isinstance(topic, str) and re.fullmatch(TOPIC_PATTERN, topic) else None
    graph = graph if isinstance(graph, str) else None
    return Refusal(code, reason, id, graph, about=about, reply_to=reply_to)


def _echo(value: object, limits: Limits) -> Id | None:
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    text = str(value)
    return None if _SURROGATE.search(text) or len(text.encode()) > limits.id_bytes else value
