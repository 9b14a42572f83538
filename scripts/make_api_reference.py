"""Writes docs/api.md from the docstrings of the public names. Run it after changing one."""

import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MODULES = ("sole", "sole.maps", "streams")

_PACKAGES = {module.partition(".")[0] for module in MODULES}
_OPERATORS = {"__len__": "len(self)", "__contains__": "id in self"}
_INTRODUCTION = """\
# API reference

`scripts/make_api_reference.py` generates this page from the docstrings. A default of `...` marks a
required argument that follows an optional one. [The library](library.md) and
[the clients](clients.md) have examples."""


def reference() -> str:
    blocks = [_INTRODUCTION]
    for name in MODULES:
        blocks += _module_blocks(name)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _module_blocks(module_name: str) -> Iterator[str]:
    module = import_module(module_name)
    exports = {name: getattr(module, name) for name in sorted(module.__all__)}
    errors = {
        name: value
        for name, value in exports.items()
        if inspect.isclass(value) and issubclass(value, Exception)
    }
    yield f"## `{module_name}`"
    for name, value in exports.items():
        if name not in errors:
            yield f"### {name}"
            yield from _class_blocks(value) if inspect.isclass(value) else [_entry(name, value)]
    if errors:
        yield f"### Errors of `{module_name}`"
        rows = [_error_row(name, error) for name, error in errors.items()]
        yield "\n".join(["| error | derives from | meaning |", "| --- | --- | --- |", *rows])


def _error_row(name: str, error: type) -> str:
    bases = ", ".join(f"`{base.__name__}`" for base in error.__bases__)
    return f"| `{name}` | {bases} | {' '.join(_prose(error).split())} |"


def _class_blocks(cls: type) -> Iterator[str]:
    members = _members(cls)
    entries, bare, borrowed = [_constructor(cls, members.get("__init__"))], [], {}
    for name, member in members.items():
        if name in _OPERATORS:
            bare.append(_OPERATORS[name])
        elif name.startswith("_"):
            continue
        elif isinstance(member, property):
            if prose := _prose(member):
                entries.append(_item(name, prose))
            else:
                bare.append(name)
        elif isinstance(member, classmethod | staticmethod):
            entries.append(_entry(f"{cls.__name__}.{name}", getattr(cls, name)))
        elif inspect.isfunction(member):
            owner = member.__qualname__.partition(".")[0]
            if owner in (base.__name__ for base in cls.__mro__):
                entries.append(_entry(name, member))
            else:
                borrowed.setdefault(owner, []).append(name)
    yield _prose(cls)
    yield "\n".join(filter(None, entries))
    for owner, names in borrowed.items():
        yield f"As on `{owner}`: {_listed(names)}."
    if bare:
        yield f"Also {_listed(bare)}."


def _constructor(cls: type, init: Any) -> str:
    if issubclass(cls, tuple):
        return _item(f"{cls.__name__}({_parameters(cls)})", "A named tuple.")
    if issubclass(cls, BaseModel):
        return _item(f"{cls.__name__}(**fields)", f"The fields are {_listed(cls.model_fields)}.")
    if init is None or _prose(init).startswith("Private"):
        return ""
    return _item(f"{cls.__name__}({_parameters(cls)})", _prose(init))


def _members(cls: type) -> dict[str, Any]:
    """What the class and the project's own bases of it define, in the order of the source."""
    members: dict[str, Any] = {}
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] in _PACKAGES:
            for name, member in vars(base).items():
                members.setdefault(name, member)
    return members


def _entry(name: str, function: Callable[..., Any]) -> str:
    # An annotation prints differently from one Python or NumPy to the next. Its source does not.
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    result = ast.unparse(definition.returns).strip("'") if definition.returns else "None"
    arrow = "" if result == "None" else f" -> {result}"
    awaited = "await " if inspect.iscoroutinefunction(function) else ""
    return _item(f"{awaited}{name}({_parameters(function)}){arrow}", _prose(function))


def _item(heading: str, prose: str) -> str:
    text = textwrap.fill(" ".join(prose.split()), 100, initial_indent="  ", subsequent_indent="  ")
    return f"- **`{heading}`**<br>\n{text}" if text else f"- **`{heading}`**"


def _parameters(function: Callable[..., Any]) -> str:
    parameters = [
        each.replace(annotation=each.empty, default=_shown(each.default))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))[1:-1]


class _Verbatim(str):
    __repr__ = str.__str__


def _shown(default: Any) -> Any:
    if default is ...:
        return _Verbatim("...")
    if dataclasses.is_dataclass(default) and default == type(default)():
        return _Verbatim(f"{type(default).__name__}()")
    return default


def _prose(documented: Any) -> str:
    """The docstring without its doctests, or nothing if Python made it up from the fields."""
    text = inspect.cleandoc(documented.__doc__ or "")
    if inspect.isclass(documented) and text.startswith(f"{documented.__name__}("):
        return ""
    return "\n\n".join(part for part in text.split("\n\n") if not part.startswith(">>>"))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
