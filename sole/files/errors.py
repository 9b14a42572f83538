"""Saying where a file is wrong, and going on without the bad rows when asked to."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

from sole.errors import InvalidInputError, SoleError


class FileError(InvalidInputError):
    """A file cannot be read. The message starts with the place, as far as it is known.

    `item` names the place in a format that has no lines: "feature 3", say.

    >>> print(FileError("roads.csv", "'ten' is not a number", line=4, column="length"))
    roads.csv, line 4, column 'length': 'ten' is not a number
    """

    def __init__(
        self,
        path: str | PathLike[str],
        problem: str,
        line: int | None = None,
        column: str | int | None = None,
        item: str | None = None,
    ) -> None:
        super().__init__(path, problem, line, column, item)
        self.path = path
        self.problem = problem
        self.line = line
        self.column = column
        self.item = item

    def __str__(self) -> str:
        place = [str(self.path)]
        if self.line is not None:
            place.append(f"line {self.line}")
        if self.item is not None:
            place.append(self.item)
        if self.column is not None:
            place.append(f"column {self.column!r}")
        return f"{', '.join(place)}: {self.problem}"


def reject(error: FileError, skipped: list[FileError] | None) -> None:
    """Raise a bad row's error, or add it to `skipped` if the caller collects them."""
    if skipped is None:
        raise error from None
    skipped.append(error)


@contextmanager
def reading_as(path: str, kind: str) -> Iterator[None]:
    """For libraries that raise many kinds of error for a damaged file."""
    try:
        yield
    except SoleError:
        raise
    except Exception as error:
        raise FileError(path, f"cannot be read as {kind}: {error}") from None
