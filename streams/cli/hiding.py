"""Keeps a library that no command needs from being imported."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class _Refuser:
    def __init__(self, module: str) -> None:
        self._module = module

    def find_spec(self, name: str, *_: object) -> None:
        if name == self._module:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


@contextmanager
def hidden(module: str) -> Iterator[None]:
    """As if it were not installed. A None in `sys.modules` does not stop compiled modules."""
    sys.meta_path.insert(0, refuser := _Refuser(module))
    try:
        yield
    finally:
        sys.meta_path.remove(refuser)
