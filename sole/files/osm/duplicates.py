"""One thing that is mapped twice: a school's node inside its grounds, or a way and its relation."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace

import numpy as np

from sole.arrays import Floats
from sole.files.osm.elements import Element, Extract, Point, Tags
from sole.files.osm.shapes import outline_of, point_of
from sole.files.outlines import is_inside

# About 100 m. It stands in for an outline of which Overpass gave only the centre.
_NEAR_CENTRE_DEGREES = 0.001


def distinct(
    extract: Extract, kinds_of: Callable[[Tags], Set[object]]
) -> list[tuple[Element, Point | None]]:
    """The extract's elements with their points, less those that repeat another.

    A part repeats the whole that holds it if they share one of `kinds_of` and no name or ref tells
    them apart. The whole stays, and takes the tags that it lacks. But grounds with no name that
    hold several named things are only their grounds, so there the parts stay.
    """
    found = [*extract.nodes, *extract.ways, *extract.relations]
    elements = list({(each.kind, each.id): each for each in found}.values())
    points = [point_of(each, extract) for each in elements]
    kept = dict(enumerate(elements))
    for row, held in _holdings(elements, points, extract):
        if (whole := kept.get(row)) is None:
            continue
        kinds = kinds_of(whole.tags)
        parts = {
            at: kept[at].tags
            for at in held
            if at in kept and kinds & kinds_of(kept[at].tags) and _agree(whole.tags, kept[at].tags)
        }
        if len({_label(tags, "name") for tags in parts.values()} - {""}) > 1:
            del kept[row]
            continue
        for at, tags in parts.items():
            kept[row] = replace(whole, tags={**tags, **kept[row].tags})
            del kept[at]
    return [(element, points[row]) for row, element in kept.items()]


def _holdings(
    elements: Sequence[Element], points: Sequence[Point | None], extract: Extract
) -> Iterator[tuple[int, list[int]]]:
    """The row of each way or relation that holds others, and theirs. The widest come first."""
    rows = {(each.kind, each.id): row for row, each in enumerate(elements)}
    places = np.array([point or (np.nan, np.nan) for point in points]).reshape(-1, 2)
    by_lat = np.argsort(places[:, 0])
    lats = places[by_lat, 0]

    def in_box(low: Floats, high: Floats) -> list[int]:
        band = by_lat[np.searchsorted(lats, low[0]) : np.searchsorted(lats, high[0], "right")]
        return sorted(band[(low[1] <= places[band, 1]) & (places[band, 1] <= high[1])].tolist())

    outlines = {
        row: np.array(outline_of(each, extract)).reshape(-1, 2, 2)
        for row, each in enumerate(elements)
        if each.kind != "node"
    }
    sizes = {
        row: float(np.ptp(sides, axis=(0, 1)).sum()) if len(sides) else 0
        for row, sides in outlines.items()
    }
    for row in sorted(outlines, key=lambda row: (-sizes[row], elements[row].kind == "way")):
        whole, sides = elements[row], outlines[row]
        members = [(m.kind, m.id) for m in whole.members if m.role != "inner"]
        rings = [whole, *(way for role, way in extract.ways_of(whole) if role != "inner")]
        members += [("node", node) for ring in rings if len(sides) for node in ring.nodes]
        held = [rows[member] for member in members if member in rows]
        if len(sides):
            near = in_box(sides.min(axis=(0, 1)), sides.max(axis=(0, 1)))
            smaller = [at for at in near if at != row and sizes.get(at, 0) <= sizes[row]]
            held += [at for at in smaller if is_inside(places[at : at + 1], sides)[0]]
        elif whole.point and (name := _label(whole.tags, "name")):
            near = in_box(places[row] - _NEAR_CENTRE_DEGREES, places[row] + _NEAR_CENTRE_DEGREES)
            nodes = (at for at in near if elements[at].kind == "node")
            held += [at for at in nodes if _label(elements[at].tags, "name") == name]
        if held := [at for at in held if at != row]:
            yield row, held


def _agree(tags: Tags, others: Tags) -> bool:
    return all(len({_label(tags, key), _label(others, key)} - {""}) < 2 for key in ("name", "ref"))


def _label(tags: Tags, key: str) -> str:
    text = unicodedata.normalize("NFKC", tags.get(key, "")).casefold()
    return "".join(filter(str.isalnum, text))
