"""The order of the weights, which `top` needs and `sum` does not.

Python's `<` may raise (complex numbers, mixed types) or be partial (sets, NaN), and a heap on a
partial order gives wrong answers without a sign. So the ranked keys are kept in one sorted chain.
A new key that compares with its neighbours there compares with all, as `<` is transitive. One that
does not is left unranked: it counts in sums, and no heap ever compares it.
"""

from dataclasses import dataclass
from typing import Any

from sole.semigroup.priority_search_tree import Node
from sole.semigroup.tree import Context, Point, Priority

# The ways in which classes say that they have no order. NotImplementedError is a RuntimeError.
_REFUSALS = (TypeError, ValueError, ArithmeticError, AttributeError, RuntimeError)


class UnorderedError(Exception):
    """Its arguments are two keys of which neither is less, and which are not equal."""


def ranked(key: Any, text: str) -> tuple[Priority, Priority]:
    """The priorities for the highest first and for the lowest first. Ties go by id in both."""
    return (0, _Descending(key), text), (0, key, text)


def unranked(text: str) -> tuple[Priority, Priority]:
    last = (1, text)
    return last, last


def link(key: Any, text: str) -> Point:
    """What stands for a key in a chain."""
    return Point((_Checked(key),), text, None, unranked(text))


@dataclass(frozen=True, slots=True)
class Chain:
    """Keys that are totally ordered. Like a tree, it never changes; updates take O(lg m)."""

    root: Node | None = None

    def insert(self, link: Point) -> "Chain":
        """Raises UnorderedError if the order would no longer be total."""
        (checked,) = link.coordinates
        _compare(checked.key, checked.key)
        if self.root is None:
            return Chain(Node.build(Context(lambda *_: None), [link]))
        return Chain(self.root.insert(link))

    def remove(self, link: Point) -> "Chain":
        return Chain(self.root.remove(link) if self.root and self.root.size > 1 else None)


def _compare(key: Any, other: Any) -> int:
    try:
        if key < other:
            return -1
        if other < key:
            return 1
        if key == other:
            return 0
    except _REFUSALS as error:
        raise UnorderedError(key, other) from error
    raise UnorderedError(key, other)


@dataclass(slots=True, eq=False)
class _Checked:
    key: Any

    def __eq__(self, other: Any) -> bool:
        return _compare(self.key, other.key) == 0

    def __lt__(self, other: "_Checked") -> bool:
        return _compare(self.key, other.key) < 0


@dataclass(slots=True, eq=False)
class _Descending:
    key: Any

    def __eq__(self, other: Any) -> Any:
        return self.key == other.key

    def __lt__(self, other: "_Descending") -> Any:
        return other.key < self.key
