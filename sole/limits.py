"""The sizes past which a call is refused."""

import sys
from dataclasses import dataclass

from sole.errors import InvalidInputError, LimitExceededError


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """Passing a limit raises `LimitExceededError` before the memory is taken."""

    id_bytes: int = 256
    k: int = 10_000
    vertices: int = 20_000_000
    facilities: int = 10_000_000
    categories: int = 256
    watches: int = 1_000_000
    memory_bytes: int = 8 * 2**30


DEFAULT_LIMITS = Limits()
NO_LIMITS = Limits(**dict.fromkeys(Limits.__dataclass_fields__, sys.maxsize))


def checked_limits(limits: object) -> Limits:
    if not isinstance(limits, Limits):
        raise InvalidInputError(f"limits must be a sole.Limits, not {type(limits).__name__}")
    return limits


def check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise LimitExceededError(f"{count:,} {what} are more than the limit of {limit:,}")


def check_memory(what: str, needed_bytes: int, limit_bytes: int) -> None:
    if needed_bytes > limit_bytes:
        raise LimitExceededError(
            f"{what} would need at least {_size(needed_bytes)} of memory; "
            f"the budget has {_size(limit_bytes)}"
        )


def _size(count_bytes: int) -> str:
    return f"{count_bytes / 2**20:,.1f} MiB"
