"""A feed's trips: where each calls and when, and how often it is repeated."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs
from sole.checks.numbers import extent
from sole.files.networks.measures import parse_number
from sole.files.transit.feed import (
    NONE,
    Feed,
    FeedTable,
    listed_in,
    one_of,
    seconds_of,
    whole_number,
)
from sole.graph.sphere import on_unit_sphere
from sole.limits import check_count

_NEVER = 1  # With the other codes of pickup_type and drop_off_type, one may have to ask.
_MOST_REPEATS = 20_000_000


class Trips(NamedTuple):
    numbers: dict[str, int]
    services: dict[str, int]
    service_of: Longs


class Calls(NamedTuple):
    """In the order of the trips, and of each trip's calls. Times are in seconds."""

    trips: Longs
    stops: Longs
    arrivals: Longs
    departures: Longs
    can_board: Flags
    can_alight: Flags


class Runs(NamedTuple):
    """Each time that a vehicle makes a trip, on a day when that trip runs."""

    trips: Longs
    starts: Longs
    """When it leaves its first stop."""
    spreads: Longs
    """It leaves at some time in so many seconds from then. That is 1 if the time is exact."""


def read_trips(feed: Feed) -> Trips:
    table = feed.table("trips.txt", "trip_id service_id")
    names, services = table.texts("service_id"), dict[str, int]()
    rows = table.first_rows("trip_id", names)
    service_of = [services.setdefault(names[row], len(services)) for row in rows.values()]
    numbers = {trip: number for number, trip in enumerate(rows)}
    return Trips(numbers, services, np.array(service_of, np.int64))


def read_calls(
    feed: Feed, trips: Trips, is_wanted: Flags, stops: Mapping[str, int], points: Floats
) -> Calls:
    """Those of the wanted trips. A fault in another changes no answer."""
    table = feed.table(
        "stop_times.txt",
        "trip_id stop_id stop_sequence arrival_time departure_time",
        "pickup_type drop_off_type shape_dist_traveled start_pickup_drop_off_window",
    )
    owners = table.integers("trip_id", listed_in("trips.txt", trips.numbers))
    owners = owners[rows := table.good_rows()]
    # A vehicle on demand has a span of time in the place of a timetable.
    on_demand = table.table.has("start_pickup_drop_off_window")[rows]
    is_read = is_wanted[owners] & ~on_demand
    table, owners = table.only(rows[is_read]), owners[is_read]

    places = table.integers("stop_id", listed_in("stops.txt", stops))
    table.blame(np.flatnonzero(places == NONE), "stop_id", "this stop has no coordinates")
    arrivals, departures = (
        table.integers(column, lambda text: seconds_of(text) if text else NONE)
        for column in ("arrival_time", "departure_time")
    )
    rules = (
        table.integers(column, one_of(0, 1, 2, 3, default=0)) != _NEVER
        for column in ("pickup_type", "drop_off_type")
    )
    calls = Calls(
        owners,
        places,
        np.where(arrivals == NONE, departures, arrivals),
        np.where(departures == NONE, arrivals, departures),
        *rules,
    )
    rows = _in_order(table, calls)
    rows = rows[_of_sound_trips(table, _taken(calls, rows), rows)]
    calls = _taken(calls, rows)
    if (calls.arrivals == NONE).any():
        _interpolate(calls, _along_shape(table, rows), points)
    return calls


def read_runs(feed: Feed, trips: Trips, calls: Calls) -> Runs:
    """A trip in frequencies.txt runs as that says, and its own times only give the gaps."""
    numbers, firsts = np.unique(calls.trips, return_index=True)
    once = Runs(numbers, calls.departures[firsts], np.ones_like(numbers))
    columns = "trip_id start_time end_time headway_secs"
    if (table := feed.optional_table("frequencies.txt", columns, "exact_times")) is None:
        return once
    owners = table.integers("trip_id", listed_in("trips.txt", trips.numbers))
    starts, ends = (table.integers(column, seconds_of) for column in ("start_time", "end_time"))
    headways = table.integers("headway_secs", whole_number)
    is_exact = table.integers("exact_times", one_of(0, 1, default=0))
    table.blame(np.flatnonzero(headways == 0), "headway_secs", "the headway must be more than 0")
    problem = "it ends before it starts; after midnight, write 24:30:00, say"
    table.blame(np.flatnonzero(ends < starts), "end_time", problem)
    is_single = ~np.isin(numbers, owners)
    rows = np.column_stack([owners, starts, ends, headways, is_exact])[table.good_rows()]
    rows = np.unique(rows[np.isin(rows[:, 0], numbers)], axis=0)

    counts = np.maximum(-((rows[:, 1] - rows[:, 2]) // rows[:, 3]), 1)
    check_count(f"departures in {table.table.path}", int(counts.sum()), _MOST_REPEATS)
    owners, starts, ends, headways, is_exact = np.repeat(rows, counts, axis=0).T
    starts = starts + headways * (
        np.arange(len(starts)) - np.repeat(counts.cumsum() - counts, counts)
    )
    spreads = np.where(is_exact, 1, np.clip(ends - starts, 1, headways))
    parts = zip(once, (owners, starts, spreads), strict=True)
    return Runs(*(np.append(single[is_single], repeated) for single, repeated in parts))


def _taken(calls: Calls, rows: Longs) -> Calls:
    return Calls._make(column[rows] for column in calls)


def _in_order(table: FeedTable, calls: Calls) -> Longs:
    """The good rows by trip and by stop_sequence, without those that repeat another."""
    sequence = table.integers("stop_sequence", whole_number)
    rows = table.good_rows()
    rows = rows[np.lexsort((sequence[rows], calls.trips[rows]))]
    is_repeat = np.zeros(len(rows), bool)
    is_repeat[1:] = (np.diff(calls.trips[rows]) == 0) & (np.diff(sequence[rows]) == 0)
    repeats, others = rows[is_repeat], rows[np.flatnonzero(is_repeat) - 1]
    differs = np.any([column[repeats] != column[others] for column in calls], axis=0)
    table.blame(repeats[differs], "stop_sequence", "the trip has another call with this number")
    return rows[~is_repeat]


def _of_sound_trips(table: FeedTable, calls: Calls, rows: Longs) -> Flags:
    """Which calls are those of a trip whose ends have times, and whose times never go back."""
    borders = np.diff(calls.trips, prepend=NONE, append=NONE) != 0
    is_bare_end = (borders[:-1] | borders[1:]) & (calls.arrivals == NONE)
    table.blame(rows[is_bare_end], "arrival_time", "a trip's first and last stop need a time")
    timed = np.flatnonzero(calls.arrivals != NONE)
    earlier, later = timed[:-1], timed[1:]
    goes_back = calls.departures < calls.arrivals
    goes_back[later] |= (calls.trips[earlier] == calls.trips[later]) & (
        calls.arrivals[later] < calls.departures[earlier]
    )
    problem = "the trip goes back in time here; after midnight, write 24:30:00, say"
    table.blame(rows[goes_back], "arrival_time", problem)
    table.good_rows()
    return ~np.isin(calls.trips, calls.trips[is_bare_end | goes_back])


def _along_shape(table: FeedTable, rows: Longs) -> Floats:
    """NaN where it is not given."""

    def parse(text: str) -> float:
        return extent(parse_number(text, "a distance"), "a distance") if text else math.nan

    along: Floats = table.values("shape_dist_traveled", parse, math.nan, np.float64)
    table.good_rows()
    return along[rows]


def _interpolate(calls: Calls, along: Floats, points: Floats) -> None:
    """Times the calls that have no time, at an even speed between the two around them that have.

    That is along the shape if all the calls between those two tell it, and else in straight lines.
    """
    is_timed = calls.arrivals != NONE
    timed, bare = np.flatnonzero(is_timed), np.flatnonzero(~is_timed)
    stretches = np.cumsum(is_timed)[:-1] - 1  # of each hop
    hops = np.diff(along)
    lacks_shape = np.bincount(stretches, ~(hops > 0))[stretches] > 0
    straight = np.linalg.norm(np.diff(on_unit_sphere(points)[calls.stops], axis=0), axis=1)
    hops = np.where(lacks_shape, straight + 1e-12, hops)  # Stops at one point share the time.
    progress = np.append(0, np.cumsum(hops / np.bincount(stretches, hops)[stretches]))
    before, after = timed[stretches[bare]], timed[stretches[bare] + 1]
    seconds = (progress[bare] - progress[before]) * (
        calls.arrivals[after] - calls.departures[before]
    )
    calls.arrivals[bare] = calls.departures[bare] = calls.departures[before] + np.rint(seconds)
