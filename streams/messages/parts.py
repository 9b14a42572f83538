"""A graph too large for one record travels as numbered slices of its message's JSON text.

The checksum covers text, not parsed values, so no two languages need agree on how to write a
number. It also tells one upload from another.
"""

from collections.abc import Collection, Iterator
from hashlib import sha256

from pydantic_core import to_json

from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError
from sole.limits import DEFAULT_LIMITS, Limits, check_count
from streams.messages.base import Id
from streams.messages.definition import MAX_PARTS, DefineGraph, GraphPart
from streams.messages.refusals import Refusal
from streams.messages.slicing import parse_graph

_ENVELOPE_BYTES = 200  # A part's field names, numbers and checksum.


def split_graph(text: bytes, graph: str, id: Id | None, max_bytes: int) -> list[bytes]:
    """The records that carry an encoded `graph` message: itself if it fits, or else its parts."""
    if len(text) <= max_bytes:
        return [text]
    checksum = sha256(text).hexdigest()
    room_bytes = max_bytes - _ENVELOPE_BYTES - len(to_json([graph, id]))
    # Inside a JSON string, a byte of JSON text grows to two at most.
    slices = list(_slice_utf8(text, room_bytes // 2))
    check_count("parts", len(slices), MAX_PARTS)
    return [
        to_json(
            GraphPart(
                graph=graph, id=id, part=part, parts=len(slices), checksum=checksum, data=data
            ),
            exclude={"reply_to"},
        )
        for part, data in enumerate(slices)
    ]


def _slice_utf8(text: bytes, max_bytes: int) -> Iterator[str]:
    if max_bytes < 4:
        raise InvalidInputError("the ids leave no room in a record for a part of the graph")
    start = 0
    while start < len(text):
        # Ignoring errors drops a character cut in two, and the next slice starts with it.
        data = text[start : start + max_bytes].decode(errors="ignore")
        start += len(data.encode())
        yield data


def assemble_graph(parts: Collection[GraphPart], limits: Limits = DEFAULT_LIMITS) -> DefineGraph:
    """Joins all the parts of one upload, given in any order, or raises why they are refused.

    The result has the last part's id, or its own if that part has none.
    """
    ordered = sorted(parts, key=lambda part: part.part)
    last = ordered[-1]
    if len(ordered) != last.parts:
        raise InvalidInputError(f"the graph has {last.parts:,} parts, but {len(ordered):,} came")
    text = b"".join(part.data.encode() for part in ordered)
    if (checksum := sha256(text).hexdigest()) != last.checksum:
        raise InvalidInputError(f"the parts' SHA-256 is {checksum}, not {last.checksum}")

    match parse_graph(text, limits):
        case (_, [Refusal() as refusal], False):
            is_limit = refusal.code == LimitExceededError.code
            error = LimitExceededError if is_limit else InvalidInputError
            raise error(f"in the joined parts: {refusal.message}")
        case (last.graph, [DefineGraph() as message], False):
            id = message.id if last.id is None else last.id
            return message.model_copy(update={"id": id, "reply_to": last.reply_to})
    raise InvalidInputError(f"the parts must join to one 'graph' message for {quote(last.graph)}")
