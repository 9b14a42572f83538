"""What leaves in a window, by pattern. A pattern is the trips that make the same calls."""

import os
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from sole.arrays import Flags, Floats, Longs
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.tables.layout import Skipped
from sole.files.transit.calendar import WEEKDAYS, Calendar
from sole.files.transit.feed import Feed, open_feed
from sole.files.transit.stops import Stops
from sole.files.transit.trips import Calls, Runs, read_calls, read_runs, read_trips
from sole.files.transit.window import EXAMPLE, Window, day_start, zone_named

_DAYS = range(-7, 3)  # The service days that may reach into a window, from its own.

Key = tuple[bytes, bytes, bytes]
"""A pattern's stops, and where one may board and alight."""


class Patterns(NamedTuple):
    """The calls of all the patterns, end to end. Nobody boards at the last of each."""

    starts: Longs
    """Where each pattern's calls start, and then where the last end."""
    stops: Longs
    can_board: Flags
    can_alight: Flags
    counts: Floats
    """The departures in the window that one may board."""
    arrivals: Floats
    """In mean seconds from the pattern's start."""
    departures: Floats


class Timetable(NamedTuple):
    window: Window
    seconds: int
    """The window's length."""
    stops: Stops
    patterns: Patterns
    served: dict[str, Longs]
    """The stops at which each feed's vehicles call."""


def read_timetable(gtfs: Any, when: object, skipped: Skipped) -> Timetable:
    """`gtfs` is a feed's path, or several."""
    paths = _checked_paths(gtfs)
    if when is None:
        raise InvalidInputError(
            f"{option('gtfs')} needs the day and the hours of travel, "
            f"as in {option('when', EXAMPLE)}"
        )
    window, stops, served = Window.parse(when), Stops(), {}
    runs: dict[Key, list[Longs]] = defaultdict(list)
    zones: dict[tuple[int, int], ZoneInfo] = {}
    for path in paths:
        with open_feed(path, skipped) as feed:
            zone = _zone_of(feed) or window.zone or next(iter(zones.values()), ZoneInfo("UTC"))
            zones.setdefault(span := window.instants(zone), zone)
            if len(zones) > 1:
                one, other = zones.values()
                raise InvalidInputError(
                    f"the feeds keep the times of {one} and of {other}; say which is meant, "
                    f"as in {option('when', f'{window} {one}')}"
                )
            found = _runs_in(feed, window, zone, stops)
        for key, rows in found.items():
            runs[key].append(rows)
        served[path] = np.unique(np.frombuffer(b"".join(key[0] for key in found), np.int64))
    seconds = span[1] - span[0]
    each = [_pattern(key, np.concatenate(rows), seconds) for key, rows in runs.items()]
    starts = np.cumsum([0, *(len(pattern[0]) for pattern in each)])
    patterns = Patterns(starts, *map(np.concatenate, zip(*each, strict=True)))
    return Timetable(window, seconds, stops, patterns, served)


def _checked_paths(gtfs: Any) -> list[str]:
    given = gtfs if isinstance(gtfs, Sequence) and not isinstance(gtfs, str) else [gtfs]
    if gtfs is None or not given:
        raise InvalidInputError(f"{option('when')} is for public transport; give {option('gtfs')}")
    if not all(isinstance(each, str | os.PathLike) for each in given):
        raise InvalidInputError(f"{option('gtfs')} is a path or a list of paths, not {quote(gtfs)}")
    return list(dict.fromkeys(map(os.fspath, given)))


def _zone_of(feed: Feed) -> ZoneInfo | None:
    """All of a feed's agencies have the same."""
    if (table := feed.optional_table("agency.txt", "", "agency_timezone")) is None:
        return None
    zones = table.values("agency_timezone", lambda name: name and zone_named(name), None, object)
    return next(filter(None, zones[table.good_rows()]), None)


def _runs_in(feed: Feed, window: Window, zone: ZoneInfo, stops: Stops) -> dict[Key, Longs]:
    """A row for each run that can be boarded in the window: its spread, arrivals and departures.

    The times count from the window's start.
    """
    numbers, trips = stops.read(feed), read_trips(feed)
    calendar = Calendar(feed, trips.services)
    days = [window.day + timedelta(each) for each in _DAYS]
    running = {day: calendar.running(day)[trips.service_of] for day in days}
    points = np.array([stop.point for stop in stops]).reshape(-1, 2)
    calls = read_calls(feed, trips, np.any([*running.values()], axis=0), numbers, points)
    runs = read_runs(feed, trips, calls)
    start, end = window.instants(zone)
    dated = [
        np.stack([runs.trips, runs.starts + day_start(day, zone) - start, runs.spreads])[
            :, is_running[runs.trips]
        ]
        for day, is_running in running.items()
    ]
    runs = Runs(*np.hstack(dated))
    if found := _by_pattern(calls, runs, end - start):
        return found
    day = f"{WEEKDAYS[window.day.weekday()]} {window.day}"
    advice = f"Change {option('when')}, or leave this feed out"
    if not running[window.day].any():
        others = calendar.in_words(window.day)
        raise FileError(feed.path, f"has no service on {day}; {others}. {advice}")
    problem = f"has no departure in {window}"
    earlier, later = np.sort(runs.starts[runs.starts < 0]), runs.starts[runs.starts >= end - start]
    if nearest := [*earlier[-1:].tolist(), *np.sort(later)[:1].tolist()]:
        times = (datetime.fromtimestamp(start + each, window.zone or zone) for each in nearest)
        listed = " and ".join(f"{each:%Y-%m-%d %H:%M}" for each in times)
        problem += f"; the nearest trips start at {listed}"
    raise FileError(feed.path, f"{problem}. {advice}")


def _by_pattern(calls: Calls, runs: Runs, seconds: int) -> dict[Key, Longs]:
    firsts, ends = (np.searchsorted(calls.trips, runs.trips, side) for side in ("left", "right"))
    shifts = runs.starts - calls.departures[firsts]
    overlaps = (runs.starts < seconds) & (calls.departures[ends - 1] + shifts + runs.spreads > 0)
    can_board, can_alight = calls.can_board.copy(), calls.can_alight.copy()
    can_board[ends - 1] = can_alight[firsts] = False
    members = defaultdict(list)
    for run in np.flatnonzero(overlaps).tolist():
        own = slice(firsts[run], ends[run])
        key = calls.stops[own].tobytes(), can_board[own].tobytes(), can_alight[own].tobytes()
        members[key].append(run)
    found = {}
    for key, chosen in members.items():
        at = firsts[chosen, None] + np.arange(len(key[1]))
        arrivals, departures = (
            times[at] + shifts[chosen, None] for times in (calls.arrivals, calls.departures)
        )
        spreads = runs.spreads[chosen, None]
        is_boarded = (_shares(departures, spreads, seconds) * can_board[at]).any(axis=1)
        if is_boarded.any():
            found[key] = np.hstack([spreads, arrivals, departures])[is_boarded]
    return found


def _shares(departures: Longs, spreads: Longs, seconds: int) -> Floats:
    """How likely each departure is to fall in the window."""
    inside: Floats = np.clip(departures + spreads, 0, seconds) - np.clip(departures, 0, seconds)
    return inside / spreads


def _pattern(key: Key, runs: Longs, seconds: int) -> tuple[Any, ...]:
    """Its columns of `Patterns`."""
    can_board, can_alight = (np.frombuffer(flags, bool) for flags in key[1:])
    # Two runs with the same times shorten no wait. That is how a feed given twice counts once.
    runs = np.array(list(dict.fromkeys(map(tuple, runs.tolist()))))
    arrivals, departures = np.hsplit(runs[:, 1:], 2)
    shares = _shares(departures, runs[:, :1], seconds)
    # A hop takes the mean time of the runs that start it in the window, or else of them all.
    weights = np.where(shares.any(axis=0), shares, 1)[:, :-1]
    hops, drives = (
        np.average(times[:, 1:] - departures[:, :-1], axis=0, weights=weights)
        for times in (departures, arrivals)
    )
    leaves = np.append(0, np.cumsum(hops))
    stops, counts = np.frombuffer(key[0], np.int64), shares.sum(axis=0) * can_board
    return stops, can_board, can_alight, counts, np.append(0, leaves[:-1] + drives), leaves
