"""Weights as statistical offices publish them. A study and the other commands must agree."""

import unicodedata
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sole
from sole import Graph
from sole.files.errors import FileError
from sole.files.facilities import read_facilities, read_removals
from sole.files.tables.layout import TableOptions

ROAD = Graph.from_edges([("a", "b", 5), ("b", "c", 3)], unit="min")
HOME = pd.DataFrame({"vertex": ["a"]})


def both(path, weight=None, decimal=None):
    """The sum and the count."""
    options = TableOptions(decimal=decimal)
    added = read_facilities(path, weight=weight, radius=9, combine="sum", options=options)
    scored = sole.score(ROAD, path, HOME, weight=weight, radius=9, facility_decimal=decimal)
    found = sum(each.fields["weight"] for each in added), len(added)
    assert found == (scored["sum"][0], scored["count"][0])
    return found


@pytest.fixture
def weights(file):
    def write(*cells, delimiter=";", beside="1"):
        rows = [[str(id), "a", f'"{cell}"', beside, "1"] for id, cell in enumerate(cells, 1)]
        lines = map(delimiter.join, [["id", "vertex", "weight", "lat", "lon"], *rows])
        return file("\n".join(lines), "f.csv")

    return write


@pytest.mark.parametrize("cell", ["-", "\u2013", "N/A", "NA", "null", "..", ":", "*", "(D)", "[c]"])
def test_a_mark_for_no_value_is_an_empty_cell(weights, cell):
    assert both(weights(3, cell), weight=2) == (5, 2)
    with pytest.raises(FileError, match="line 3, column 'weight': the weight is missing"):
        both(weights(3, cell))


@pytest.mark.parametrize(
    "code",
    [
        *(-99, -999, -9999, -99997, -666666666, -32768, -2147483648, -3.4028234663852886e38),
        *(-998, -999.9, -9999.99, -1e30),
    ],
)
def test_a_code_for_no_data_is_never_added_up(weights, code):
    assert both(weights(3, code, -1), weight=0) == (2, 2)
    with pytest.raises(FileError, match=r"line 3.* is a code for no data"):
        both(weights(3, code, -1))


def test_a_weight_that_only_looks_like_a_code_counts(weights):
    assert both(weights(-500, -999, 99999, -10000)) == (88500, 4)


@pytest.mark.parametrize(
    ("cells", "how", "total"),
    [
        (["1.200", "0,5"], {}, 1200.5),
        (["1.200", "0.5"], {}, 1.7),
        (["1.200", "1.000.000"], {}, 1_001_200),
        (["1.200", "850"], {"beside": "60,17"}, 2050),
        (["1,200", "850"], {"beside": "60.17", "delimiter": ","}, 2050),
        (["1.250", "2.000"], {"delimiter": ","}, 3.25),
        (["1 200", "\u22122,5", "+3"], {}, 1200.5),
        (["TRUE", "false", "yes"], {}, 2),
        (["t", "f", "t"], {}, 2),
    ],
)
def test_other_numbers_settle_the_decimal_mark(weights, cells, how, total):
    assert both(weights(*cells, **how))[0] == total


@pytest.mark.parametrize("delimiter", ";\t,")
def test_a_point_in_degrees_does_not_settle_it(file, delimiter):
    text = "vertex;lat;lon;weight\na;60.1701;24.944;1.200\na;60.1702;24.945;850"
    path = file(text.replace(";", delimiter), "f.csv")
    with pytest.raises(FileError, match=r"'1\.200' could be 1\.2 or 1200"):
        both(path)
    assert both(path, decimal=",") == (2050, 2)


def test_a_row_of_weight_0_counts_only_where_it_can_change_the_result(file):
    path = file("id,vertex,weight\nnone,a,0\nsome,c,2", "f.csv")
    assert both(path) == (2, 1)
    assert sole.score(ROAD, path, HOME, radius=9, nearest=True).nearest_distance[0] == 8
    assert sole.score(ROAD, path, HOME, radius=9, combine="min")["sum"][0] == 0
    assert len(read_facilities(path, radius=9, combine="min")) == 2


@pytest.mark.parametrize(("combine", "old"), [("sum", 30), ("min", 30), ("product", 30)])
def test_a_suppressed_cell_leaves_the_rest_of_its_row(file, combine, old):
    path = file("vertex,old,all\nc,30,2\nb,<5,2\na,<5,<5", "f.csv")
    options = {"combine": combine, "nearest": True, "skip_invalid": True}
    row = sole.score(ROAD, path, HOME, weights=["old", "all"], radius=9, **options).iloc[0]
    assert (row.sum_old, row.sum_all) == (old, 2 if combine == "min" else 4)
    assert (row["count"], row.nearest_distance) == (2, 5)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("id,vertex,weight\n1,a,1\n2,a,1\n1,a,1", 2),
        (",name,vertex,weight\n0,x,a,1\n1,x,a,1\n2,y,a,1", 2),
        ("GEOID,vertex,weight\n01,a,1\n01,a,1\n02,a,1", 2),
        ("fid,GEOID,vertex,weight\n1,01,a,1\n2,01,a,1\n3,02,a,1", 2),
        ("ObjectId,GEOID,vertex,weight\n1,01,a,1\n2,01,a,1\n3,02,a,1", 2),
        ("__index_level_0__,id,vertex,weight\n0,x,a,1\n5,x,a,1", 1),
        ("fid,vertex,weight\n1,a,1\n2,a,1", 2),
        ("fid,vertex,weight\n1,a,1\n1,a,1\n2,a,1", 2),
        ("name,vertex,weight\nx,a,1\nx,b,1", 2),
        ("vertex,weight\na,1\na,1", 2),
        ("Id,vertex,weight\n0,a,1\n0,a,1\n0,b,1", 3),
    ],
)
def test_a_row_that_is_repeated_with_its_id_counts_once(file, text, count):
    assert both(file(text, "f.csv")) == (count, count)


def test_a_list_of_row_numbers_removes_them_all(file):
    listed = read_removals(file("fid,zone_code\n1,A\n2,A\n3,B", "f.csv"))
    assert [each.fields["facility"] for each in listed] == [1, 2, 3]


def test_repeats_with_no_id_do_not_save_those_with_one(file):
    path = file("id,vertex,weight\nx,a,40\nx,a,40\n,a,1\n,a,1", "f.csv")
    assert sole.score(ROAD, path, HOME, radius=9)["sum"][0] == 42


def test_a_row_of_totals_is_called_so_once(file, caplog):
    path = file("id,vertex,weight\nx,a,4\ny,a,1\nTotal,,5", "f.csv")
    assert sole.score(ROAD, path, HOME, radius=9)["sum"][0] == 5
    assert caplog.text.count("totals row") == 1


@pytest.mark.parametrize("kind", ["Sparse[int]", "longdouble", ">f8"])
def test_columns_that_arrow_cannot_take(kind):
    shops = pd.DataFrame({"id": [1, 1, 2], "vertex": "a", "weight": [3, 3, 4]})
    shops = shops.astype({"weight": kind}).assign(photo=[bytearray(b"x")] * 3)
    assert sole.score(ROAD, shops, HOME, radius=9)["sum"][0] == 7


def test_a_date_without_end_is_an_empty_cell(tmp_path):
    until = pl.Series([0, 2**31 - 1]).cast(pl.Date)
    pl.DataFrame({"vertex": "a", "until": until}).write_parquet(path := tmp_path / "f.parquet")
    scored = sole.score(ROAD, path, path, radius=9)
    assert (list(scored["sum"]), list(scored["until"])) == ([2, 2], [date(1970, 1, 1), None])


def test_categories_that_differ_in_case_or_form_are_one(file, caplog):
    names = ["Café", unicodedata.normalize("NFD", "Café"), "CAFÉ ", "pub", ""]
    path = file("vertex,category\n" + "".join(f"a,{name}\n" for name in names), "f.csv")
    added = read_facilities(path, weight=1, radius=1)
    assert [each.fields.get("category") for each in added] == ["Café"] * 3 + ["pub", None]
    scored = sole.score(ROAD, path, HOME, radius=1, by_category=True)
    assert (scored["count_Café"][0], scored.attrs["sole"]["uncategorised_facilities"]) == (3, 1)
    assert sole.score(ROAD, path, HOME, radius=1, categories="café")["sum"][0] == 3
    assert "'CAFÉ' as 'Café'" in caplog.text


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_any_frame_with_flags_for_weights_and_durations_for_radii(kind):
    radii = [timedelta(minutes=each) for each in (9, 9, 4)]
    shops = kind({"vertex": ["a", "c", "b"], "open": [False, True, True], "radius": radii})
    scored = sole.score(ROAD, shops, homes := kind({"vertex": ["a", "b"]}), weights="open")
    assert type(scored) is type(homes)
    assert np.asarray(scored["sum_open"]).tolist() == [1, 2]


@pytest.mark.parametrize(
    "radius", [pd.Timedelta("5min"), timedelta(0, 300), np.timedelta64(5, "m")]
)
def test_a_duration_is_a_radius(radius):
    roads = pd.DataFrame({"u": ["a", "b"], "v": ["b", "c"], "length_m": [500, 1]})
    shops = pl.DataFrame({"vertex": ["b", "c"]}, {"vertex": pl.Categorical})
    assert sole.score(roads, shops, HOME, radius=radius, speed=6)["sum"][0] == 1
    assert ROAD.length(radius) == 5
