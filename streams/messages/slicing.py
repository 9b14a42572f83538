"""Reads and writes a large graph's JSON a little at a time.

One native call on the whole text holds the GIL for about a second for each million edges. That
stops the worker's other partitions, and then its heartbeats.
"""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from pydantic_core import to_json

from sole.errors import InvalidInputError
from sole.limits import Limits
from streams.messages.definition import LONG_FIELDS, DefineGraph
from streams.messages.parsed import ParsedRecord
from streams.messages.parsing import parse_record
from streams.messages.refusals import Refusal

SLICE_ITEMS = 500
SMALL_BYTES = 2**20
_SLICE_CHARS = 10_000
_EDGES_FIRST = '{"edges":['
_POSITION = re.compile(rf"^({'|'.join(LONG_FIELDS)})\[(\d+)\]")


def read_json(text: str) -> Any:
    # Python may switch threads on entering a Python function, and so at every number.
    return json.loads(text, parse_int=lambda text: int(text), parse_float=lambda text: float(text))


def read_definition(text: str) -> Any:
    """As `read_json` but several times faster, for a text of `write_json` with `edges` first."""
    if not text.startswith(_EDGES_FIRST):
        return read_json(text)
    edges, start = [], len(_EDGES_FIRST)
    while (end := text.find("],[", start + _SLICE_CHARS) + 1) > 0:
        try:
            edges += json.loads(f"[{text[start:end]}]")
        except ValueError:  # That was within an id, or past the last edge.
            break
        start = end + 1
    fields = read_json(_EDGES_FIRST + text[start:])
    fields["edges"][:0] = edges
    return fields


def write_json(fields: Mapping[str, Any]) -> bytes:
    """The same bytes as `to_json` gives."""
    members = []
    for name, value in fields.items():
        if isinstance(value, list | dict):
            items = b",".join(to_json(each)[1:-1] for each in _slices(value))
            text = (b"[%b]" if isinstance(value, list) else b"{%b}") % items
        else:
            text = to_json(value)
        members.append(b"%b:%b" % (to_json(name), text))
    return b"{%b}" % b",".join(members)


def parse_graph(text: bytes, limits: Limits) -> ParsedRecord:
    """Like `parse_record`, for a text that should be one `graph` message."""
    if len(text) <= SMALL_BYTES:
        return parse_record(text, limits=limits)
    try:
        fields = read_json(text.decode())
    except (ValueError, RecursionError) as error:
        return _refused(f"not valid JSON: {error}")
    if not isinstance(fields, dict):
        return _refused("a message must be a JSON object")

    long = {
        name: fields[name] for name, kind in LONG_FIELDS.items() if type(fields.get(name)) is kind
    }
    valid = {name: type(items)() for name, items in long.items()}
    parsed = parse_record(json.dumps(fields | valid).encode(), limits=limits)
    if not isinstance(message := parsed.items[0], DefineGraph):
        return parsed
    empty = {"op": "graph", "graph": message.graph, "edges": []}
    for name, items in long.items():
        extend = valid[name].extend if isinstance(items, list) else valid[name].update
        for number, piece in enumerate(_slices(items)):
            (read,) = parse_record(json.dumps(empty | {name: piece}).encode(), limits=limits).items
            if isinstance(read, Refusal):
                return _refused(_counted_from(number * SLICE_ITEMS, read.message))
            extend(getattr(read, name))
        while isinstance(items, list) and items:  # Freeing them all at once holds the GIL too.
            del items[-SLICE_ITEMS:]
    return parsed._replace(items=[message.model_copy(update=valid)])


def _slices(items: list[Any] | dict[str, Any]) -> Iterator[Any]:
    rest: Iterator[Any] = iter(items.items() if isinstance(items, dict) else items)
    while piece := type(items)(islice(rest, SLICE_ITEMS)):
        yield piece


def _counted_from(start: int, reason: str) -> str:
    return _POSITION.sub(lambda found: f"{found[1]}[{start + int(found[2])}]", reason)


def _refused(reason: str) -> ParsedRecord:
    return ParsedRecord(None, [Refusal(InvalidInputError.code, reason)], False)
