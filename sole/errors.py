"""What a refused call raises, and how its message names the option that would mend it.

Each `code` is the one that `sole.errors` records carry.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class SoleError(Exception):
    """The base of every error. A call that raises one has changed nothing."""

    code = "error"


class InvalidInputError(SoleError, ValueError):
    """An argument has the wrong type or lies outside its range."""

    code = "invalid_message"


class UnknownVertexError(SoleError, LookupError):
    """The graph has no such vertex."""

    code = "unknown_vertex"


class TooFarError(SoleError, LookupError):
    """No vertex lies within the maximum snap distance of a latitude and longitude."""

    code = "too_far"


class UnknownEdgeError(SoleError, LookupError):
    """The graph has no edge between two of its vertices, or no arc in that direction."""

    code = "unknown_edge"


class UnknownFacilityError(SoleError, LookupError):
    """There is no such facility, or it stands on another vertex than the one named."""

    code = "unknown_facility"


class UnknownWatchError(SoleError, LookupError):
    """There is no such watch, or it has ended."""

    code = "unknown_watch"


class LimitExceededError(SoleError):
    """The call would pass one of the `Limits`."""

    code = "limit_exceeded"


class SumOverflowError(SoleError, OverflowError):
    """The weights that reach a vertex combine to more than a float can hold."""

    code = "overflow"


Spelling = Callable[[str, object], str]
"""Writes an option's name, with its value unless that is None, as a caller would give it."""


def as_argument(name: str, value: object) -> str:
    return f"`{name}`" if value is None else f"`{name}={value!r}`"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_argument)


def option(name: str, value: object = None) -> str:
    """A keyword argument, for an error, a warning or a note, in the caller's own spelling.

    The spelling is chosen here, so no finished message is ever searched or rewritten. Call this
    where the message is made, never for a constant.

    >>> print(f"give {option('sheet')} or {option('header', False)}")
    give `sheet` or `header=False`
    """
    return _spelling.get()(name, value)


@contextmanager
def options_spelled(spelling: Spelling) -> Iterator[None]:
    """Have `option` use `spelling` in this thread or task, until the block ends."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
