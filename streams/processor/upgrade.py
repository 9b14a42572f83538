"""Keeps the defaults that a `graph` message had when it was logged.

Up to format 3, a graph snapped to vertices and counted no approach unless it said otherwise. Each
partition has a **line**, the offset of its events from which the library's defaults hold. The first
owner of a later release draws it, and stores it before it decides anything. So whoever follows the
changelog has the line before any verdict that depends on it.

A forwarded record has the library's defaults only if both it and its original are past their
lines, and an upload only if all its parts are.
"""

import sys
from collections.abc import Mapping
from types import MappingProxyType

from streams.messages import DefineGraph
from streams.processor.changelog import (
    OWNER_KEY,
    POSITION_KEY,
    Entry,
    Fields,
    decode,
    encode_key,
    encode_value,
)

EARLIER_VERSION = 3
EARLIER_OPTIONS = MappingProxyType(
    {"snap": "vertex", "approach": False, "approach_speed": 5.0, "strays": ()}
)
LINE_KEY = encode_key("defaults")
LINE_KEYS = (LINE_KEY, OWNER_KEY, POSITION_KEY)
"""The entries that tell where the line is, the best first."""
UNDRAWN = sys.maxsize
"""The line of a partition that an earlier release owns, or was the last to own."""


def line_entry(offset: int) -> Entry:
    return "progress", LINE_KEY, encode_value(offset=offset)


def stored_line(progress: Mapping[bytes, bytes]) -> int:
    for _, fields in decode({key: progress[key] for key in LINE_KEYS if key in progress}):
        return UNDRAWN if fields["v"] <= EARLIER_VERSION else int(fields.get("offset", 0))
    return 0


def earlier_lead(position: Fields) -> int:
    """The volume up to which an owner of format 4 or less may have accepted with no verdict."""
    is_earlier = position and position["v"] <= 4
    return position.get("volume", 0) + 4 * 2**20 + 64 * 2**10 if is_earlier else 0


def obsolete_entries(progress: Mapping[bytes, bytes]) -> list[Entry]:
    """Deletes those that only formats 3 and 4 had."""
    return [("progress", key, None) for key in progress if key.startswith(b'["ahead"')]


def with_earlier_defaults(message: DefineGraph) -> DefineGraph:
    omitted = EARLIER_OPTIONS.keys() - message.model_fields_set
    return message.model_copy(update={name: EARLIER_OPTIONS[name] for name in omitted})
