"""The paths that no trip may contain: a turn that is forbidden, or a longer manoeuvre."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from sole.arrays import Ints
from sole.checks.batches import column, iterate
from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError
from sole.graph._vertices import Vertices

Path = tuple[int, ...]
Paths = tuple[Path, ...]

MAX_TURN_VERTICES = 256


def checked_turns(rows: Iterable[Iterable[Any]], vertices: Vertices, directed: bool) -> Paths:
    def checked(row: object) -> Path:
        path = list(islice(iterate(row, "a turn"), MAX_TURN_VERTICES + 1))
        if len(path) < 3:
            raise InvalidInputError(f"a turn has three vertices or more, not {quote(path)}")
        if len(path) > MAX_TURN_VERTICES:
            raise LimitExceededError(f"a turn may have at most {MAX_TURN_VERTICES} vertices")
        return tuple(map(vertices.number, path))

    turns = tuple(dict.fromkeys(column(rows, "no_turns", checked)))
    if turns and not directed:
        raise InvalidInputError("a turn has a direction, so no_turns needs a directed graph")
    return turns


def turns_without(turns: Paths, removed: list[int]) -> Paths:
    return tuple(filter(set(removed).isdisjoint, turns)) if removed else turns


def renumbered_turns(turns: Paths, numbers: Ints) -> Paths:
    """`numbers` has each vertex's new one, or -1."""
    return turns_without(tuple(tuple(map(numbers.item, path)) for path in turns), [-1])


def turns_bytes(turns: Paths) -> int:
    return 50 * len(turns) + 40 * sum(map(len, turns))
