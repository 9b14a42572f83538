"""A scenario's file: the edges that close, and the facilities that go and come. A stored format."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from sole.checks.ids import Id, plain_id, quote
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError
from sole.files.decoding import decode
from sole.files.errors import FileError
from sole.files.opening import read_bytes
from sole.graph.units import checked_unit

FORMAT = 1

_LOCATIONS = ({"lat", "lon"}, {"vertex"}, {"place"})


@dataclass(frozen=True)
class Scenario:
    """A facility that moves or changes is in both `without` and `with_`."""

    unit: str | None = None
    """Of the radii."""
    close: Sequence[tuple[Id, Id]] = ()
    """Edges, as `(source, target)`."""
    without: Sequence[Id] = ()
    with_: Sequence[Mapping[str, Any]] = ()
    """Each has `facility`, and `lat` and `lon`, a `vertex`, or a `place` as `[source, target,
    fraction]`. It may have `weight`, `radius` and `category`."""

    def to_text(self) -> str:
        """JSON, with a line for each change."""
        parts = [f'"sole_scenario": {FORMAT}', f'"unit": {json.dumps(self.unit)}']
        lists = {"close": self.close, "without": self.without, "with": map(dict, self.with_)}
        for name, items in lists.items():
            lines = ",".join(f"\n    {json.dumps(each, allow_nan=False)}" for each in items)
            parts.append(f'"{name}": [{lines}\n  ]' if lines else f'"{name}": []')
        return "{\n  " + ",\n  ".join(parts) + "\n}\n"


def read_scenario(path: str | PathLike[str]) -> Scenario:
    text = decode(path, read_bytes(path), None)
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise FileError(path, "is nested too deeply, or has too long a number") from None
    if not isinstance(found, dict) or "sole_scenario" not in found:
        raise FileError(path, f'is no scenario, which starts with {{"sole_scenario": {FORMAT}')
    if (version := found["sole_scenario"]) != FORMAT:
        raise FileError(path, f"has format {quote(version)}, and this release reads only {FORMAT}")
    try:
        _refuse_others(found, ["sole_scenario", "unit", "close", "without", "with"])
        unit = checked_unit(found.get("unit"))
    except InvalidInputError as error:
        raise FileError(path, str(error)) from None

    def items(name: str, checked: Callable[[Any], Any]) -> tuple[Any, ...]:
        if not isinstance(given := found.get(name, []), list):
            raise FileError(path, f"{name!r} must be an array, not {quote(given)}")
        good: list[Any] = []
        try:
            good.extend(map(checked, given))
        except InvalidInputError as error:
            raise FileError(path, str(error), item=f"item {len(good) + 1} of {name!r}") from None
        return tuple(good)

    without = items("without", lambda each: plain_id(each, "a facility"))
    return Scenario(unit, items("close", _edge), without, items("with", _facility))


def _refuse_others(given: Mapping[str, Any], known: Sequence[str]) -> None:
    if unknown := given.keys() - known:
        raise InvalidInputError(f"{quote(min(unknown))} is no field; use {', '.join(known)}")


def _edge(given: Any) -> tuple[Id, Id]:
    if not isinstance(given, list) or len(given) != 2:
        raise InvalidInputError(f"an edge is [source, target], not {quote(given)}")
    return plain_id(given[0], "source"), plain_id(given[1], "target")


def _place(given: Any, what: str) -> list[Any]:
    if not isinstance(given, list) or len(given) != 3:
        raise InvalidInputError(f"a {what} is [source, target, fraction], not {quote(given)}")
    return [*_edge(given[:2]), extent(given[2], "fraction")]


def _text(given: Any, what: str) -> str:
    if not isinstance(given, str):
        raise InvalidInputError(f"{what} must be a string, not {quote(given)}")
    return given


_FIELDS: dict[str, Callable[[Any, str], Any]] = {
    "facility": plain_id,
    "lat": finite_number,
    "lon": finite_number,
    "vertex": plain_id,
    "place": _place,
    "weight": finite_number,
    "radius": extent,
    "category": _text,
}


def _facility(given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InvalidInputError(f"a facility is an object, not {quote(given)}")
    _refuse_others(given, [*_FIELDS])
    found = {name: _FIELDS[name](it, name) for name, it in given.items() if it is not None}
    if "facility" not in found:
        raise InvalidInputError("its id is missing: give 'facility'")
    if found.keys() & set().union(*_LOCATIONS) not in _LOCATIONS:
        raise InvalidInputError("give one of 'lat' and 'lon', 'vertex', or 'place'")
    return found
