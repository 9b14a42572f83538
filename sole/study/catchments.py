"""The catchments of several origins and radii: what `sole catchment` and `sole.catchment` run."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.loading import Loaded, RadiusUnits
from sole.files.radii import radius_units
from sole.graph.units import Length, length_in
from sole.index import Index
from sole.limits import DEFAULT_LIMITS, Limits
from sole.maps.catchment import question_of
from sole.maps.reach import Reach, reach_of
from sole.places import MAX_SNAP_DISTANCE, Location, check_stand_in
from sole.study import catchment_files
from sole.study.arguments import load, source
from sole.study.origins import Origins, one_origin, placed_origins, read_origins

log = logging.getLogger("sole.files.study")


class Catchments:
    """What `catchment` finds. `GeoDataFrame.from_features(found, crs=4326)` makes a frame of it."""

    def __init__(self, reach: Reach, origins: Origins) -> None:
        """Private."""
        self._reach, self._origins = reach, origins

    @property
    def question(self) -> str:
        """In words."""
        return question_of(self._reach)

    @property
    def radii(self) -> list[float]:
        """In the graph's unit, from the smallest."""
        return self._reach.radii[::-1]

    @property
    def columns(self) -> dict[str, list[Any]]:
        """All but the geometry, with an entry for each stretch or polygon."""
        return catchment_files.plain(self._reach, self._origins)

    @property
    def unplaced(self) -> list[str]:
        """Each row that is left out, with the cause."""
        return list(map(str, self._origins.unplaced))

    @property
    def empty(self) -> list[str]:
        """Each origin that reaches no street within a radius, with the cause."""
        causes = self._reach.empty_causes()
        return list(map(str, self._origins.errors(causes) or causes.values()))

    def write(self, path: str | os.PathLike[str], title: str = "", theme: str = "dark") -> None:
        """To a .geojson or a .gpkg, or as a "dark" or "light" map to a .png, .svg or .html."""
        catchment_files.write(self._reach, self._origins, Path(path), title, theme)

    def __len__(self) -> int:
        return self._reach.feature_count

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        features = [
            {"type": "Feature", "geometry": geometry, "properties": properties}
            for geometry, properties in catchment_files.features(self._reach, self._origins)
        ]
        return {"type": "FeatureCollection", "features": features}


def catchment(
    network: Any,
    at: Any = None,
    *,
    radius: Length | Sequence[Length],
    polygons: bool = False,
    reverse: bool = False,
    vertex: Location | None = None,
    lat: float | None = None,
    lon: float | None = None,
    at_columns: Mapping[str, str] | None = None,
    at_crs: str | None = None,
    at_tag: str | Sequence[str] | None = None,
    max_snap_distance: float = MAX_SNAP_DISTANCE,
    skip_invalid: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    **options: Any,
) -> Catchments:
    """The streets within each radius of each row of `at`, or of a `vertex` or `lat` and `lon`.

    `network`, `at` and their options are those of `score`. Trips start at the origins, or end there
    if `reverse`. With `polygons` it gives the ground in reach, where a row of `score` would count.
    docs/studies.md has the rest.
    """
    if at is None:
        check_stand_in(vertex, lat, lon)
    elif any(each is not None for each in (vertex, lat, lon)):
        raise InvalidInputError(f"give either {option('at')} or one location, not both")
    radii = [radius] if isinstance(radius, str) or not isinstance(radius, Iterable) else [*radius]
    skipped: list[FileError] | None = [] if skip_invalid else None
    table = source(at, "at_", options, columns=at_columns, crs=at_crs, tag=at_tag)
    rows = None if at is None else read_origins(table, skipped)
    loaded = load(network, options, limits, skipped, units_of(radii))
    if skipped:
        log.warning("Bad rows left out: %d. The first: %s", len(skipped), skipped[0])
    index = Index(loaded.graph, limits=limits)
    if rows is not None:
        origins = placed_origins(index, *rows, max_snap_distance)
    elif lat is not None and lon is not None:
        origins = one_origin(index, index.snap(lat, lon, max_snap_distance))
    else:
        assert vertex is not None
        origins = one_origin(index, vertex)
    found = find(loaded, index, origins, radii, polygons, reverse, max_snap_distance)
    for kind, lines in (("Rows left out", found.unplaced), ("Empty catchments", found.empty)):
        if lines:
            log.warning("%s: %d. The first: %s", kind, len(lines), lines[0])
    return found


def units_of(radii: Sequence[Length]) -> RadiusUnits:
    """They say whether the network is read in time."""
    if not radii:
        raise InvalidInputError(f"give at least one {option('radius')}")
    times, bare, _ = zip(*(radius_units(radius=each) for each in radii), strict=True)
    return RadiusUnits(next(filter(None, times), None), next(filter(None, bare), None))


def find(
    network: Loaded,
    index: Index,
    origins: Origins,
    radii: Sequence[Length],
    polygons: bool,
    reverse: bool,
    max_snap_distance: float,
    advance: Callable[[int], None] = lambda steps: None,
) -> Catchments:
    lengths = {length_in(lambda: index.graph.unit, each, option("radius")) for each in radii}
    reach = reach_of(
        index,
        origins.at,
        sorted(lengths, reverse=True),
        network.notes.get("profile"),
        reverse,
        max_snap_distance if polygons else None,
        advance,
    )
    return Catchments(reach, origins)
