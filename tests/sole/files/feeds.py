"""Small GTFS feeds along one street, whose vertices lie too far apart to be worth a walk."""

import math

import pandas as pd

from sole import Graph, Index

MONDAY = "2026-03-02 08:00-09:00"
LETTERS = "ABCDEFGH"
STEP_DEGREES, WALK_MIN = 0.1, 1000
DAYS = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
CALLS = "trip_id,stop_id,stop_sequence,arrival_time,departure_time"
STOPS = "stop_id,stop_lat,stop_lon,location_type,parent_station\n" + "".join(
    f"{letter},0,{at * STEP_DEGREES},,\n" for at, letter in enumerate(LETTERS)
)


def clock(minutes):
    return f"{int(minutes // 60):02}:{int(minutes % 60):02}:{round(60 * minutes) % 60:02}"


def line(calls, every=10, first=6 * 60, last=11 * 60):
    """Runs of "A0 B3", which leaves A and is at B after 3 min. "B3+" only boards; "B3-" alights."""
    return [
        [
            (
                call[0],
                start + float(call[1:].rstrip("+-")),
                int(call[-1] == "-"),
                int(call[-1] == "+"),
            )
            for call in calls.split()
        ]
        for start in range(first, last, every)
    ]


def write_feed(folder, *lines, **tables):
    """On weekdays in 2026. `tables` replace the usual ones, and None leaves one out."""
    runs = [run for each in lines for run in each]
    usual = {
        "stops": STOPS,
        "calendar": f"service_id,{DAYS},start_date,end_date\nweek,1,1,1,1,1,0,0,20260101,20261231",
        "trips": "trip_id,service_id\n" + "".join(f"{at},week\n" for at in range(len(runs) or 1)),
        "stop_times": f"{CALLS},pickup_type,drop_off_type\n"
        + "".join(
            f"{trip},{stop},{at},{clock(time)},{clock(time)},{pickup},{drop_off}\n"
            for trip, run in enumerate(runs)
            for at, (stop, time, pickup, drop_off) in enumerate(run)
        ),
    }
    folder.mkdir(exist_ok=True, parents=True)
    for name, text in (usual | tables).items():
        if text is not None:
            (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    return folder


def street(letters=LETTERS):
    """The arguments of `Graph.read`. Vertex "a" lies at stop A."""
    ids = list(letters.lower())
    lons = [LETTERS.index(letter) * STEP_DEGREES for letter in letters]
    return {
        "source": pd.DataFrame({"source": ids[:-1], "target": ids[1:], "minutes": WALK_MIN}),
        "nodes": pd.DataFrame({"id": ids, "lat": 0.0, "lon": lons}),
    }


def riding(gtfs, when=MONDAY, letters=LETTERS, **options):
    """Gives the minutes of a trip such as "ab", or infinity if it has to be walked."""
    index = Index(Graph.read(**street(letters), gtfs=gtfs, when=when, **options))
    return lambda trip: found if (found := index.distance(*trip)) < WALK_MIN else math.inf
