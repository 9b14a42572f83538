"""Where a record keeps a value: `pos.lat`, `coordinates.0`, `@key`, `@key.id` or `@timestamp`."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from sole.checks.ids import quote
from sole.errors import InvalidInputError

KEY, VALUE, TIMESTAMP = "@key", "@value", "@timestamp"


class Path(NamedTuple):
    text: str
    root: str
    steps: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        root, *steps = text.split(".")
        if root not in (KEY, VALUE, TIMESTAMP):
            root, steps = VALUE, [root, *steps]
        if "" in steps or (root == TIMESTAMP and steps):
            raise InvalidInputError(
                f"a path is written as pos.lat, @key, @key.id or @timestamp, not {quote(text)}"
            )
        return cls(text, root, tuple(steps))

    def find(self, roots: Mapping[str, object]) -> object:
        """None if the record has nothing there."""
        found = roots[self.root]
        for step in self.steps:
            if isinstance(found, dict):
                found = found.get(step)
            elif isinstance(found, list) and step.isdecimal() and int(step) < len(found):
                found = found[int(step)]
            else:
                return None
        return found

    def require(self, roots: Mapping[str, object]) -> object:
        if (found := self.find(roots)) is None:
            whole = roots[self.root]
            names = f"; it has {quote(list(whole))}" if isinstance(whole, dict) else ""
            raise InvalidInputError(f"the record has no {quote(self.text)}{names}")
        return found
