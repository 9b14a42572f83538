"""Reads a record into messages. Whatever its bytes, each item comes out a message or a refusal.

A valid record costs one call into pydantic. Only after that fails is it taken apart item by item.
"""

import json
import re
from typing import Annotated, NamedTuple

from pydantic import FailFast, Field, TypeAdapter, ValidationError

from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError
from sole.limits import DEFAULT_LIMITS, Limits
from sole.places import Place
from streams.messages.base import Id
from streams.messages.incoming import (
    AddFacility,
    Message,
    Placed,
    Query,
    RemoveFacility,
    SumQuery,
    TopQuery,
)
from streams.messages.refusals import Refusal, describe
from streams.messages.salvage import read_fields, split_array

_Tagged = Annotated[Message, Field(discriminator="op")]
_validate_message = TypeAdapter[Message](_Tagged).validator.validate_json
_validate_array = TypeAdapter[list[Message]](
    Annotated[list[_Tagged], FailFast()]
).validator.validate_json

_INVALID = InvalidInputError.code
_MAX_BAD_ITEMS = 20_000  # Each may be two bytes long, and costs a report of its own.
_USUAL = (AddFacility, RemoveFacility)
_OBJECT_START = ord("{")
_ARRAY_START = re.compile(rb"[ \t\r\n]*\[")
_SURROGATE = re.compile("[\ud800-\udfff]")


class ParsedRecord(NamedTuple):
    graph: str | None
    """The graph that all of its messages are for. None only if it has no valid message."""
    items: list[Message | Refusal]
    is_array: bool

    @property
    def message_count(self) -> int:
        return len(self.items)


def parse_record(
    value: bytes | None,
    key: bytes | None = None,
    limits: Limits = DEFAULT_LIMITS,
    *,
    queries_only: bool = False,
) -> ParsedRecord:
    """Reads a record's value, and never raises.

    The record's graph is its key or, without one, that of its first valid message. A message for
    any other graph is refused, as is a change where `queries_only` is set.
    """
    if not value:
        return ParsedRecord(None, [Refusal(_INVALID, "the record has no value")], False)
    is_array = value[0] != _OBJECT_START and _ARRAY_START.match(value) is not None
    items: list[Message | Refusal]
    may_hold_long_id = len(value) > limits.id_bytes
    try:
        if is_array:
            items = _validate_array(value)
            may_hold_long_id = _may_hold_long_item(value, len(items), limits.id_bytes)
        else:
            items = [message := _validate_message(value)]
            is_usual = (
                type(message) is SumQuery
                or (type(message) in _USUAL and not queries_only)
                or (type(message) is TopQuery and message.k <= limits.k)
            )
            if is_usual and not may_hold_long_id and key == (name := message.graph).encode():
                return tuple.__new__(ParsedRecord, (name, items, False))  # Passes all tests below.
    except ValidationError as error:
        items = _read_items(value, error, limits) if is_array else [_refuse(value, error, limits)]

    graph = None
    for position, item in enumerate(items):
        if isinstance(item, Refusal):
            continue
        if may_hold_long_id and (refusal := _refuse_long_id(item, limits)):
            items[position] = refusal
        elif item.graph != graph and (reason := _wrong_graph(item.graph, graph, key)):
            items[position] = Refusal(_INVALID, reason, item.id, item.graph)
        elif queries_only and not isinstance(item, Query):
            reason = f"{item.op!r} is a change, so belongs on the events topic"
            items[position] = Refusal(_INVALID, reason, item.id, item.graph)
        elif type(item) is TopQuery and item.k > limits.k:
            reason = f"k is {quote(item.k)}, more than the limit of {limits.k:,}"
            items[position] = Refusal(LimitExceededError.code, reason, item.id, item.graph)
        else:
            graph = item.graph
    return tuple.__new__(ParsedRecord, (graph, items, is_array))  # Skips a call into Python.


def _may_hold_long_item(array: bytes, item_count: int, limit_bytes: int) -> bool:
    """Every valid item opens with a brace. If there are no others, they mark where each starts."""
    if array.count(b"{") != item_count:
        return True
    return max(map(len, array.split(b"{"))) > limit_bytes


def _wrong_graph(graph: str, record_graph: str | None, key: bytes | None) -> str | None:
    if key and key != graph.encode():
        shown_key = quote(key.decode(errors="replace"))
        return f"the record's key is {shown_key}, but must be the graph id, {quote(graph)}"
    if record_graph is not None:
        return f"an array is for one graph, here {quote(record_graph)}, not {quote(graph)}"
    return None


def _refuse_long_id(message: Message, limits: Limits) -> Refusal | None:
    for field in message.id_fields:
        if (size := _longest_id_bytes(getattr(message, field))) > limits.id_bytes:
            reason = f"{field} has {size:,} bytes, more than the limit of {limits.id_bytes:,}"
            return _echoing(LimitExceededError.code, reason, message.id, message.graph, limits)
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
        message: Message = _validate_message(text)
    except ValidationError as error:
        return _refuse(text, error, limits)
    return message


def _refuse(text: bytes, error: ValidationError, limits: Limits) -> Refusal:
    fields = read_fields(text)
    return _echoing(_INVALID, describe(error), fields.get("id"), fields.get("graph"), limits)


def _echoing(code: str, reason: str, id: object, graph: object, limits: Limits) -> Refusal:
    """A refusal that names the message's id and graph, if they are fit to be written back."""
    graph = _echo(graph, limits)
    return Refusal(code, reason, _echo(id, limits), graph if isinstance(graph, str) else None)


def _echo(value: object, limits: Limits) -> Id | None:
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    text = str(value)
    return None if _SURROGATE.search(text) or len(text.encode()) > limits.id_bytes else value
