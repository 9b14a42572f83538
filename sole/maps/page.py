"""A scene as one HTML file, which opens offline."""

import base64
import hashlib
import json
from importlib.resources import files
from itertools import compress
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Flags
from sole.maps.cells import is_numeric, numbers_of, plain_cell
from sole.maps.palette import THEMES, Scale
from sole.maps.scene import Areas, Column, Markers, Omission, Scene
from sole.maps.wording import CLOSED, NEGATIVE, RIDE, outliers

_SCRIPTS = ("canvas.js", "margins.js", "shapes.js", "legend.js", "tip.js", "report.js", "page.js")
_MOST_CASES = 1_000

Layer = dict[str, Any]


def write_scene(scene: Scene, path: Path) -> None:
    corners = scene.in_sight.reshape(-1, 2) if scene.in_sight.size else np.zeros((1, 2))
    changed = [layer for each in scene.changed for layer in _markers(each)]
    data = {
        "title": scene.title,
        "summary": scene.summary,
        "message": scene.message,
        "credit": scene.credit or "",
        "theme": scene.theme,
        "themes": {name: theme._asdict() for name, theme in THEMES.items()},
        "bounds": [*corners.min(axis=0), *corners.max(axis=0)],
        "layers": [*_ground(scene), *_markers(scene.markers), *changed],
        "closed": _layer("line", scene.closed, CLOSED),
        "rides": _layer("line", scene.rides, RIDE),
        "leftOut": list(map(_omission, scene.left_out)),
    }
    style, script = _assets("page.css", "report.css"), _assets(*_SCRIPTS)
    text = Template(_assets("page.html")).substitute(
        policy=f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}",
        style=style,
        script=script,
        # With no "<" in it, no text can end the element that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
    )
    path.write_text(text, encoding="utf-8")


def _ground(scene: Scene) -> list[Layer]:
    """The plain streets, and the layer that is coloured."""
    strokes = scene.strokes
    if scene.areas is not None:
        return [_layer("line", strokes.ends), _areas(scene.areas)]
    reached = ~np.isnan(strokes.values)
    values = {strokes.label: strokes.values.tolist(), **strokes.details}
    columns = [each._replace(question=scene.question) for each in _rows(values, reached)]
    return [
        _layer("line", strokes.ends[~reached], strokes.label_of_nan),
        _layer("line", strokes.ends[reached], columns=[_column(each, True) for each in columns]),
    ]


def _areas(areas: Areas) -> Layer:
    corners, starts, owners = areas.rings
    return _layer(
        "area",
        areas.points,
        "no value",
        names=list(areas.names),
        columns=[_column(each, True) for each in areas.columns],
        rings=[_packed(corners), _packed(starts, "<u4"), _packed(owners, "<u4")],
    )


def _markers(markers: Markers) -> list[Layer]:
    sizes = np.sqrt(markers.shares())
    return [
        _layer(
            shape,
            markers.points[rows],
            key,
            columns=[_column(each, False) for each in _rows(markers.details, rows)],
            sizes=_packed(sizes[rows]),
            colour=markers.colour,
        )
        for shape, key, rows in [
            ("triangle", NEGATIVE, markers.weights < 0),
            ("dot", markers.label, markers.weights >= 0),
        ]
    ]


def _layer(shape: str, xy: NDArray[Any], key: str = "", **more: Any) -> Layer:
    return {"shape": shape, "xy": _packed(xy), "key": key, "columns": [], **more}


def _rows(columns: dict[str, list[Any]], kept: Flags) -> list[Column]:
    return [Column(name, list(compress(cells, kept.tolist()))) for name, cells in columns.items()]


def _column(column: Column, may_colour: bool) -> dict[str, Any]:
    cells, described = list(map(plain_cell, column.cells)), None
    if may_colour and is_numeric(cells):
        values = numbers_of(cells)
        scale = column.scale or Scale.fitting(values)
        described = vars(scale) | {
            "ticks": scale.ticks(),
            "palettes": {name: scale.palette(theme) for name, theme in THEMES.items()},
            "levels": _packed(scale.levels(values), "u1"),
            "outliers": outliers(scale, values, column.unit),
        }
    return column._asdict() | {"cells": cells, "scale": described}


def _omission(omission: Omission) -> dict[str, Any]:
    sentence, cases = omission
    return {"sentence": sentence, "cases": list(cases[:_MOST_CASES]), "count": len(cases)}


def _packed(numbers: NDArray[Any], kind: str = "<f4") -> str:
    return base64.b64encode(numbers.astype(kind).tobytes()).decode()


def _assets(*names: str) -> str:
    return "".join((files("sole.maps") / "assets" / name).read_text("utf-8") for name in names)


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
