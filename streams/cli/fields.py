"""The flags about facilities' fields and versions, and those that choose facilities."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streams.cli.lengths import length_option, radius_in

if TYPE_CHECKING:
    from sole.graph.units import GraphUnit

FieldFlags = Annotated[
    list[str] | None,
    typer.Option("--field", metavar="NAME=VALUE", help="One of its fields. Can be repeated."),
]
VersionFlag = Annotated[
    str | None,
    typer.Option(metavar="NUMBER", help="Ignore the change unless this is above the last."),
]


@dataclass(frozen=True)
class FilterFlags:
    within: Annotated[
        str | None, length_option("Count those at most this far away, whatever their radius.")
    ] = None
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="Count only these, as in status=idle,returning or load=..3. Can be repeated.",
        ),
    ] = None

    def fields(self, unit: "GraphUnit") -> dict[str, Any]:
        where = {name: _wanted(text) for name, text in _by_name(self.where, "--where").items()}
        within = {} if self.within is None else {"within": radius_in(self.within, unit)}
        return within | ({"where": where} if where else {})


def change_fields(fields: list[str] | None, version: str | None) -> dict[str, Any]:
    """A field with nothing after its = is removed."""
    values = {name: _value(it) if it else None for name, it in _by_name(fields, "--field").items()}
    return {"fields": values or None, "version": version and _value(version)}


def _by_name(pairs: list[str] | None, flag: str) -> dict[str, str]:
    texts = {}
    for pair in pairs or ():
        name, has_value, text = pair.partition("=")
        if not (name and has_value):
            raise typer.BadParameter(f"expected NAME=VALUE, not {pair!r}", param_hint=flag)
        if name in texts:
            raise typer.BadParameter(f"the field {name!r} is repeated", param_hint=flag)
        texts[name] = text
    return texts


def _value(text: str) -> object:
    """Whatever JSON reads as a number, a boolean or a quoted string is that. The rest is text."""
    with suppress(ValueError):
        value = json.loads(text)
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
            return value
    return text


def _wanted(text: str) -> object:
    """A command line cannot tell 7 from "7", so either matches."""
    least, is_range, most = text.partition("..")
    ends = {name: _value(each) for name, each in (("min", least), ("max", most)) if each}
    if is_range and ends and {*map(type, ends.values())} <= {int, float}:
        return ends
    texts = [text] if _value(text) != text else text.split(",")
    return [*texts, *map(_value, texts)]
