"""A record's value, once it is read."""

from typing import NamedTuple

from streams.messages.incoming import Message
from streams.messages.refusals import Refusal


class ParsedRecord(NamedTuple):
    graph: str | None
    """The graph that all of its messages are for. None only if it has no valid message."""
    items: list[Message | Refusal]
    is_array: bool
