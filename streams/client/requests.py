"""Turns a call into records. A malformed call is refused here, before any of it is sent."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from secrets import token_hex
from typing import Any

import numpy as np
from pydantic_core import PydanticSerializationError, to_json

from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError
from streams.messages import Refusal, pack_arrays, parse_record, split_graph

Fields = Mapping[str, Any]

QUERY_OPS = ("sum", "top", "distance", "route", "get", "unit", "closures")


@dataclass(frozen=True, slots=True)
class Request:
    """The records of one call, and the ids of the replies that will complete it."""

    op: str
    graph: str
    ids: list[str]
    records: list[bytes]

    @property
    def is_query(self) -> bool:
        return self.op in QUERY_OPS


class RequestWriter:
    """Gives every message an id that starts with `token`, which no other client has."""

    def __init__(self, max_record_bytes: int, reply_to: str | None = None) -> None:
        self.token = token_hex(8)
        self._numbers = count()
        self._max_bytes = max_record_bytes
        self._ending = b',"reply_to":%b}' % to_json(reply_to) if reply_to else b"}"

    def single(self, message: Fields) -> Request:
        id = self._next_id()
        text = _encode({**message, "id": id})
        _check_form(text)
        op, graph = message["op"], message["graph"]
        room_bytes = self._max_bytes - len(self._ending) + 1
        records = split_graph(text, graph, id, room_bytes) if op == "graph" else [text]
        return Request(op, graph, [id], self._checked_sizes(list(map(self._addressed, records))))

    def watch(self, graph: str, query: Fields) -> tuple[Request, Request]:
        """The request that starts a watch, and the one that ends it."""
        start = self.single({"op": "watch", "graph": graph, "query": query})
        stop = _encode({"op": "unwatch", "graph": graph, "id": start.ids[0]})
        return start, Request("unwatch", graph, start.ids, [self._addressed(stop)])

    def batch(self, op: str, graph: str, items: Iterable[Fields]) -> Request:
        ids = []
        texts = []
        for position, item in enumerate(items):
            id = self._next_id()
            try:
                text = _encode({"op": op, "graph": graph, "id": id, **item})
                _check_form(text)
            except InvalidInputError as error:
                raise InvalidInputError(f"item {position}: {error}") from None
            ids.append(id)
            texts.append(self._addressed(text))
        records = list(pack_arrays(texts, self._max_bytes))
        return Request(op, graph, ids, self._checked_sizes(records))

    def changes(self, graph: str, messages: Iterable[Fields]) -> Request:
        """Valid changes of any kinds, in order. They share as few records as they can."""
        ids: list[str] = []
        texts: list[bytes] = []
        for message in messages:
            ids.append(id := self._next_id())
            text = _encode({**message, "id": id})
            is_graph = message["op"] == "graph"
            texts += split_graph(text, graph, id, self._max_bytes - 2) if is_graph else [text]
        records = list(pack_arrays(texts, self._max_bytes))
        return Request("changes", graph, ids, self._checked_sizes(records))

    def _addressed(self, message: bytes) -> bytes:
        return message[:-1] + self._ending

    def _next_id(self) -> str:
        return f"{self.token}-{next(self._numbers)}"

    def _checked_sizes(self, records: list[bytes]) -> list[bytes]:
        for record in records:
            if len(record) > self._max_bytes:
                raise LimitExceededError(
                    f"a message of {len(record):,} bytes does not fit a record "
                    f"of {self._max_bytes:,}"
                )
        return records


def rows(**columns: Iterable[Any]) -> Iterator[Fields]:
    """Parallel sequences or arrays, as the fields of one message for each position."""
    lists = {name: as_list(name, column) for name, column in columns.items()}
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{len(values):,} for {name}" for name, values in lists.items())
        raise InvalidInputError(f"the sequences differ in length: {lengths}")
    return (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))


def as_list(name: str, values: object) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InvalidInputError(f"expected a sequence for {name}, not {quote(values)}")
    return list(values.tolist() if isinstance(values, np.ndarray) else values)


def one_or_each(name: str, values: object, count: int) -> list[Any]:
    """A sequence as it is, or one value `count` times."""
    plain = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(plain, Iterable) and not isinstance(plain, str | Mapping):
        return as_list(name, plain)
    return [plain] * count


def _encode(message: Fields) -> bytes:
    try:
        return to_json(message, fallback=_as_built_in)
    except (PydanticSerializationError, UnicodeEncodeError) as error:
        raise InvalidInputError(f"the message cannot be written as JSON: {error}") from None


def _as_built_in(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise InvalidInputError(f"a {type(value).__name__} is neither an id nor a number")


def _check_form(text: bytes) -> None:
    (item,) = parse_record(text).items
    # Limits are left to the worker, whose settings may be wider than the defaults.
    if isinstance(item, Refusal) and item.code == InvalidInputError.code:
        raise InvalidInputError(item.message)
