from collections.abc import Callable, Sequence
from typing import Any

from sole.checks.ids import Id
from sole.index.contents import Names
from sole.index.standing import Standing
from sole.index.view import IndexView
from sole.numeric._filter import Filter
from sole.numeric._store import NumericStore
from sole.results import Answer
from sole.store import Terms

BY_RADIUS: Terms
BY_BOUND: Terms

class Listener:
    id: Id
    text: str
    members: dict[str, Id] | None
    full_size: int
    wants_lowest: bool
    def __init__(self, id: Id, categories: Names, filter: Filter | None, is_zone: bool) -> None: ...
    def run_from(self, value: float, rest: float, count: int) -> None: ...
    def forget(self) -> None: ...
    def restore(self, answer: Answer | list[Id]) -> None: ...
    def start(self, index: IndexView) -> Answer: ...

def tell_changes(
    pending: dict[str, list[Standing]],
    index: IndexView,
    store: NumericStore,
    has_bounds: bool,
    watches: Sequence[Listener],
    candidates: set[Any],
) -> None: ...
def same_floats(one: Any, other: Any) -> bool: ...
def same_extras(one: Any, other: Any) -> bool: ...
def changed_answers(
    candidates: set[Any], index: IndexView, equal: Callable[[Any, Any], bool]
) -> dict[Id, Answer]: ...
