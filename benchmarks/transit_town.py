"""A generated town with buses: a grid of streets, and lines that share its main roads."""

import csv
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

BLOCK_DEGREES = 0.0015  # 167 m, as the town lies on the equator.
MAIN_ROAD_BLOCKS = 6
HEADWAYS_MIN = (5, 6, 7.5, 10, 12, 15, 20)

Corner = tuple[int, int]


def write_town(folder: Path, side: int, lines: int, seed: int = 1) -> tuple[Path, Path]:
    """The streets' file and the feed. Each line runs both ways, from 06:00 to 12:00 in 2026."""
    rng, feed = np.random.default_rng(seed), folder / "feed"
    feed.mkdir()
    _write_streets(folder / "town.osm", side)
    stops: dict[str, tuple[float, float]] = {}
    trips, calls, frequencies = [], [], []
    for line in range(lines):
        path, headway = _path(rng, side), 60 * rng.choice(HEADWAYS_MIN)
        for way in (path, path[::-1]):
            names = []
            for (y, x), (y2, x2) in pairwise(way):
                if min(y + x, y2 + x2) % 2:  # In every other block, on its own side of the road.
                    names.append(f"{y}-{x}-{y2}-{x2}")
                    aside = 0.05 * np.array([x - x2, y2 - y])
                    stops[names[-1]] = tuple(BLOCK_DEGREES * (np.add((y, x), (y2, x2)) / 2 + aside))
            first, hops = 6 * 3600 + rng.uniform(0, headway), rng.uniform(50, 80, len(names))
            # One line in four is given by its frequency. The others keep time less well.
            for start in np.arange(first, 12 * 3600, headway)[: None if line % 4 else 1]:
                trips.append((trip := len(trips), "all"))
                times = map(_clock, start + np.cumsum(hops * rng.uniform(0.9, 1.1, len(hops))))
                for at, (name, time) in enumerate(zip(names, times, strict=True)):
                    calls.append((trip, name, at, time, time))
            if not line % 4:
                frequencies.append((trip, _clock(first), "12:00:00", int(headway)))
    days = "monday tuesday wednesday thursday friday saturday sunday"
    year = [("all", *[1] * 7, 20260101, 20261231)]
    _write(feed / "calendar.txt", f"service_id {days} start_date end_date", year)
    _write(feed / "stops.txt", "stop_id stop_lat stop_lon", ((it, *stops[it]) for it in stops))
    _write(feed / "trips.txt", "trip_id service_id", trips)
    _write(feed / "frequencies.txt", "trip_id start_time end_time headway_secs", frequencies)
    columns = "trip_id stop_id stop_sequence arrival_time departure_time"
    _write(feed / "stop_times.txt", columns, calls)
    return folder / "town.osm", feed


def _path(rng: np.random.Generator, side: int) -> list[Corner]:
    """From one side of the town to the other along main roads, with two turns."""
    one, across, other = MAIN_ROAD_BLOCKS * rng.integers(0, (side - 1) // MAIN_ROAD_BLOCKS + 1, 3)
    step = 1 if other >= one else -1
    path = [(one, x) for x in range(across)] + [(y, across) for y in range(one, other, step)]
    path += [(other, x) for x in range(across, side)]
    return path if rng.random() < 0.5 else [(x, y) for y, x in path]


def _write_streets(path: Path, side: int) -> None:
    ids = np.arange(1, side * side + 1).reshape(side, side)
    nodes = [
        f'<node id="{node}" lat="{y * BLOCK_DEGREES:.7f}" lon="{x * BLOCK_DEGREES:.7f}"/>'
        for (y, x), node in np.ndenumerate(ids)
    ]
    ways = []
    for way, row in enumerate([*ids, *ids.T], 1):
        members = "".join(f'<nd ref="{node}"/>' for node in row)
        ways.append(f'<way id="{way}">{members}<tag k="highway" v="residential"/></way>')
    path.write_text("\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]))


def _write(path: Path, header: str, rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


def _clock(seconds: float) -> str:
    return f"{int(seconds // 3600):02}:{int(seconds // 60 % 60):02}:{int(seconds % 60):02}"
