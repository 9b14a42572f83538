"""The lines that an approach should not cross, such as rivers. `sight.pxd` has the rules."""

from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats, Ints
from sole.checks.batches import column, iterate
from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError
from sole.graph.coordinates import Point, checked_point
from sole.limits import Limits, check_count, check_memory

MAX_LINE_POINTS = 10_000
MAX_TOTAL_POINTS = 200_000_000
TREE_BYTES_PER_POINT = 43
"""What snapping adds."""

_STEPS_PER_DEGREE = 10**7  # About a centimetre, as in OpenStreetMap.
_BYTES_PER_POINT = 8


class Lines(NamedTuple):
    """End to end in one array. They name no vertex, so no change of the graph touches them."""

    points: Ints  # rows of lat and lon, in steps
    starts: Ints  # where each line starts, and then where the last ends

    @property
    def memory_bytes(self) -> int:
        return self.points.nbytes + self.starts[1:].nbytes

    def degrees(self) -> Floats:
        return self.points / _STEPS_PER_DEGREE

    def steps(self) -> Ints:
        """The points that have a next one in their line."""
        return np.delete(np.arange(len(self.points), dtype=np.int32), self.starts[1:] - 1)

    def rows(self) -> list[list[Point]]:
        points = list(zip(*(each.data for each in self.degrees().T.copy()), strict=True))
        return [points[start:end] for start, end in pairwise(self.starts.data)]


def checked_lines(lines: Iterable[Iterable[Iterable[float]]], what: str, limits: Limits) -> Lines:
    starts, arrays = [0], [np.empty((0, 2), np.int32)]
    for position, line in enumerate(iterate(lines, what)):
        degrees = _checked_line(line, f"{what}[{position}]")
        starts.append(starts[-1] + len(degrees))
        check_count(f"points of {what}", starts[-1], MAX_TOTAL_POINTS)
        needed_bytes = (_BYTES_PER_POINT + TREE_BYTES_PER_POINT) * starts[-1]
        check_memory(f"the {what}", needed_bytes, limits.memory_bytes)
        arrays.append(np.rint(np.array(degrees) * _STEPS_PER_DEGREE).astype(np.int32))
    return Lines(np.concatenate(arrays), np.array(starts, np.int32))


def _checked_line(line: Any, what: str) -> list[Point]:
    points = list(islice(iterate(line, what), MAX_LINE_POINTS + 1))
    if len(points) < 2:
        raise InvalidInputError(f"{what}: a line has two points or more, not {quote(points)}")
    if len(points) > MAX_LINE_POINTS:
        raise LimitExceededError(
            f"{what}: a line has over {MAX_LINE_POINTS:,} points; give it as several"
        )
    return column(points, what, checked_point)


NO_LINES = checked_lines((), "lines", Limits())
