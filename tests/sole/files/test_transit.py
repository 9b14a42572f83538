"""The expected times by public transport, and how stops join the streets."""

import math
import random
from itertools import combinations, pairwise, permutations

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import shortest_path

from benchmarks.transit import sampled_trips
from benchmarks.transit_town import write_town
from sole import Graph, Index, InvalidInputError, score
from sole.files.networks.parsed import Network
from sole.graph.legs import legs_of
from sole.study.cautions import CUT_OFF, NEAR_BORDER
from tests.networks import data_file
from tests.sole.files.feeds import LETTERS, MONDAY, STOPS, line, riding, street, write_feed

MINUTES_PER_MILLIDEGREE = 111.195 / (5000 / 60)


def test_lines_that_share_a_stretch_shorten_the_wait_only_there(tmp_path):
    trip = riding(write_feed(tmp_path, line("A0 B1 C2 D3"), line("E0 B1 C4 F5", 20)))
    assert trip("bc") == pytest.approx(60 / 9 / 2 + (6 * 1 + 3 * 3) / 9)
    assert [trip("ad"), trip("bd"), trip("ef")] == [8, 7, 15]


@pytest.mark.parametrize("calls", ["Q0 B3", "B0 Q3", "R0 C3", "C0 R3"])
def test_the_platforms_of_a_station_and_stops_at_one_point_share_the_wait(tmp_path, calls):
    stops = STOPS + "P,0,0,0,S\nQ,0,0,0,S\nR,0,0.1,,\n"
    twin = calls.replace("Q", "P").replace("R", "B")
    trip = riding(write_feed(tmp_path, line(calls), line(twin, 10, 365), stops=stops))
    assert trip(twin.replace("P", "A").lower()[::3]) == 2.5 + 3


def test_a_slow_line_is_let_go_by(tmp_path):
    assert riding(write_feed(tmp_path, line("A0 B2"), line("A0 C30 B60")))("ab") == 7


def test_a_ride_takes_its_mean_time_in_the_window(tmp_path):
    lines = line("A0 B4", 30, 480, 540), line("A0 B10", 60, 495, 540), line("A0 B50", 5, 450, 480)
    assert riding(write_feed(tmp_path, *lines))("ab") == 10 + 6


def test_a_bus_that_passes_twice_is_waited_for_once(tmp_path):
    assert riding(write_feed(tmp_path, line("A0 B1 A2 C3", 20)))("ac") == 10 + 1


def closure(lines, choices):
    """The times between all stops, where a boarding takes the best of some `choices` of legs."""
    times = np.full((len(LETTERS),) * 2, np.inf)
    for s, t in permutations(range(len(LETTERS)), 2):
        legs = []
        for stops, minutes, every in lines:
            calls = [
                (stop, time) for stop, time in zip(stops, minutes, strict=True) if stop in (s, t)
            ]
            steps = pairwise(calls)
            legs += [(60 / every, b[1] - a[1]) for a, b in steps if (a[0], b[0]) == (s, t)]
        for chosen in choices(legs) if legs else ():
            counts, rides = np.transpose(chosen)
            times[s, t] = min(times[s, t], 30 / counts.sum() + np.average(rides, weights=counts))
    return shortest_path(times)


@pytest.mark.parametrize("seed", range(24))
def test_chains_give_what_a_link_for_each_pair_would(tmp_path, seed):
    """On a corridor exactly. With loops and any order, a chain of some lines may do better."""
    rng, lines, is_corridor = random.Random(seed), {}, seed % 3 == 0
    while len(lines) < 6:
        stops = [rng.randrange(len(LETTERS)) for _ in range(rng.randint(3, 7))]
        stops = sorted(set(stops)) if is_corridor else stops
        minutes = stops if is_corridor else np.cumsum([rng.randint(1, 3) for _ in stops]).tolist()
        lines[tuple(stops)] = stops, minutes, rng.choice([10, 15, 20, 30])
    runs = (
        line(
            " ".join(f"{LETTERS[s]}{m}" for s, m in zip(stops, minutes, strict=True)),
            every,
            420,
            600,
        )
        for stops, minutes, every in lines.values()
    )
    trip, ids = riding(write_feed(tmp_path, *runs)), LETTERS.lower()
    found = np.array([[trip(one + other) for other in ids] for one in ids])
    most = closure(lines.values(), lambda legs: [legs])
    least = closure(
        lines.values(),
        lambda legs: (it for n in range(len(legs)) for it in combinations(legs, n + 1)),
    )
    assert (least - 1e-6 <= found).all()
    assert (found <= most + 1e-6).all()
    if is_corridor:
        assert found == pytest.approx(most)


def test_a_shared_stretch_takes_few_nodes(tmp_path):
    feed = write_feed(tmp_path, line("A0 B1 C2 D3 E4 F5 G6 H7"), line("A0 B1 G6 H7"))
    graph = Graph.read(**street(), gtfs=feed, when=MONDAY)
    assert len(graph.stops) == 8 + 7 + 3 + 3


def test_stops_far_from_the_streets_are_ridden_through_and_changed_at(tmp_path):
    feed = write_feed(tmp_path, line("A0 D1 E2 F3"), line("E0 B1 G2"), line("H0 C1"))
    assert riding(feed, letters="AB")("ab") == 7 + 6
    stops = Graph.read(**street("AB"), gtfs=feed, when=MONDAY).stops
    assert [each for each in stops if "aboard" not in each] == ["[A]", "[B]", "[E]"]


def test_a_station_joins_its_platforms_and_entrances(tmp_path):
    stops = STOPS + "S,0.006,0,1,\nP,0.006,0,0,S\nQ,0.007,0,0,S\nX,0.001,0,2,S\nN,,,3,S\n"
    trip = riding(write_feed(tmp_path, line("B0 P2"), line("Q0 C2"), stops=stops))
    assert trip("bc") == pytest.approx(7 + MINUTES_PER_MILLIDEGREE + 7, 1e-5)
    assert trip("ba") == pytest.approx(7 + 6 * MINUTES_PER_MILLIDEGREE, 1e-5)


def test_a_way_through_a_station_is_no_ride(tmp_path):
    stops = STOPS + "P,0,0,0,S\nX,0,0.1,2,S\n"
    graph = Graph.read(
        **street(), gtfs=write_feed(tmp_path, line("P0 C2"), stops=stops), when=MONDAY
    )
    assert [legs_of(trip, graph)[0].is_walked for trip in ("ab", "ac")] == [True, False]


def test_a_feed_with_no_stop_near_the_network_is_refused(tmp_path):
    feeds = (
        write_feed(tmp_path / "near", line("A0 B1")),
        write_feed(tmp_path / "far", line("G0 H1")),
    )
    with pytest.raises(InvalidInputError, match="far: has no stop within 500 m"):
        riding(feeds, letters="AB")


def test_a_feed_that_only_leads_away_is_told_of(tmp_path, caplog):
    assert riding(write_feed(tmp_path, line("A0 H9")), letters="AB")("ab") == math.inf
    assert "No ride in" in caplog.text


def lanes(**marks):
    """Stop P lies a quarter along u-v, and nearer to the lane from u to "stop P"."""
    points = {"u": (0, 0), "v": (0, 0.004), "stop P": (0.002, 0.002), "far": (0, 0.1)}
    edges = [("u", "v", 8), ("v", "u", 12), ("u", "stop P", 1), ("v", "far", 1000)]
    return Network(edges, False, coordinates=points, unit="min", **marks)


def test_a_stop_splits_a_street_that_is_open_to_all(tmp_path):
    feed = write_feed(tmp_path, line("P0 B3"), stops=STOPS + "P,0.001,0.001,,\n")
    network = lanes(no_through=[("u", "stop P")], streets=[(7, "High Street", ["v", "u"])])
    graph = Graph.read(network, gtfs=feed, when=MONDAY)
    (new,) = set(graph.vertices) - set(network.coordinates)
    assert graph.coordinates[new] == pytest.approx((0, 0.001))
    assert graph.street("u", new) == graph.street(new, "v") == (7, "High Street")
    lengths = sorted(n for u, v, n in graph.edges() if (u, v) == (new, "v"))
    assert lengths == pytest.approx([6, 9])
    index = Index(graph)
    assert [index.distance("u", "v"), index.distance("v", "u")] == pytest.approx([8, 8])
    assert index.distance("u", "far") == pytest.approx(2 + MINUTES_PER_MILLIDEGREE + 8, 1e-5)


def test_a_station_among_its_tracks_joins_the_street_and_no_stray_platform(tmp_path):
    points = {"u": (0, 0), "v": (0, 0.004), "far": (0, 0.1), "p": (0.0011, 0), "q": (0.0011, 0.001)}
    edges = [("u", "v", 8), ("v", "far", 1000), ("p", "q", 1)]
    edges += [("far", lane, 1) for lane in range(300)]  # Only beside a town is a piece a stray.
    tracks = [[(0.0005, -0.01), (0.0005, 0.01)]]
    network = Network(edges, False, coordinates=points, unit="min", obstacles=tracks)
    feed = write_feed(tmp_path, line("P0 B3"), stops=STOPS + "P,0.0008,0,,\n")
    index = Index(Graph.read(network, gtfs=feed, when=MONDAY))
    assert index.distance("u", "far") == pytest.approx(0.8 * MINUTES_PER_MILLIDEGREE + 8, 1e-5)


def test_a_split_edge_keeps_its_marks(tmp_path):
    network = Network(
        [("u", "v", 8), ("v", "w", 1)],
        False,
        coordinates={"u": (0, 0), "v": (0, 0.004)},
        unit="min",
        second_choice=lambda: [("v", "u")],
    )
    feed = write_feed(tmp_path, line("P0 A3"), stops=STOPS + "P,0,0.001,,\n")
    marks = Graph.read(network, gtfs=feed, when=MONDAY).second_choice
    assert sorted(map(set, marks), key=sorted) == [{"stop P", "u"}, {"stop P", "v"}]


@pytest.mark.parametrize(("calls", "is_cut_off"), [("A0 C5 A10", False), ("A0 C5", True)])
def test_an_island_with_a_ferry_both_ways_is_not_cut_off(tmp_path, calls, is_cut_off):
    points = {"a": (0, 0), "b": (0, 0.1), "c": (0, 0.2)}
    network = Network([("a", "b", 9), ("c", "c", 1)], False, coordinates=points, unit="min")
    graph = Graph.read(network, gtfs=write_feed(tmp_path, line(calls)), when=MONDAY)
    rows = pd.DataFrame({"vertex": ["c"], "weight": 1})
    assert (CUT_OFF in str(score(graph, rows, rows, radius=1).caution[0])) == is_cut_off


@pytest.mark.parametrize(
    ("radius", "from_facility", "is_near"),
    [(30, False, True), (7, False, False), (30, True, False)],
)
def test_the_border_is_near_if_a_ride_leads_there_in_time(tmp_path, radius, from_facility, is_near):
    points = {"a": (0, 0), "b": (0, 0.1), "north": (0.1, 0), "south": (-0.1, 0), "west": (0, -0.1)}
    edges = [("a", end, 1000) for end in [*points][1:]]
    network = Network(edges, False, coordinates=points, unit="min")
    feed, rows = write_feed(tmp_path, line("A0 B3")), pd.DataFrame({"vertex": ["a"], "weight": 1})
    graph = Graph.read(network, gtfs=feed, when=MONDAY)
    caution = score(graph, rows, rows, radius=radius, from_facility=from_facility).caution[0]
    assert (NEAR_BORDER in str(caution)) == is_near


@pytest.mark.parametrize("hours", ["09:00-08:00", "11:00-01:00", "08:00-33:00", "25:00-00:30"])
def test_a_window_that_may_be_a_slip_is_refused(tmp_path, hours):
    with pytest.raises(InvalidInputError, match=r"must end after it starts.*05:00-25:00"):
        riding(write_feed(tmp_path, line("A0 B3")), f"2026-03-02 {hours}")


@pytest.mark.parametrize(("hours", "wait"), [("05:00-25:00", 100), ("24:30-25:30", 5)])
def test_a_window_may_pass_24_as_a_feed_does(tmp_path, hours, wait):
    feed, when = write_feed(tmp_path, line("A0 B3", 10, 24 * 60, 26 * 60)), f"2026-03-02 {hours}"
    assert riding(feed, when)("ab") == wait + 3
    assert Graph.read(**street(), gtfs=feed, when=when).timetable == when


def test_reverse_turns_the_rides_round(tmp_path):
    trip = riding(write_feed(tmp_path, line("A0 B3")), reverse=True)
    assert [trip("ab"), trip("ba")] == [math.inf, 8]


def test_a_ride_beside_a_street_is_told_from_the_walk(tmp_path):
    feed = write_feed(tmp_path, line("A0 C1 D2"), line("D0 B3"))
    graph = Graph.read(**street("AB"), gtfs=feed, when=MONDAY)
    assert legs_of(["a", "b", "a"], graph).keys() == {0}
    assert legs_of(["a", "b"], graph)[0][:4] == ("a", "b", 15, ["[A]", "[D]", "[B]"])


@pytest.mark.parametrize(
    ("column", "options", "words"),
    [
        ("minutes", {"profile": "bike"}, "`profile='bike'`; give `profile='walk'`"),
        ("length_m", {}, "the lengths are in m; give `unit='min'`"),
        ("cost", {}, "the lengths have no unit; give `unit='min'`"),
        ("length_m", {"unit": "min", "speed": 30}, "fast for one"),
        ("minutes", {}, "needs a network with coordinates"),
    ],
)
def test_only_a_walk_in_time_takes_a_feed(tmp_path, column, options, words):
    edges = pd.DataFrame({"source": ["a"], "target": ["b"], column: [5]})
    with pytest.raises(InvalidInputError, match=words):
        Graph.read(edges, gtfs=write_feed(tmp_path, line("A0 B3")), when=MONDAY, **options)


def test_a_feed_that_makes_the_graph_wide_is_told_of(tmp_path, caplog, monkeypatch):
    streets, feed = write_town(tmp_path, side=13, lines=8)
    walking = Index(Graph.read(streets))
    monkeypatch.setattr("sole.decomposition.building._SLOW_WIDTH", walking.width)
    Index(walking.graph)
    assert not caplog.text
    index = Index(Graph.read(streets, unit="min", gtfs=feed, when=MONDAY))
    assert f"{index.width} vertices wide, so its index may take minutes" in caplog.text


def check_against_the_timetable(streets, feed, day):
    expected, true = sampled_trips(streets, feed, day, sources=8, targets=60)
    errors = abs(expected / true - 1)
    assert len(errors) > 200
    assert np.median(errors) < 0.1
    assert np.quantile(errors, 0.9) < 0.15


def test_a_towns_times_are_near_those_of_a_timetable_search(tmp_path):
    check_against_the_timetable(*write_town(tmp_path, side=25, lines=8), "2026-03-02")


def test_sao_paulos_times_are_near_those_of_a_timetable_search():
    folder = data_file("cities", "sao-paulo")
    check_against_the_timetable(folder / "spo_osm.pbf", folder / "spo.zip", "2019-05-13")
