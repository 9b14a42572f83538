"""Coordinate systems, and lengths on the Earth."""

import re
from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sole.arrays import Floats
from sole.checks.ids import quote
from sole.errors import option
from sole.files.errors import FileError
from sole.files.extras import require

WGS84 = "EPSG:4326"

_NAMES_OF_WGS84 = {"epsg:4326", "+init=epsg:4326", "ogc:crs84", "urn:ogc:def:crs:ogc:1.3:crs84"}
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014


def to_degrees(
    path: str | PathLike[str], crs: str, xs: ArrayLike, ys: ArrayLike
) -> tuple[Floats, Floats]:
    """WGS 84 latitudes and longitudes. `xs` run east, whatever axis order `crs` declares."""
    east, north = np.asarray(xs, dtype=float), np.asarray(ys, dtype=float)
    if crs.lower() in _NAMES_OF_WGS84:
        return north, east
    lons, lats = _transformer(path, crs).transform(east.tolist(), north.tolist())
    return np.asarray(lats), np.asarray(lons)


def is_geographic(path: str | PathLike[str], crs: str) -> bool:
    """Whether its coordinates are angles."""
    return crs.lower() in _NAMES_OF_WGS84 or _transformer(path, crs).source_crs.is_geographic


def _transformer(path: str | PathLike[str], crs: str) -> Any:
    pyproj = require("pyproj", "geo")
    try:
        return pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        problem = f"{quote(crs)} is no known coordinate system on the Earth"
        raise FileError(path, f"{problem}; give one like {example_crs()}") from None


def crs_of_code(code: object) -> str | None:
    """PostGIS lists Esri's systems under their own numbers, which are above EPSG's.

    >>> [crs_of_code(code) for code in (3067, "epsg:4230", "102100", 0, "KGX")]
    ['EPSG:3067', 'EPSG:4230', 'ESRI:102100', None, None]
    """
    found = re.fullmatch(
        r"(?i)\s*(?:(?:EPSG|ESRI|SRID)[:= ]*)?([1-9]\d{3,5})(?:\.0)?\s*", str(code)
    )
    return found and f"{'ESRI' if 53_000 <= int(found[1]) < 900_000 else 'EPSG'}:{found[1]}"


def crs_of_geojson(member: object) -> str | None:
    """That which a collection, a feature or a geometry states. Empty if it is only a link."""
    match member.get("crs") if isinstance(member, dict) else None:
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return crs_of_code(name) or name
        case {"properties": {"code": code}}:
            return crs_of_code(code) or ""
    return ""


def one_crs(path: str | PathLike[str], stated: Iterable[str | None]) -> str | None:
    """The system that all rows state, if any does."""
    names = (each for each in set(stated) if each is not None)
    systems = sorted({WGS84 if name.lower() in _NAMES_OF_WGS84 else name for name in names})
    if len(systems) > 1:
        problem = f"its rows are in the coordinate systems {quote(systems)}"
        raise FileError(path, f"{problem}; transform them all to one")
    return systems[0] if systems else None


def example_crs() -> str:
    return option("crs", "EPSG:3067")


def on_earth(lats: Floats, lons: Floats) -> NDArray[np.bool_]:
    return (np.abs(lats) <= 90) & (np.abs(lons) <= 180)


def crs_name(crs: str) -> str:
    if crs.lower() in _NAMES_OF_WGS84:
        return "WGS 84"
    return str(require("pyproj", "geo").CRS(crs).name)


def metres_between(starts: Floats, ends: Floats) -> Floats:
    """The distances on the WGS 84 ellipsoid between rows of (lat, lon)."""
    ellipsoid = require("pyproj", "geo").Geod(ellps="WGS84")
    # Lists, since pyproj takes an array of one for a scalar.
    (start_lats, start_lons), (end_lats, end_lons) = starts.T.tolist(), ends.T.tolist()
    return np.asarray(ellipsoid.inv(start_lons, start_lats, end_lons, end_lats)[2])


def metres_per_degree(lats: Floats) -> Floats:
    """Rows of the metres in a degree of latitude and in one of longitude."""
    angles = np.radians(lats)
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(angles) ** 2
    across = np.radians(_EQUATOR_RADIUS) / np.sqrt(squeeze)
    return np.column_stack(
        [across * (1 - _ECCENTRICITY_SQUARED) / squeeze, across * np.cos(angles)]
    )
