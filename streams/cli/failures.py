"""How a command that fails ends: a message on standard error, and an exit code."""

import logging
import sys
from collections.abc import Sequence
from enum import IntEnum

_LISTED_ROWS = 10


class ExitCode(IntEnum):
    REFUSED = 1
    """The request was understood and refused."""
    USAGE = 2
    """A flag or a setting is wrong."""
    UNAVAILABLE = 3
    """A broker or worker is out of reach, or could not start."""


def report_failure(error: Exception) -> ExitCode | None:
    """Print an error that a user can mend. Return None for any other, which is a bug."""
    from sole.errors import SoleError
    from sole.files.errors import FileError
    from streams.local import LocalStackError

    if isinstance(error, OSError) and error.filename and not isinstance(error, SoleError):
        error = FileError(error.filename, error.strerror or "cannot be used")
    if not isinstance(error, SoleError):
        return None
    print(f"Error: {printable(str(error))}", file=sys.stderr)
    if isinstance(error, LocalStackError | ConnectionError | TimeoutError):
        return ExitCode.UNAVAILABLE
    return ExitCode.REFUSED


def report_skipped(skipped: Sequence[Exception] | None) -> None:
    """Tell which rows `--skip-invalid` left out."""
    if skipped:
        print(printable(f"Skipped {list_rows(skipped)}"), file=sys.stderr)


def list_rows(errors: Sequence[Exception]) -> str:
    """How many bad rows there are, and the first few, each on a line of its own."""
    lines = [f"{counted(len(errors), 'bad row')}:", *map(str, errors[:_LISTED_ROWS])]
    if len(errors) > _LISTED_ROWS:
        lines.append(f"and {len(errors) - _LISTED_ROWS:,} more")
    return "\n  ".join(lines)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


class NoteHandler(logging.Handler):
    """Prints what a reader has assumed of a file."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"Note: {printable(record.getMessage())}", file=sys.stderr)


def printable(text: str) -> str:
    """`text` with the characters that a terminal would obey written as escapes."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
