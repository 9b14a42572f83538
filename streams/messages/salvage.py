"""Reads what can be read of a record that pydantic has refused.

Unlike pydantic's parser, this one gets past lone surrogates, huge numbers and deep nesting. So it
can find the bad item among good ones, and the id of a bad message.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

_MAX_DEPTH = 200
_BETWEEN_ITEMS = re.compile(r"[ \t\r\n,]*")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])', re.DOTALL)


def _read_integer(digits: str) -> int | None:
    try:
        return int(digits)
    except ValueError:  # Python caps the digits that it will convert.
        return None


_LENIENT = json.JSONDecoder(parse_int=_read_integer, strict=False)


def split_array(array: bytes) -> Iterator[bytes]:
    """The text of each item. If the array itself is broken, `JSONDecodeError` comes first."""
    text = array.decode(errors="surrogateescape")
    shallow = _blank_depths(text)
    position = text.index("[") + 1
    for _ in range(len(_LENIENT.decode(shallow))):
        gap = _BETWEEN_ITEMS.match(text, position)
        assert gap is not None
        _, position = _LENIENT.raw_decode(shallow, gap.end())
        yield text[gap.end() : position].encode(errors="surrogateescape")


def read_fields(message: bytes) -> dict[str, Any]:
    """The fields of an object, or none."""
    text = message.decode("utf-8-sig", errors="surrogateescape")
    try:
        fields = _LENIENT.decode(_blank_depths(text))
    except json.JSONDecodeError:
        return {}
    return fields if isinstance(fields, dict) else {}


def _blank_depths(text: str) -> str:
    """Puts spaces in place of whatever is nested too deeply.

    Catching `RecursionError` would not do: where it strikes differs from one worker to the next.
    """
    if text.count("[") + text.count("{") < _MAX_DEPTH:
        return text
    pieces, depth, start = [], 0, 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if token[1]:
            depth += 1
            if depth == _MAX_DEPTH:
                pieces.append(text[start : token.end()])
                start = token.end()
        elif token[2]:
            if depth == _MAX_DEPTH:
                pieces.append(" " * (token.start() - start))
                start = token.start()
            depth -= 1
    return "".join(pieces) + (text[start:] if depth < _MAX_DEPTH else "")
