"""Opening a file that may be compressed, with a limit on what it unpacks to."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sole.errors import InvalidInputError, LimitExceededError
from sole.files.errors import FileError

LIMIT_VARIABLE = "SOLE_MAX_UNPACKED_BYTES"
DEFAULT_MAX_UNPACKED_BYTES = 2**30

_CELL_BYTES = 8
# Maps and tables pack to between a third and a fiftieth of their size.
_MOST_PACKING, _ALWAYS_UNPACKED_BYTES = 200, 8 * 2**20
_COPIES = 8  # of a text, on its way from a file to a result
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")


def format_suffix(path: str | os.PathLike[str]) -> str:
    """The suffix that tells the format.

    >>> format_suffix("Roads.CSV.gz")
    '.csv'
    """
    name = Path(Path(path).name.lower())
    return name.with_suffix("").suffix if name.suffix in _COMPRESSED_SUFFIXES else name.suffix


def max_unpacked_bytes() -> int:
    setting = os.environ.get(LIMIT_VARIABLE) or str(DEFAULT_MAX_UNPACKED_BYTES)
    if not setting.isdecimal():
        raise InvalidInputError(f"{LIMIT_VARIABLE} must be a number of bytes, not {setting!r}")
    return int(setting)


def too_large(path: str | os.PathLike[str], cause: str = "") -> LimitExceededError:
    return LimitExceededError(
        f"{path} unpacks to more than {max_unpacked_bytes():,} bytes{cause}; "
        f"if that is right, raise {LIMIT_VARIABLE}"
    )


def check_unpacked_size(path: str | os.PathLike[str], size_bytes: int, cause: str = "") -> None:
    if size_bytes > max_unpacked_bytes():
        raise too_large(path, cause)


def check_cell_count(path: str | os.PathLike[str], rows: int, columns: int) -> None:
    """Even an empty cell takes room, and a row takes that of three more."""
    cause = f", as it has {rows:,} rows of {columns:,} cells"
    check_unpacked_size(path, rows * (columns + 3) * _CELL_BYTES, cause)


def check_repeats(path: str | os.PathLike[str], size_bytes: int) -> None:
    """For a format that stores a text once, however many cells hold it."""
    check_unpacked_size(path, _COPIES * size_bytes, ", as it repeats a long text in many rows")


@contextmanager
def open_binary(path: str | os.PathLike[str]) -> Iterator["io.BufferedReader[Any]"]:
    """The file's bytes, unpacked if they start like gzip, bzip2 or xz, whatever its name."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115 (the caller's OSErrors are not ours to catch)
    except OSError as error:
        raise FileError(path, f"cannot be opened: {error.strerror}") from None
    with file:
        unpacker = _unpacker(file)
        if unpacker is None:
            yield file
        else:
            with unpacker, io.BufferedReader(_Limited(path, file, unpacker), 2**16) as unpacked:
                yield unpacked


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    with open_binary(path) as file:
        return file.read()


def read_start(path: str | os.PathLike[str], size_bytes: int) -> bytes:
    """The first bytes of a plain file. A pipe gives none, since it can be read only once."""
    if not os.path.isfile(path):  # noqa: PTH113 (it is False where Path.is_file raises)
        return b""
    with open_binary(path) as file:
        return file.read(size_bytes)


@contextmanager
def unpacked_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A plain file with the unpacked bytes, for libraries that open files themselves.

    The path is absolute, so that no library takes it for an address.
    """
    with open_binary(path) as file:
        if not isinstance(getattr(file, "raw", None), _Limited):
            yield Path(path).absolute()
            return
        with tempfile.TemporaryDirectory(prefix="sole-") as folder:
            copy = Path(folder, f"unpacked{format_suffix(path)}")
            with copy.open("wb") as output:
                shutil.copyfileobj(file, output)
            yield copy


def _unpacker(file: io.BufferedReader) -> io.BufferedIOBase | None:
    start = file.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", start):
        return bz2.BZ2File(file)
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file)
    return None


class _Limited(io.RawIOBase):
    def __init__(
        self, path: str | os.PathLike[str], file: Any, unpacker: io.BufferedIOBase
    ) -> None:
        self._path = path
        self._file = file
        self._unpacker = unpacker
        self._size_bytes = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._unpacker.readinto(buffer)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise FileError(self._path, f"is damaged or cut short: {error}") from None
        self._size_bytes += count
        check_unpacked_size(self._path, self._size_bytes)
        is_large = self._size_bytes > _ALWAYS_UNPACKED_BYTES and self._file.seekable()
        if is_large and self._size_bytes > _MOST_PACKING * self._file.tell():
            raise LimitExceededError(
                f"{self._path} unpacks to over {_MOST_PACKING} times its size, which no map or "
                "table does; if that is right, unpack it first"
            )
        return count
