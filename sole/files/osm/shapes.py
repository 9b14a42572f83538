"""The outline of a way or a relation, and the one point that stands for it."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from sole.files.osm.elements import Element, Extract, Point

Segment = tuple[Point, Point]


def point_of(element: Element, extract: Extract) -> Point | None:
    """Inside an outline, halfway along a line, or else the most central of the known points."""
    if element.kind == "node":
        return element.point or extract.places.get(element.id)
    lines = _lines_of(element, extract)
    segments = _segments(lines)
    if _is_closed(segments) and (inside := _inside(segments)):
        return inside
    if element.kind == "way" and segments and all(lines[0]):
        return _halfway(segments)
    members = [extract.places.get(m.id) for m in element.members if m.kind == "node"]
    known = [point for line in (*lines, members) for point in line if point]
    return element.point or _most_central(known)


def outline_of(element: Element, extract: Extract) -> list[Segment]:
    """The sides of a way's or a relation's rings, or none unless they all close."""
    segments, is_closed = sides_of(element, extract)
    return segments if is_closed else []


def sides_of(element: Element, extract: Extract) -> tuple[list[Segment], bool]:
    """All the sides that the file has of a way or a relation, and whether they close."""
    segments = _segments(_lines_of(element, extract))
    return segments, _is_closed(segments)


def _lines_of(element: Element, extract: Extract) -> list[list[Point | None]]:
    ways = [element] if element.kind == "way" else [way for _, way in extract.ways_of(element)]
    return [[extract.places.get(node) for node in way.nodes] for way in ways]


def _segments(lines: Sequence[Sequence[Point | None]]) -> list[Segment]:
    return [(a, b) for line in lines for a, b in pairwise(line) if a and b and a != b]


def _is_closed(segments: Sequence[Segment]) -> bool:
    ends = Counter(end for segment in segments for end in segment)
    return all(count % 2 == 0 for count in ends.values())


def _inside(segments: Sequence[Segment]) -> Point | None:
    """The middle of the widest stretch that the rings cut from a parallel near their middle.

    The parallel passes between corners, so it enters and leaves by turns, and holes are left out.
    """
    lats = sorted({lat for segment in segments for lat, _ in segment})
    if len(lats) < 2:
        return None
    gaps = sorted(pairwise(lats), key=lambda gap: _off(gap, (lats[0] + lats[-1]) / 2))
    for south, north in gaps:  # The first may lie between two separate parts.
        lat = (south + north) / 2
        crossings = sorted(
            a[1] + (b[1] - a[1]) * (lat - a[0]) / (b[0] - a[0])
            for a, b in segments
            if (a[0] < lat) != (b[0] < lat)
        )
        if stretches := list(zip(crossings[::2], crossings[1::2], strict=True)):
            west, east = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
            return lat, (west + east) / 2
    return None


def _off(gap: tuple[float, float], lat: float) -> float:
    return max(gap[0] - lat, lat - gap[1])


def _halfway(segments: Sequence[Segment]) -> Point:
    left = sum(_degrees_between(a, b) for a, b in segments) / 2
    for a, b in segments:
        if left <= (length := _degrees_between(a, b)):
            return a[0] + (b[0] - a[0]) * left / length, a[1] + (b[1] - a[1]) * left / length
        left -= length
    return segments[-1][1]


def _most_central(points: Sequence[Point]) -> Point | None:
    if not points:
        return None
    lat, lon = (sum(axis) / len(points) for axis in zip(*points, strict=True))
    return min(points, key=lambda point: _degrees_between(point, (lat, lon)))


def _degrees_between(a: Point, b: Point) -> float:
    return math.hypot(a[0] - b[0], (a[1] - b[1]) * math.cos(math.radians(a[0])))
