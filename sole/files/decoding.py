"""The text in a file's bytes."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any, TextIO

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError


class NotUnicodeError(FileError):
    """A file's bytes are no text in the encoding that they were read in."""


@contextmanager
def as_text(path: str | PathLike[str], file: Any, encoding: str | None) -> Iterator[TextIO]:
    """Unicode, unless a code page is named. All lines end in \\n. `file` is a buffered reader."""
    marked = json.detect_encoding(file.peek(4))  # It goes by the byte-order mark.
    try:
        text = io.TextIOWrapper(file, encoding if encoding and marked == "utf-8" else marked)
    except LookupError:
        raise InvalidInputError(f"{quote(encoding)} is not a text encoding") from None
    try:
        yield text
    except UnicodeError:
        raise not_unicode(path, encoding) from None


def decode(path: str | PathLike[str], data: bytes, encoding: str | None) -> str:
    with as_text(path, io.BufferedReader(io.BytesIO(data)), encoding) as text:
        return text.read().lstrip("\ufeff")


def not_unicode(path: str | PathLike[str], encoding: str | None) -> FileError:
    return NotUnicodeError(
        path,
        f"is not {encoding or 'UTF-8'} text; save it as UTF-8, or name its code page, "
        f"as in {option('encoding', 'cp1252')}",
    )
