"""Reading XML and JSON in pieces, within bounds that keep a small file from taking gigabytes."""

from collections.abc import Iterator
from itertools import accumulate
from os import PathLike
from pathlib import Path
from xml.parsers import expat

from sole.errors import LimitExceededError
from sole.files.errors import FileError
from sole.files.opening import open_binary

MOST_DEPTH = 100
"""Of XML's elements. A parser keeps every one that is open."""

_CHUNK_BYTES = 2**20
_LONGEST_VALUE_BYTES = 8 * 2**20
# Maps pack to between a tenth and a fiftieth of their size.
_MOST_PACKING, _ALWAYS_UNPACKED_BYTES = 200, 8 * 2**20


def chunks_of(path: str | PathLike[str], mark: bytes) -> Iterator[bytes]:
    """The unpacked bytes. `mark` stands between any two values, so a long run without is one."""
    if Path(path).is_file():  # A pipe has no size, and can be read only once.
        _check_packing(path)
    run = 0
    for chunk in _chunks(path):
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


def _chunks(path: str | PathLike[str]) -> Iterator[bytes]:
    with open_binary(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def _check_packing(path: str | PathLike[str]) -> None:
    """Before parsing, which is many times slower than unpacking."""
    most = max(_ALWAYS_UNPACKED_BYTES, _MOST_PACKING * Path(path).stat().st_size)
    if any(size > most for size in accumulate(map(len, _chunks(path)))):
        raise LimitExceededError(
            f"{path} unpacks to over {_MOST_PACKING} times its size, which no map does; "
            "if that is right, unpack it first"
        )


def _check_value(path: str | PathLike[str], size_bytes: int) -> None:
    if size_bytes > _LONGEST_VALUE_BYTES:
        raise LimitExceededError(
            f"{path} has a value of over {_LONGEST_VALUE_BYTES:,} bytes, which no map does"
        )
