"""Reading XML and JSON in pieces, within bounds that keep a small file from taking gigabytes."""

from collections.abc import Iterator
from os import PathLike
from xml.parsers import expat

from sole.errors import LimitExceededError
from sole.files.errors import FileError
from sole.files.opening import open_binary

MOST_DEPTH = 100
"""Of XML's elements. A parser keeps every one that is open."""

_CHUNK_BYTES = 2**20
_LONGEST_VALUE_BYTES = 8 * 2**20


def chunks_of(path: str | PathLike[str], mark: bytes) -> Iterator[bytes]:
    """The unpacked bytes. `mark` stands between any two values, so a long run without is one."""
    run = 0
    with open_binary(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            _check_value(path, run := 0 if mark in chunk else run + len(chunk))
            yield chunk


def parse_xml(path: str | PathLike[str], parser: expat.XMLParserType) -> Iterator[None]:
    """Feed the file to a parser that has its handlers, and pause after each piece."""

    def refuse(*declaration: object) -> None:
        problem = "declares an XML entity or attribute; entities and defaults are not expanded"
        raise FileError(path, problem, parser.CurrentLineNumber)

    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    parser.buffer_text = True
    size = 0
    for chunk in chunks_of(path, b"<"):
        parser.Parse(chunk)
        size += len(chunk)
        # Expat scans an unfinished comment again for each piece. Its count may have only 32 bits.
        _check_value(path, (size - parser.CurrentByteIndex) % 2**32)
        yield
    parser.Parse(b"", True)
    yield


def too_deep(path: str | PathLike[str]) -> LimitExceededError:
    return LimitExceededError(
        f"{path} nests its elements over {MOST_DEPTH} deep, which no map does"
    )


def _check_value(path: str | PathLike[str], size_bytes: int) -> None:
    if size_bytes > _LONGEST_VALUE_BYTES:
        raise LimitExceededError(
            f"{path} has a value of over {_LONGEST_VALUE_BYTES:,} bytes, which no map does"
        )
