"""Puts layers of shapes and the code that draws them into one HTML file."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from importlib.resources import files
from numbers import Integral, Real
from string import Template
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from sole.arrays import Floats
from sole.errors import InvalidInputError
from sole.maps.palette import BACKGROUND, FAINT_INK, INK, Scale

_LARGEST_EXACT = 2**53  # A browser would round a larger whole number, which may be an id.
_MISSING = ("<NA>", "NaT")  # How pandas prints its blanks.

Shape = Literal["line", "dot", "ring", "triangle"]
Cell = float | str | None


class Overlay(NamedTuple):
    """Lines or points in metres, with a cell of each column for each.

    With `colour_by`, `colour` and `key` are of those that have no value. A "ring" is then a dot
    wherever it has one.
    """

    shape: Shape
    xy: Floats
    colour: str
    key: str = ""
    columns: Mapping[str, Iterable[Any]] = MappingProxyType({})
    colour_by: str | None = None
    sizes: Floats | None = None


def document(
    layers: Sequence[Overlay], in_sight: Floats, title: str, summary: str, credit: str | None
) -> str:
    """The first layer is the lowest. The map opens on the points `in_sight`."""
    corners = in_sight.reshape(-1, 2) if in_sight.size else np.zeros((1, 2))
    data = {
        "title": title,
        "summary": summary,
        "credit": credit or "",
        "theme": {"background": BACKGROUND, "ink": INK, "faint": FAINT_INK},
        "bounds": [*corners.min(axis=0), *corners.max(axis=0)],
        "layers": [_described(layer) for layer in layers],
    }
    style = _asset("page.css")
    script = "".join(map(_asset, ("canvas.js", "margins.js", "page.js")))
    return Template(_asset("page.html")).substitute(
        policy=f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}",
        style=style,
        script=script,
        # With no "<" in it, no text can end the element that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
    )


def _described(layer: Overlay) -> dict[str, Any]:
    columns = []
    for name, values in layer.columns.items():
        cells = [_cell(value) for value in values]
        is_choice = layer.colour_by is not None and any(cell not in (None, "") for cell in cells)
        scale = _scale(cells) if is_choice or name == layer.colour_by else None
        if name == layer.colour_by and scale is None:
            raise InvalidInputError(f"cannot colour by {name!r}: it holds text")
        columns.append({"name": str(name), "cells": cells, "scale": scale})
    return {
        "shape": layer.shape,
        "xy": _packed(layer.xy),
        "sizes": None if layer.sizes is None else _packed(layer.sizes),
        "colour": layer.colour,
        "key": layer.key,
        "columns": columns,
        "colourBy": None if layer.colour_by is None else list(layer.columns).index(layer.colour_by),
    }


def _scale(cells: list[Cell]) -> dict[str, Any] | None:
    """None for a column of text."""
    if any(isinstance(cell, str) and cell not in ("", "inf", "-inf") for cell in cells):
        return None
    scale = Scale.spanning(np.array([cell for cell in cells if isinstance(cell, int | float)]))
    return vars(scale) | {"colours": scale.colours(), "ticks": scale.ticks()}


def _cell(value: Any) -> Cell:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, bool | np.timedelta64):
        return str(value)
    if isinstance(value, Integral):
        return int(value) if abs(int(value)) <= _LARGEST_EXACT else str(value)
    if isinstance(value, Real | Decimal):
        return _cell(float(value))
    return None if str(value) in _MISSING else str(value)


def _packed(numbers: Floats) -> str:
    return base64.b64encode(numbers.astype("<f4").tobytes()).decode()


def _asset(name: str) -> str:
    return (files("sole.maps") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
