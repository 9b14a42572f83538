"""Has the library's messages name the running command's flags, in place of Python's arguments.

The flags are looked up in the command itself. So `option("speed")` in the library needs nothing
here: it is enough that the command has a parameter called `speed`.
"""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

import typer

_parameters: ContextVar[Mapping[str, Any]] = ContextVar("parameters")


@contextmanager
def naming_flags(context: typer.Context) -> Iterator[None]:
    """Wraps a whole command."""
    token = _parameters.set({each.name: each for each in context.command.params if each.name})
    try:
        with preferring(""):
            yield
    finally:
        _parameters.reset(token)


def preferring(prefix: str) -> AbstractContextManager[None]:
    """Within `preferring("network_")`, `crs` is `--network-crs` if the command has that flag."""
    from sole.errors import as_argument, options_spelled

    parameters = _parameters.get({})

    def spell(name: str, value: object) -> str:
        flag = parameters.get(prefix + name) or parameters.get(name)
        if (
            flag is None and name == "unit" and parameters
        ):  # Advice for `sole load`, from any command.
            return "--unit" if value is None else f"--unit {value}"
        return as_argument(name, value) if flag is None else _as_flag(flag, value)

    return options_spelled(spell)


def _as_flag(flag: Any, value: object) -> str:
    name: str = max(flag.opts, key=len)
    match value:
        case None | True:
            return name
        case False:
            return str(max(flag.secondary_opts, key=len, default=f"no {name}"))
        case Mapping():
            return " ".join(_as_flag(flag, f"{key}={each}") for key, each in value.items())
    return f"{name} {shlex.quote(str(value))}"
