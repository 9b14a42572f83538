"""The water, railways and motorways of an extract, which nobody walks across to reach a street."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats
from sole.files.extras import require
from sole.files.geodesy import on_earth, to_degrees
from sole.files.layers import Layer
from sole.files.networks.parsed import Network
from sole.files.networks.thinning import thinned
from sole.files.osm.elements import Element, Extract, Point, Selection, Tags

_KEYS = ("waterway", "natural", "landuse", "railway", "highway")
_CHANNELS = {"river", "canal", "stream", "tidal_channel"}
_WATERS = {"natural": {"water"}, "waterway": {"riverbank", "dock"}, "landuse": {"reservoir"}}
# A tram runs in the street, and a monorail above it.
_RAILWAYS = {"rail", "light_rail", "subway", "narrow_gauge", "funicular", "preserved"}
_OUT_OF_THE_WAY = ("tunnel", "bridge", "covered", "embedded", "disused", "abandoned")
_OTHER_LEVELS = {"underground", "overground", "overhead", "roof", "rooftop", "indoor"}


class Obstacle(NamedTuple):
    kind: str
    points: Sequence[Point]
    is_shore: bool = False
    """Whether it is known to have the water on its right."""


def kind_of(tags: Tags) -> str | None:
    """The kind of obstacle, if it is one. That of an area is "water"."""
    if any(tags.get(key) in values for key, values in _WATERS.items()):
        kind = "water"
    elif tags.get("natural") == "coastline":
        return "coastline"
    elif tags.get("waterway") in _CHANNELS:
        kind = "waterway"
    elif tags.get("highway") in ("motorway", "motorway_link"):
        kind = "motorway"
    elif tags.get("railway") in _RAILWAYS and "highway" not in tags:
        kind = "railway"
    else:
        return None
    # Only for a subway does the layer tell. Open rivers and cuttings often have a negative one.
    is_below = tags.get("railway") == "subway" and tags.get("layer", "").startswith("-")
    is_aside = (
        any(tags.get(key, "no") != "no" for key in _OUT_OF_THE_WAY)
        or tags.get("location") in _OTHER_LEVELS
        or (is_below and tags.get("cutting", "no") == "no")
    )
    return None if is_aside else kind


def and_obstacles(selection: Selection) -> Selection:
    """The same elements, and the obstacles. `take_obstacles` parts the two again."""
    keys = dict(selection.keys)
    for kind in ("way", "relation"):
        keys[kind] = [*(keys[kind] or ()), *_KEYS]

    def accepts(kind: str, tags: Tags) -> bool:
        return selection.accepts(kind, tags) or _is_obstacle(kind, tags)

    return selection._replace(keys=keys, accepts=accepts)


def take_obstacles(extract: Extract, selection: Selection) -> list[Obstacle]:
    """Leaves in the extract the ways and relations that the `selection` wants."""
    found: list[Obstacle] = []
    for elements in (extract.relations, extract.ways):
        kept = []
        for element in elements:
            if is_obstacle := _is_obstacle(element.kind, element.tags):
                found += _drawn(element, extract)
            if not is_obstacle or selection.wants(element):
                kept.append(element)
        elements[:] = kept
    return found


def obstacles_in_layer(path: str, layer: Layer, rows: Sequence[Tags]) -> Iterator[Obstacle]:
    """`rows` has the tags of each feature."""
    shapely, lines = require("shapely", "geo"), []
    for shape, kind in zip(layer.geometries, map(kind_of, rows), strict=True):
        for part in shapely.get_parts(shape) if kind else ():
            if part.geom_type == "LineString":
                lines.append((kind, False, part))
            elif kind == "water":
                lines += [(kind, at > 0, ring) for at, ring in enumerate(shapely.get_rings(part))]
    xs_and_ys, owners = shapely.get_coordinates([line for *_, line in lines], return_index=True)
    lats, lons = to_degrees(path, layer.crs, *xs_and_ys.T)
    points = list(zip(lats.tolist(), lons.tolist(), strict=True))
    places = {at: points[at] for at in np.flatnonzero(on_earth(lats, lons)).tolist()}
    starts = owners.searchsorted(np.arange(len(lines) + 1)).tolist()
    for (kind, is_island, _), span in zip(lines, pairwise(starts), strict=True):
        yield from _along(range(*span), places, str(kind), is_island)


def with_obstacles(network: Network, found: Sequence[Obstacle]) -> Network:
    """With the stretches of them that lie near its edges."""
    if not found or not network.edges or not network.coordinates:
        return network
    places = network.coordinates
    streets: Floats = np.array([places[u] + places[v] for u, v, _ in network.edges])
    kept = [(found[at], line) for at, line in thinned([each.points for each in found], streets)]
    if not kept:
        return network
    counts = Counter(
        "water" if each.kind in ("coastline", "waterway") else each.kind for each, _ in kept
    )
    note = ", ".join(f"{count:,} of {kind}" for kind, count in sorted(counts.items()))
    return replace(
        network,
        obstacles=[line for each, line in kept if not each.is_shore],
        shores=[line for each, line in kept if each.is_shore],
        notes={**network.notes, "obstacles": f"lines near streets: {note}"},
    )


def _is_obstacle(kind: str, tags: Tags) -> bool:
    if kind == "relation":
        return tags.get("type") == "multipolygon" and kind_of(tags) == "water"
    return kind == "way" and kind_of(tags) is not None


def _drawn(element: Element, extract: Extract) -> Iterator[Obstacle]:
    kind = kind_of(element.tags) or ""
    ways = extract.ways_of(element) if element.kind == "relation" else [("outer", element)]
    for is_island in (False, True):
        paths = [way.nodes for role, way in ways if (role == "inner") == is_island and way.nodes]
        for path in _joined(paths):
            yield from _along(path, extract.places, kind, is_island)


def _joined(paths: Sequence[Sequence[int]]) -> Iterator[list[int]]:
    """End to end, whichever way each runs, until they close."""
    left, at_node = dict(enumerate(paths)), defaultdict(list)
    for number, path in left.items():
        at_node[path[0]].append(number)
        at_node[path[-1]].append(number)
    while left:
        chain = list(left.popitem()[1])
        while chain[0] != chain[-1] and (others := at_node[chain[-1]]):
            if other := left.pop(others.pop(), None):
                chain += other[1:] if other[0] == chain[-1] else other[-2::-1]
        yield chain


def _along(
    nodes: Iterable[int], places: Mapping[int, Point], kind: str, is_island: bool
) -> Iterator[Obstacle]:
    """Cut where the file lacks nodes. A ring that is not whole tells no side of the water."""
    for is_known, run in groupby(nodes, places.__contains__):
        if not is_known or len(points := [places[node] for node in run]) < 2:
            continue
        if kind == "water" and points[0] == points[-1]:
            yield Obstacle(kind, points[:: 1 if _is_clockwise(points) != is_island else -1], True)
        else:
            yield Obstacle(kind, points, kind == "coastline")


def _is_clockwise(ring: Sequence[Point]) -> bool:
    lats, lons = (np.array(ring) - ring[0]).T
    lons = (lons + 180) % 360 - 180
    return bool(lats[:-1] @ lons[1:] > lons[:-1] @ lats[1:])
