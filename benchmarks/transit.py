"""Public transport: the error of its expected times, and its cost beside a walk's. In CPU time."""

import os
import tempfile
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import sole
from benchmarks.cities import City
from benchmarks.report import LeftOutError, Row, within
from benchmarks.timetable_search import TimetableSearch
from benchmarks.timing import cpu
from benchmarks.transit_town import write_town
from sole.arrays import Floats

ROUNDS = 3


def rows(city: City) -> Iterator[Row]:
    """It has towns of its own, whatever the city."""
    with tempfile.TemporaryDirectory() as name:
        town = write_town(Path(name), side=37, lines=20)
        yield from (row.on("town with buses") for row in _model(*town, "2026-03-02"))
    if not (data := os.environ.get("SOLE_TEST_DATA")):
        raise LeftOutError("the real feed is São Paulo's, which needs SOLE_TEST_DATA")
    folder, day = Path(data, "cities", "sao-paulo"), "2019-05-13"
    streets, feed, cells = (folder / it for it in ("spo_osm.pbf", "spo.zip", "spo_hexgrid.csv"))
    yield from (row.on("São Paulo") for row in _model(streets, feed, day))

    study = partial(sole.score, streets, cells, cells, weights="jobs", radius="30 min")
    studies = partial(study, gtfs=feed, when=f"{day} 08:00-09:00"), study
    turns = [[cpu(each).seconds for each in studies] for _ in range(ROUNDS)]
    riding, walking = map(median, zip(*turns, strict=True))
    name = "jobs within 30 min by public transport, from the files"
    yield within(name, riding, "on foot", walking, 3).on("São Paulo")


def sampled_trips(
    streets: Path, feed: Path, day: str, sources: int = 30, targets: int = 100
) -> tuple[Floats, Floats]:
    """SOLE's minutes and the search's for 08:00-09:00, between random vertices.

    Trips that both leave to a walk are left out, as they have no error.
    """
    walk, rng = sole.Graph.read(streets, unit="min"), np.random.default_rng(5)
    search = TimetableSearch(list(walk.edges()), dict(walk.coordinates or {}), feed)
    starts, ends = (
        rng.choice(search.vertices, n, replace=False).tolist() for n in (sources, targets)
    )
    true, on_foot = search.minutes(starts, ends, datetime.fromisoformat(f"{day} 08:00"), 60)
    index = _index(streets, gtfs=feed, when=f"{day} 08:00-09:00")
    expected = np.array([[index.distance(start, end) for end in ends] for start in starts])
    rides = np.minimum(true, expected) < on_foot - 1e-6
    return expected[rides], true[rides]


def _index(streets: Path, **options: Any) -> sole.Index:
    return sole.Index(sole.Graph.read(streets, unit="min", **options))


def _model(streets: Path, feed: Path, day: str) -> Iterator[Row]:
    expected, true = sampled_trips(streets, feed, day)
    errors = expected / true - 1
    by_size, by_value = np.argsort(abs(errors)), np.argsort(errors)
    for name, trip, target in [
        (f"median size of the error, of {len(errors):,} trips", by_size[len(errors) // 2], 1.1),
        ("10th percentile of the error", by_value[len(errors) // 10], None),
        ("90th percentile of the error", by_value[9 * len(errors) // 10], None),
        ("worst error", by_size[-1], None),
    ]:
        ours, theirs, ratio = 60 * expected[trip], 60 * true[trip], 1 + abs(errors[trip])
        what = f"{name}: {abs(errors[trip]):.1%}" if target else f"{name}: {errors[trip]:+.1%}"
        yield Row(what, ours, "timetable search", theirs, "s", ratio, target, at_most=True)
    riding, walking = _index(streets, gtfs=feed, when=f"{day} 08:00-09:00"), _index(streets)
    name = f"memory with public transport, at a width of {riding.width}"
    against = f"on foot, at {walking.width}"
    yield within(name, riding.memory_bytes, against, walking.memory_bytes, unit="B")
