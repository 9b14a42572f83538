"""The true time by public transport: the earliest arrival, averaged over each minute of leaving.

It shares no code with SOLE's model, and reads only tidy feeds: with calendar.txt, a time at every
call, and no stations.
"""

import csv
import io
import zipfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from sole.arrays import Floats

METRES_PER_MINUTE = 5_000 / 60
FARTHEST_STOP_M = 500
LONGEST_TRIP_MIN = 180

Run = list[tuple[str, float, float]]
"""Each call's stop, arrival and departure, in minutes from midnight."""


class TimetableSearch:
    """`edges` are two-way and in minutes. Only the largest piece of them is walked on."""

    def __init__(
        self,
        edges: Sequence[tuple[Any, Any, float]],
        points: Mapping[Any, tuple[float, float]],
        feed: Path,
    ) -> None:
        self._feed = feed
        self._numbers = {vertex: number for number, vertex in enumerate(points)}
        shortest: dict[tuple[int, int], float] = {}
        for source, target, minutes in edges:
            pair = self._numbers[source], self._numbers[target]
            shortest[pair] = min(minutes, shortest.get(pair, np.inf))
        ends, lengths = np.array([*shortest]), np.array([*shortest.values()])
        self._streets = csr_array((lengths, tuple(ends.T)), shape=(len(points),) * 2)
        pieces = connected_components(self._streets, directed=False)[1]
        is_main = pieces == np.bincount(pieces).argmax()
        self.vertices = [vertex for vertex, number in self._numbers.items() if is_main[number]]
        stops = self._rows("stops.txt")
        self._stops = {row["stop_id"]: at for at, row in enumerate(stops)}
        places = np.array([[float(row["stop_lat"]), float(row["stop_lon"])] for row in stops])
        kept = is_main[ends[:, 0]]
        self._join(np.array([*points.values()]), ends[kept], lengths[kept], places)

    def minutes(
        self, sources: Sequence[Any], targets: Sequence[Any], start: datetime, window_min: int
    ) -> tuple[Floats, Floats]:
        """From each source to each target: with public transport, and on foot alone."""
        starts, ends = ([self._numbers[each] for each in ids] for ids in (sources, targets))
        walks = dijkstra(self._streets, directed=False, indices=starts)[:, ends]
        leaving = 60 * start.hour + start.minute + np.arange(window_min, dtype=float)
        runs = self._runs(start, leaving[0], leaving[-1] + LONGEST_TRIP_MIN)
        # By stop, source and minute of leaving.
        reached = np.full((len(self._stops), len(starts), window_min), np.inf)
        reached[self._near] = self._walks[:, starts, None] + leaving
        while True:
            before = reached.copy()
            for run in runs:
                is_aboard = np.zeros(reached.shape[1:], bool)
                for stop, arrival, departure in run:
                    here = reached[self._stops[stop]]
                    np.minimum(here, arrival, out=here, where=is_aboard)
                    is_aboard |= here <= departure
            near = reached[self._near]
            reached[self._near] = [(near + way[:, None, None]).min(axis=0) for way in self._changes]
            if np.array_equal(before, reached):
                break
        near = reached[self._near] - leaving
        rides = np.stack([(near + self._walks[:, end, None, None]).min(axis=0) for end in ends], 1)
        return np.minimum(rides, walks[..., None]).mean(axis=2), walks

    def _join(self, points: Floats, ends: Any, lengths: Floats, places: Floats) -> None:
        """Finds the walks from each stop near a street, to each vertex and each other such stop."""
        scale = 111_195 * np.array([1, np.cos(np.radians(points[:, 0].mean()))])
        tails, ways = points[ends[:, 0]] * scale, (points[ends[:, 1]] - points[ends[:, 0]]) * scale
        squares = np.maximum((ways**2).sum(axis=1), 1e-12)
        self._near, found = [], []
        for stop, place in enumerate(places * scale):
            shares = (((place - tails) * ways).sum(axis=1) / squares).clip(0, 1)
            metres = np.hypot(*(tails + shares[:, None] * ways - place).T)
            if metres[edge := metres.argmin()] <= FARTHEST_STOP_M:
                self._near.append(stop)
                found.append((edge, shares[edge] * lengths[edge], metres[edge] / METRES_PER_MINUTE))
        edges, along, aside = map(np.array, zip(*found, strict=True))
        sides = (ends[edges, 0], aside + along), (ends[edges, 1], aside + lengths[edges] - along)
        self._walks = np.minimum(
            *(dijkstra(self._streets, False, end) + way[:, None] for end, way in sides)
        )
        self._changes = np.minimum(*(self._walks[:, end] + way for end, way in sides))
        on_one_edge = abs(along[:, None] - along) + aside[:, None] + aside
        np.minimum(self._changes, on_one_edge, out=self._changes, where=edges[:, None] == edges)
        np.fill_diagonal(self._changes, 0)

    def _runs(self, day: datetime, first: float, last: float) -> list[Run]:
        weekday = f"{day:%A}".lower()
        services = {
            row["service_id"]
            for row in self._rows("calendar.txt")
            if row[weekday] == "1" and row["start_date"] <= f"{day:%Y%m%d}" <= row["end_date"]
        }
        trips: dict[str, Run] = defaultdict(list)
        for row in sorted(self._rows("stop_times.txt"), key=lambda row: int(row["stop_sequence"])):
            times = _minutes(row["arrival_time"]), _minutes(row["departure_time"])
            trips[row["trip_id"]].append((row["stop_id"], *times))
        starts: dict[str, list[float]] = defaultdict(list)
        for row in self._rows("frequencies.txt"):
            span = _minutes(row["start_time"]), _minutes(row["end_time"])
            starts[row["trip_id"]].extend(np.arange(*span, int(row["headway_secs"]) / 60))
        runs = []
        for trip in (
            row["trip_id"] for row in self._rows("trips.txt") if row["service_id"] in services
        ):
            own = trips[trip][0][2]
            for shift in (start - own for start in starts.get(trip, [own])):
                calls = [(stop, come + shift, go + shift) for stop, come, go in trips[trip]]
                runs.append([call for call in calls if first <= call[2] <= last])
        return runs

    def _rows(self, name: str) -> list[dict[str, str]]:
        file = zipfile.Path(self._feed, name) if self._feed.is_file() else self._feed / name
        return list(csv.DictReader(io.StringIO(file.read_text(encoding="utf-8-sig"))))


def _minutes(time: str) -> float:
    hours, minutes, seconds = map(int, time.split(":"))
    return 60 * hours + minutes + seconds / 60
