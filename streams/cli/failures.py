"""How a command that fails ends: a message on standard error, and an exit code."""

import sys
from enum import IntEnum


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
    from streams.local import LocalStackError

    if not isinstance(error, SoleError):
        return None
    print(f"Error: {printable(str(error))}", file=sys.stderr)
    if isinstance(error, LocalStackError | ConnectionError | TimeoutError):
        return ExitCode.UNAVAILABLE
    return ExitCode.REFUSED


def printable(text: str) -> str:
    """`text` with the characters that a terminal would obey written as escapes."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
