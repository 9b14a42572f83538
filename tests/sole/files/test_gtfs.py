"""What a feed's files mean, by the specification."""

import math
import shutil
import zipfile

import pytest

from sole import Graph, InvalidInputError, LimitExceededError
from tests.sole.files.feeds import CALLS, DAYS, MONDAY, STOPS, line, riding, street, write_feed

BUS = line("A0 B3")
ONE_TRIP = f"{CALLS}\n0,A,1,05:00:00,05:00:00\n0,B,2,05:03:00,05:03:00\n"
CHANGES = "service_id,date,exception_type\n"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs,exact_times\n"


def test_the_window_holds_its_start_but_not_its_end(tmp_path):
    feed = write_feed(tmp_path, line("A0 B3", 60))
    assert riding(feed)("ab") == 30 + 3
    assert riding(feed, "2026-03-02 08:00-09:01")("ab") == 61 / 4 + 3
    assert riding(feed)("ba") == math.inf


def test_calendar_dates_add_and_remove_service(tmp_path):
    changes = f"{CHANGES}week,20260302,2\nweek,20260307,1\n"
    for name, tables in {"both": {}, "alone": {"calendar": None}}.items():
        feed = write_feed(tmp_path / name, BUS, calendar_dates=changes, **tables)
        assert riding(feed, "2026-03-07 08:00-09:00")("ab") == 8
        with pytest.raises(InvalidInputError, match="no service on Monday 2026-03-02"):
            riding(feed)


@pytest.mark.parametrize(
    ("when", "words"),
    [
        (
            "2026-03-08 08:00-09:00",
            r"2026-01-01 to 2026-12-31 \(Mon, Tue, Wed, Thu, Fri\), such as Monday 2026-03-09",
        ),
        ("2027-03-02 08:00-09:00", "no service on Tuesday .* such as Tuesday 2026-12-29"),
        ("2026-03-02 20:00-21:00", "no departure .* 2026-03-02 10:50 and 2026-03-03 06:00"),
        ("2026-03-02", "a date and two times"),
        ("2026-02-30 08:00-09:00", "a date and two times"),
        ("2026-03-02 08:00-08:00", "must end after it starts"),
        ("2026-03-02 08:00-09:00 Mars/Olympus", "no known time zone"),
        (None, "needs the day and the hours"),
    ],
)
def test_a_window_that_cannot_be_used_is_refused(tmp_path, when, words):
    with pytest.raises(InvalidInputError, match=words):
        riding(write_feed(tmp_path, BUS), when)


def test_a_service_with_no_dates_is_told_of(tmp_path, caplog):
    trips = "trip_id,service_id\n0,week\n1,weak\n"
    assert riding(write_feed(tmp_path, line("A0 B3", 30, 480, 540), trips=trips))("ab") == 33
    assert "never run: ['weak']" in caplog.text


def test_fridays_night_buses_run_on_saturday(tmp_path):
    feed = write_feed(tmp_path, line("A0 B3", 20, 23 * 60, 26 * 60))
    assert riding(feed, "2026-03-07 00:30-01:30")("ab") == 13
    assert riding(feed, "2026-03-06 23:30-00:30")("ab") == 13
    with pytest.raises(InvalidInputError, match="no departure"):
        riding(feed, "2026-03-02 00:30-01:30")


def test_a_window_across_midnight_takes_the_next_days_service(tmp_path):
    feed = write_feed(tmp_path, line("A0 B3", 10, 0, 60))
    assert riding(feed, "2026-03-01 23:30-00:30")("ab") == 13


def test_times_count_from_noon_on_the_day_when_clocks_change(tmp_path):
    # Saturday's 27:10 is 04:10 on the clock, which has sprung from 03:00 to 04:00.
    feed = write_feed(
        tmp_path,
        line("A0 B3", 60, 27 * 60 + 10, 28 * 60),
        agency="agency_timezone\nEurope/Helsinki\n",
        calendar_dates=f"{CHANGES}week,20260328,1\n",
    )
    assert riding(feed, "2026-03-29 04:00-05:00")("ab") == 33


def test_feeds_in_two_time_zones_need_the_windows(tmp_path):
    feeds = [
        write_feed(tmp_path / "1", BUS, agency="agency_timezone\nEurope/Helsinki\n"),
        write_feed(
            tmp_path / "2",
            line("B0 C3", 30, 7 * 60, 8 * 60),
            agency="agency_timezone\nEurope/Stockholm\n",
        ),
    ]
    with pytest.raises(InvalidInputError, match=f"{MONDAY} Europe/Helsinki"):
        riding(feeds)
    assert riding(feeds, f"{MONDAY} Europe/Helsinki")("ac") == 8 + 18


@pytest.mark.parametrize(
    ("rows", "wait"),
    [
        ("0,06:00:00,10:00:00,600,\n" * 2, 5),
        ("0,08:00:00,08:30:00,600,1\n0,08:30:00,09:00:00,300,1\n", 60 / 9 / 2),
        ("0,08:00:00,10:00:00,1500,1\n", 10),
        ("0,08:00:00,10:00:00,1500,0\n", 12.5),
        ("0,06:00:00,20:00:00,7200,0\n", 60),
        ("0,08:20:00,08:21:00,3600,0\n", 30),
    ],
)
def test_frequencies_repeat_a_trip(tmp_path, rows, wait):
    feed = write_feed(tmp_path, stop_times=ONE_TRIP, frequencies=FREQUENCIES + rows)
    assert riding(feed)("ab") == pytest.approx(wait + 3)


def test_endless_frequencies_are_refused_before_they_are_repeated(tmp_path):
    rows = "".join(f"0,00:00:{at:02},999:00:00,1,\n" for at in range(60))
    with pytest.raises(LimitExceededError, match="departures"):
        riding(write_feed(tmp_path, stop_times=ONE_TRIP, frequencies=FREQUENCIES + rows))


@pytest.mark.parametrize(("along", "minutes"), [((0, 9, 12), 9), ((0, "", 12), 4), ((0, 0, 0), 4)])
def test_a_call_with_no_time_is_timed_along_the_shape_or_by_distance(tmp_path, along, minutes):
    calls = "0,A,1,08:00:00,,{}\n0,B,2,,,{}\n0,D,3,,08:12:00,{}\n".format(*along)
    feed = write_feed(tmp_path, stop_times=f"{CALLS},shape_dist_traveled\n{calls}")
    assert riding(feed)("ab") == pytest.approx(30 + minutes)


def test_only_those_who_ride_on_wait_out_a_dwell(tmp_path):
    calls = "0,C,30,08:15:00,08:15:00\n0,A,4,08:00:00,08:00:00\n0,B,10,08:03:00,08:10:00\n"
    trip = riding(write_feed(tmp_path, stop_times=f"{CALLS}\n{calls}{calls}"))
    assert [trip("ab"), trip("ac"), trip("bc")] == [33, 45, 35]


def test_pickup_and_drop_off_types_are_obeyed(tmp_path):
    trip = riding(write_feed(tmp_path, line("A0 B1+ C2- D3")))
    assert list(map(trip, ["ab", "ac", "bc", "cd", "ad"])) == [math.inf, 7, 6, math.inf, 8]


def test_a_vehicle_on_demand_is_left_out(tmp_path):
    calls = "0,A,1,08:00:00,08:00:00,\n0,,2,,,08:00:00\n0,B,3,08:03:00,08:03:00,\n"
    feed = write_feed(tmp_path, stop_times=f"{CALLS},start_pickup_drop_off_window\n{calls}")
    assert riding(feed)("ab") == 33


def test_a_feed_given_twice_counts_once_however_it_is_packed(tmp_path):
    folder = write_feed(tmp_path / "outer" / "feed", BUS, frequencies="", calendar_dates=CHANGES)
    for file in folder.iterdir():
        file.write_text("\ufeff" + file.read_text().replace(",", " , "), encoding="utf-8")
    flat = shutil.make_archive(tmp_path / "flat", "zip", folder)
    nested = shutil.make_archive(tmp_path / "nested", "zip", folder.parent)
    for feeds in (flat, nested, folder.parent, [folder, folder, flat, nested]):
        assert riding(feeds)("ab") == 8


def test_feeds_whose_ids_clash_are_kept_apart(tmp_path):
    moved = "stop_id,stop_lat,stop_lon\nA,0,0.3\nB,0,0.4\n"
    feeds = (
        write_feed(tmp_path / "1", BUS),
        write_feed(tmp_path / "2", line("A0 B1", 20), stops=moved),
    )
    trip = riding(feeds)
    assert [trip("ab"), trip("de"), trip("ae")] == [8, 11, math.inf]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"stop_times": None}, "no stop_times.txt"),
        ({"trips": None}, "trips.txt is missing"),
        ({"calendar": None}, "has no dates"),
        ({"trips": "trip_id,route_id\n0,r\n"}, "no column 'service_id'"),
        ({"trips": "trip_id,service_id\n0,week\n0,end\n"}, "line 3.*'0' is there already"),
        ({"stops": STOPS + "A,1,1,,\n"}, "line 10.*'A' is there already"),
        ({"stops": STOPS + "Z,,,,\n"}, "line 10.*lat is missing"),
        ({"stops": STOPS + "Z,100,0,,\n"}, "line 10.*from -90 to 90"),
        ({"stop_times": ONE_TRIP + "x,A,1,,\n"}, "line 4.*'x' is not in trips.txt"),
        ({"stop_times": ONE_TRIP + "0,Z,3,06:00:00,\n"}, "line 4.*'Z' is not in stops.txt"),
        ({"stop_times": ONE_TRIP + "0,C,2,06:00:00,\n"}, "line 4.*another call with this number"),
        ({"stop_times": ONE_TRIP + "0,C,3,6 am,\n"}, "line 4.*a time is written"),
        ({"stop_times": ONE_TRIP + "0,C,3,00:01:00,\n"}, "line 4.*goes back in time"),
        ({"stop_times": ONE_TRIP + "0,C,3,,\n"}, "line 4.*last stop need a time"),
        ({"stop_times": f"{CALLS}\n0,A,1,08:00:00,\n"}, "no departure"),
        ({"frequencies": FREQUENCIES + "0,06:00:00,07:00:00,0,\n"}, "more than 0"),
        ({"frequencies": FREQUENCIES + "0,23:00:00,01:00:00,60,\n"}, "ends before it starts"),
        ({"calendar_dates": CHANGES + "week,2/3/2026,1\n"}, "line 2.*a date is written"),
        (
            {"calendar": f"service_id,{DAYS},start_date,end_date\nx{',1' * 7},20260101,20270101"},
            "none on",
        ),
    ],
)
def test_a_bad_feed_is_refused_with_the_place(tmp_path, tables, words):
    with pytest.raises(InvalidInputError, match=words):
        riding(write_feed(tmp_path, BUS, **tables))


def test_a_trip_that_goes_back_in_time_can_be_skipped(tmp_path):
    feed = write_feed(tmp_path, BUS, line("A5 B0 C9", 60))
    trip = riding(feed, skip_invalid=True)
    assert [trip("ab"), trip("bc")] == [8, math.inf]


def test_what_is_not_one_feed_is_refused(tmp_path):
    for name in "12":
        write_feed(tmp_path / "two" / name, BUS)
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as archive:
        archive.writestr("inner.zip", "")
    for gtfs, words in [
        (tmp_path / "two", "has the feeds"),
        (tmp_path / "outer.zip", "each of the zip archives"),
        (tmp_path / "absent.zip", "cannot be opened"),
        (7, "a path or a list of paths"),
        (None, "is for public transport"),
    ]:
        with pytest.raises(InvalidInputError, match=words):
            Graph.read(**street(), gtfs=gtfs, when=MONDAY)
