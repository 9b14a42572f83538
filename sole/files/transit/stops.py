"""The stops of one feed or of several, and the stations that they belong to."""

import math
from typing import NamedTuple

import numpy as np

from sole.files.transit.feed import NONE, Feed, one_of

_PLATFORM, _STATION, _ENTRANCE = range(3)


class Stop(NamedTuple):
    id: str
    name: str
    point: tuple[float, float]
    station: tuple[str, str] | None
    """Its feed and its id."""
    is_entrance: bool


class Stops(list[Stop]):
    """Two feeds mean the same stop if they give it the same id and the same point."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[str, tuple[float, float]], int] = {}

    def sites(self) -> list[int]:
        """For each stop, a number that it shares with those of its station, or at its point."""
        numbers: dict[object, int] = {}
        return [numbers.setdefault(stop.station or stop.point, len(numbers)) for stop in self]

    def read(self, feed: Feed) -> dict[str, int]:
        """Adds a feed's stops, and gives their numbers by its ids. One with no point has `NONE`."""
        table = feed.table(
            "stops.txt", "stop_id stop_lat stop_lon", "stop_name location_type parent_station"
        )
        kinds = table.integers("location_type", one_of(*range(5), default=_PLATFORM))
        axes = []
        for axis, column, bound in (("lat", "stop_lat", 90), ("lon", "stop_lon", 180)):
            table.table.assign(axis, table.table.roles[column])
            axes.append(table.table.fractions(axis, table.faults, needed=kinds == _PLATFORM))
            problem = f"{axis} must be from -{bound} to {bound} degrees"
            table.blame(np.flatnonzero(abs(axes[-1]) > bound), column, problem)
        pairs = zip(*(each.tolist() for each in axes), strict=True)
        points = [None if math.isnan(lat + lon) else (lat, lon) for lat, lon in pairs]
        names, stations = table.texts("stop_name"), table.texts("parent_station")

        numbers = {}
        for name, row in table.first_rows("stop_id", points).items():
            if (point := points[row]) is None:
                numbers[name] = NONE
                continue
            numbers[name] = self._numbers.setdefault((name, point), len(self))
            if numbers[name] == len(self):
                # Some feeds let trips call at a station itself.
                parent = name if kinds[row] == _STATION else stations[row]
                station = (feed.path, parent) if parent else None
                self.append(Stop(name, names[row], point, station, kinds[row] == _ENTRANCE))
        return numbers
