import subprocess
import sys

import geopandas as gpd
import pandas as pd
import pytest
from shapely import LineString, Point, box

import sole
from sole import Graph, InvalidInputError, SumOverflowError

ROAD = Graph.from_edges([("a", "b", 5), ("b", "c", 3)])
SHOPS = pd.DataFrame({"vertex": ["a", "c"], "weight": [10, 1]}, index=["bakery", "kiosk"])
HOMES = pd.DataFrame({"vertex": ["a", "b"]})
EAST, NORTH, FINLAND = 500_000, 6_700_000, "EPSG:3067"
GRID_SCALE = 0.9996  # of that system's metres, on its central meridian


def in_finland(shapes, **columns):
    return gpd.GeoDataFrame(
        columns, geometry=gpd.GeoSeries(shapes).translate(EAST, NORTH), crs=FINLAND
    )


STREETS = in_finland([LineString([(0, 0), (0, 1000)]), LineString([(0, 1000), (500, 1000)])])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 7, 3, 1]),
        pd.Index(list("wxyz"), name="home"),
        pd.MultiIndex.from_tuples([(1, 1), (1, 1), (0, 2), (0, 3)]),
    ],
)
def test_a_frame_keeps_its_index_its_types_and_every_row(index):
    homes = pd.DataFrame({"vertex": ["c", None, "nowhere", "b"]}, index=index)
    homes["built"] = pd.array([1950, None, 2001, 1890], "Int16")
    before = homes.copy()
    scored = sole.score(ROAD, SHOPS, homes, radius=5, nearest=True)
    pd.testing.assert_frame_equal(homes, before)
    pd.testing.assert_frame_equal(scored[["vertex", "built"]], before)
    assert scored["sum"].fillna(-1).tolist() == [1, -1, -1, 11]
    assert scored["count"].tolist() == [1, pd.NA, pd.NA, 2]
    assert scored.nearest_facility.fillna("").tolist() == ["kiosk", "", "", "kiosk"]
    assert scored.problem.isna().tolist() == [True, False, False, True]
    assert "'nowhere'" in scored.problem.iloc[2]
    assert scored.attrs["sole"]["unplaced_rows"] == 2


def test_geometries_keep_their_system_and_count_the_walk_at_both_ends():
    clinics = in_finland([Point(200, 1030)], beds=[4])
    homes = in_finland([Point(40, 100), None, box(30, 90, 50, 110), Point(9000, 0)])
    scored = sole.score(STREETS, clinics, homes, weights="beds", radius="2 km", nearest=True)
    assert isinstance(scored, gpd.GeoDataFrame)
    assert scored.crs == FINLAND
    assert scored.geometry[0] == homes.geometry[0]
    assert scored.nearest_distance[0] == pytest.approx((40 + 900 + 200 + 30) / GRID_SCALE, abs=0.5)
    assert scored.snap_distance[0] == pytest.approx(40, abs=0.2)
    assert scored.sum_beds.fillna(-1).tolist() == [4, -1, 4, -1]
    assert scored.nearest_distance[2] == scored.nearest_distance[0]
    causes = ["geometry is missing", "no edge lies within 500 m"]
    assert all(map(str.__contains__, scored.problem[[1, 3]], causes))

    timed = sole.score(STREETS, clinics, homes.geometry, radius="1 h", speed=10, nearest=True)
    assert timed.nearest_distance[0] == pytest.approx(1.1 / 10 + 0.07 / 5, rel=1e-3)


def test_a_frame_of_lines_is_a_network():
    for lines in (STREETS, STREETS.geometry, STREETS.to_crs(4326)):
        graph = Graph.read(lines)
        assert (graph.unit, graph.vertex_count) == ("m", 3)
        metres = [length * GRID_SCALE for _, _, length in graph.edges()]
        assert metres == pytest.approx([1000, 500], abs=1e-3)
    graph = Graph.read(STREETS.assign(minutes=[2, 3]), length_column="minutes")
    assert (graph.unit, list(graph.edges())) == ("min", [(0, 1, 2), (1, 2, 3)])
    with pytest.raises(InvalidInputError, match="names no coordinate system; give one like `crs="):
        Graph.read(STREETS.set_crs(None, allow_override=True))


def test_a_frame_of_lines_that_names_its_ends_is_an_edge_list():
    edges = STREETS.assign(u=[7, 8], v=[8, 9], length=[1, 2]).set_index(["u", "v"])
    graph = Graph.read(edges)
    assert list(graph.edges()) == [(7, 8, 1), (8, 9, 2)]
    start = STREETS.to_crs(4326).geometry[0].coords[0]
    assert graph.coordinates[7] == pytest.approx(start[::-1])


def test_facilities_and_demand_that_do_not_count_are_reported(caplog):
    shops = pd.DataFrame({"vertex": ["a", "moon", None, "c"], "weight": [10, 4, 3, 1]})
    homes = pd.DataFrame({"vertex": ["a", "a", "mars"], "people": [1, 4, 30]})
    scored = sole.score(ROAD, shops, homes, radius=1, per="people")
    assert scored["sum"][:2].tolist() == [2, 2]
    assert scored.attrs["sole"]["unplaced_weight"] == {"weight": 7}
    assert "Left out 2 of 4 facilities (weight 7)" in caplog.text
    assert "No demand is in reach of 1 of 4 facilities (weight 1)" in caplog.text
    assert "their demand of 30" in caplog.text


def test_a_bad_weight_or_demand_stops_the_study_unless_skipped():
    shops, homes = SHOPS.assign(weight=[10, None]), HOMES.assign(people=[5, -1])
    with pytest.raises(InvalidInputError, match="facilities, row 2, column 'weight'"):
        sole.score(ROAD, shops, HOMES, radius=9)
    with pytest.raises(InvalidInputError, match="at, row 2, column 'people'"):
        sole.score(ROAD, SHOPS, homes, radius=9, per="people")
    scored = sole.score(ROAD, shops, homes, radius=9, per="people", skip_invalid=True)
    assert scored["sum"].fillna(-1).tolist() == [2, -1]


def test_a_result_can_be_scored_again():
    twice = sole.score(ROAD, SHOPS, sole.score(ROAD, SHOPS, HOMES, radius=0), radius=9)
    assert (twice["sum"].tolist(), twice["sum_2"].tolist()) == ([10, 0], [11, 11])


def test_a_column_may_be_named_by_a_number():
    shops, homes = SHOPS.rename(columns={"weight": 2020}), HOMES.rename(columns={"vertex": 0})
    scored = sole.score(ROAD, shops, homes, radius=5, weights=2020, at_columns={"vertex": 0})
    assert scored.sum_2020.tolist() == [10, 11]


@pytest.mark.parametrize(("combine", "both"), [("min", 2), ("max", 10), ("product", 20)])
def test_another_combine_is_empty_where_nothing_reaches(combine, both):
    shops = SHOPS.assign(vertex="c", weight=[10, 2])
    scored = sole.score(ROAD, shops, HOMES, radius=3, combine=combine)
    assert scored["sum"].fillna(-1).tolist() == [-1, both]


def test_no_rows_give_no_rows():
    scored = sole.score(ROAD, SHOPS, HOMES[:0], radius=1)
    assert (len(scored), list(scored)) == (
        0,
        ["vertex", "sum", "count", "snap_distance", "problem", "caution"],
    )


def test_files_stand_for_frames(tmp_path):
    (homes := tmp_path / "homes.csv").write_text("code,vertex,floors\n007,b,2\n")
    scored = sole.score(ROAD, SHOPS, homes, radius=3)
    assert scored.iloc[0].tolist()[:5] == ["007", "b", 2, 1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": None}, "has no column for the radius"),
        ({"radius": "5 min"}, "the graph has no unit"),
        ({"weights": ["jobs"]}, "facilities: has no column 'jobs'"),
        ({"weights": ["weight", "weight"]}, "each column once"),
        ({"per": "people"}, "at: has no column 'people'"),
        ({"by_category": True}, "has no column for the category"),
        ({"decay": "quadratic"}, "quadratic"),
        ({"profile": "bike"}, "A Graph is used as it is"),
        ({"reverse": True}, "from_facility"),
        ({"threads": 0}, "1 or more"),
        ({"columns": {"vertex": "weight"}}, "no facility can be placed"),
    ],
)
def test_a_bad_question_is_refused(options, message):
    with pytest.raises(InvalidInputError, match=message):
        sole.score(ROAD, SHOPS, HOMES, **{"radius": 5} | options)


def test_a_gap_in_another_category_does_not_stop_a_study():
    shops = SHOPS.assign(category=["food", "news"], weight=[10, None])
    assert sole.score(ROAD, shops, HOMES, radius=9, categories="food")["sum"].tolist() == [10, 10]
    with pytest.raises(InvalidInputError, match=r"row 2.*weight is missing"):
        sole.score(ROAD, shops, HOMES, radius=9, categories="news")


def test_a_sum_too_large_is_refused():
    with pytest.raises(SumOverflowError):
        sole.score(ROAD, SHOPS.assign(weight=1e308), HOMES, radius=9)


def test_importing_sole_loads_no_extra():
    code = "import sys, sole; sys.exit(bool({'pandas', 'shapely', 'pyarrow'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def score_in_time(decay):
    roads = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "length_m": [500, 5000]})
    return sole.score(roads, SHOPS, HOMES, radius="10 min", speed=6, decay=decay)


@pytest.mark.parametrize(
    "decay",
    [
        "exponential:5min",
        {"kind": "exponential", "half": "300 s"},
        {"kind": "power", "exponent": 1, "floor": "2.5 min"},
        {"kind": "steps", "steps": [(0, 1), ("6 min", 0.5)]},
    ],
)
def test_a_decays_distances_take_units(decay):
    assert list(score_in_time(decay)["sum"]) == pytest.approx([10, 5])


@pytest.mark.parametrize("decay", ["gaussian:400", {"kind": "gaussian", "sigma": 400}])
def test_a_bare_decay_beside_a_radius_in_time_is_refused(decay):
    with pytest.raises(InvalidInputError, match=r"has no unit.*decay=.gaussian:5min"):
        score_in_time(decay)


def test_each_file_has_its_own_layer_and_sheet(tmp_path):
    town, book = tmp_path / "town.gpkg", tmp_path / "town.xlsx"
    STREETS.to_file(town, layer="streets")
    for layer, weight in (("schools", 3), ("clinics", 4)):
        in_finland([Point(0, 10)], weight=[weight]).to_file(town, layer=layer)
    layers = {"layer": "streets", "facility_layer": "clinics", "at_layer": "schools"}
    scored = sole.score(town, town, town, radius=5, **layers)
    assert (scored["weight"][0], scored["sum"][0]) == (3, 4)
    for name in ("facility_layer", "at_layer"):
        with pytest.raises(InvalidInputError, match=f"choose a layer with `{name}`"):
            sole.score(town, town, town, radius=5, **layers | {name: None})
    with pytest.raises(InvalidInputError, match="choose a layer with `layer`"):
        sole.score(town, town, town, radius=5, **layers | {"layer": "paths"})

    with pd.ExcelWriter(book) as writer:
        SHOPS.to_excel(writer, sheet_name="shops")
        HOMES.to_excel(writer, sheet_name="homes")
    scored = sole.score(ROAD, book, book, radius=4, facility_sheet="shops", at_sheet="homes")
    assert scored["sum"].tolist() == [10, 1]
    assert sole.score(ROAD, book, HOMES, radius=4, weights="weight").sum_weight.tolist() == [10, 1]
    with pytest.raises(InvalidInputError, match="choose one with `facility_sheet`"):
        sole.score(ROAD, book, HOMES, radius=4)
    with pytest.raises(InvalidInputError, match="give `facility_sheet` or `at_sheet`"):
        sole.score(ROAD, SHOPS, HOMES, radius=4, sheet="shops")
