"""Importing the libraries that only some files need."""

import importlib
from types import ModuleType
from typing import Any

from sole.errors import SoleError


class MissingExtraError(SoleError, ImportError):
    """The call needs a library that comes with one of the package's extras."""

    code = "missing_extra"


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name or module}, which comes with the extra {extra!r}. "
            f"In SOLE's checkout, run: pip install '.[{extra}]'"
        ) from error


class Deferred:
    """A module that is imported when it is first used."""

    def __init__(self, module: str, extra: str) -> None:
        self._module, self._extra = module, extra

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools such as doctest ask for these.
            raise AttributeError(name)
        return getattr(require(self._module, self._extra), name)


pa, pc = Deferred("pyarrow", "tables"), Deferred("pyarrow.compute", "tables")
