"""Places along edges, as flags spell them and as outputs show them."""

import csv
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import typer

from streams.cli.tables import id_cell

if TYPE_CHECKING:
    from sole import Index
    from sole.graph.lines import End

PLACE_FORM = "FROM,TO,FRACTION"


def cells(text: str, flag: str, form: str) -> list[str]:
    """The text as a row of CSV, so that an id with a comma can be quoted."""
    try:
        (row,) = csv.reader([text], skipinitialspace=True, strict=True)
    except csv.Error:
        row = []
    if len(row) != len(form.split(",")) or not all(row):
        raise typer.BadParameter(f"expected {form}, not {text!r}", param_hint=flag)
    return row


def number(text: str, flag: str, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a {what}", param_hint=flag) from None


def parse_place(text: str, flag: str = "--place") -> tuple[str, str, float]:
    source, target, fraction = cells(text, flag, PLACE_FORM)
    if not 0 <= (share := number(fraction, flag, "fraction")) <= 1:
        raise typer.BadParameter(f"a fraction is from 0 to 1, not {fraction}", param_hint=flag)
    return source, target, share


def place_text(place: Sequence[Any]) -> str:
    """As `--place` takes it, with the fraction shortened for people."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow([*map(id_cell, place[:2]), f"{place[2]:.4g}"])
    return line.getvalue()


def place_columns(prefix: str, place: Sequence[Any] | None) -> dict[str, Any]:
    names = (f"{prefix}_{part}" for part in ("source", "target", "fraction"))
    return dict(zip(names, place or (None,) * 3, strict=True))


def tell_snap(vertex: object, place: Sequence[Any] | None, metres: float) -> None:
    nearest = f"place is {place_text(place)}" if place else f"vertex is {vertex!r}"
    typer.echo(f"The nearest {nearest}, {metres:.0f} m away.")


def locate(index: "Index", fields: dict[str, Any]) -> "End":
    """`fields` name a location as a message does."""
    from sole import Place

    if "lat" in fields:
        return index.snap(**fields)
    return Place(*fields["place"]) if "place" in fields else fields["vertex"]
