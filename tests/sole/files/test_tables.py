"""Edge lists, as people save them."""

import gzip
import os
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from sole import Graph, LimitExceededError
from sole.files.errors import FileError
from sole.files.networks.edge_lists import read_edge_list

CLEAN = "source,target,length\n7,Töölö,1250.5\nTöölö,007,0.1\n"
EDGES = [(7, "Töölö", 1250.5), ("Töölö", "007", 0.1)]
FRAME = pd.DataFrame(EDGES, columns=["u", "v", "length"]).astype({"u": str})
BODY = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def write(content, name="roads.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": BODY.replace(",", "  "),
    "NumPy's header": "# " + CLEAN.replace(",", " "),
    "old Mac": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1250", "1.250"),
    "declared": "sep=;\n" + SEMICOLONS,
    "other names": " From , TO ,Length (m)\n" + BODY,
    "no header": BODY,
    "no header, semicolons": SEMICOLONS.partition("\n")[2],
    "title": "Roads, 2024\nSource,the city\n\n" + CLEAN,
    "title, no header": "Roads of the city\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "float ids": CLEAN.replace("\n7,", "\n7.0,"),
    "padded quotes": CLEAN.replace("Töölö,", ' "Töölö" ,'),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_saved_file_reads_like_the_clean_one(save, how):
    assert read_edge_list(save(SAVED[how])).edges == EDGES


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("roads.xlsx", lambda path: FRAME.to_excel(path, startrow=2, startcol=1)),
        ("roads.parquet", FRAME.astype({"length": "float32"}).to_parquet),
        ("roads.jsonl", lambda path: FRAME.to_json(path, orient="records", lines=True)),
    ],
)
def test_other_formats_read_alike_and_tell_of_damage(tmp_path, save, name, write):
    write(tmp_path / name)
    assert read_edge_list(tmp_path / name).edges == EDGES
    with pytest.raises(FileError, match=name):
        read_edge_list(save((tmp_path / name).read_bytes()[:-30], name))


def test_an_old_excel_workbook():
    assert read_edge_list(Path(__file__).parents[2] / "fixtures/roads.xls").edges == EDGES


def test_an_opendocument_workbook(tmp_path):
    def cell(value):
        kind, name = ("string", "string-value") if isinstance(value, str) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}"/>'

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [("u", "v", "length"), *EDGES]
    )
    with zipfile.ZipFile(tmp_path / "roads.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="roads">{rows}</table:table>')
    assert read_edge_list(tmp_path / "roads.ods").edges == EDGES


@pytest.mark.parametrize(
    ("content", "edge"),
    [
        ('u,v,length\n1,"1,000",0.5', (1, "1,000", 0.5)),
        ("u;v;length\n1;1.000;0,5", (1, "1.000", 0.5)),
        ("u,v,length\n1.000,2.000,0.500", (1, 2, 0.5)),
        ("u;v;length\n1,000;2,000;0,500", (1, 2, 0.5)),
    ],
)
def test_an_id_with_grouped_digits_is_not_taken_for_a_smaller_one(save, content, edge):
    assert read_edge_list(save(content)).edges == [edge]


def test_data_frames():
    for frame in (
        FRAME.set_index(["u", "v"]),
        FRAME.astype({"length": "float32"}),
        pa.table(FRAME),
    ):
        assert read_edge_list(frame).edges == EDGES
    with pytest.raises(FileError, match="row 2, column 'length': the length is missing"):
        read_edge_list(FRAME.assign(length=pd.array([1, None], "Int64")))


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ("a,b,", "column 'length': the length is missing"),
        ("a,b,-1", "column 'length': length must be 0 or more"),
        ("a,b,1_0", "column 'length': length must be a number"),
        ("a,b,1e999", "column 'length': length must be finite"),
        ("a,b,1,5", "column 4: has more cells"),
        ("a,1.23457E+11,1", "column 'target': .* has lost digits"),
        ("#N/A,b,1", "column 'source': #N/A is a formula's error"),
    ],
)
def test_a_bad_row_is_placed_and_can_be_skipped(save, row, told):
    path = save(f"{CLEAN}\n{row}\n")
    with pytest.raises(FileError, match=f"roads.csv, line 5, {told}"):
        read_edge_list(path)
    skipped = []
    assert read_edge_list(path, skipped=skipped).edges == EDGES
    assert [error.line for error in skipped] == [5]


@pytest.mark.parametrize(
    ("content", "told", "options", "edge"),
    [
        ("u;v;length\na;b;1.234", "line 2.* 1.234 or 1234", {"decimal": ","}, ("a", "b", 1234)),
        ('u,v,length\na,b,"1,234"', "line 2.*`decimal=", {"decimal": "."}, ("a", "b", 1234)),
        ('u,v,length\n1,"1,000",2', "'v'.*`decimal=", {"decimal": "."}, (1, "1,000", 2)),
        ("u;v;length\n1;2;1,200", "1200 or 1.2", {"decimal": ","}, (1, 2, 1.2)),
        ("u\tv\tlength\n1\t2\t1.200", "1.2 or 1200", {"decimal": "."}, (1, 2, 1.2)),
        ("1,Töölö,2".encode("cp1252"), "`encoding=", {"encoding": "cp1252"}, (1, "Töölö", 2)),
        ("1,Москва,2".encode("cp1251"), "`encoding=", {"encoding": "cp1251"}, (1, "Москва", 2)),
        ("1,서울,2".encode("cp949"), "`encoding=", {"encoding": "cp949"}, (1, "서울", 2)),
        ("1,Łódź,2".encode("cp1250"), "`encoding=", {"encoding": "cp1250"}, (1, "Łódź", 2)),
        ("u,v,min\n1,2,3", "`length_column=", {"length_column": "Min"}, (1, 2, 3)),
        ("u,v,len,len\n1,2,3,4", "columns 3 and 4", {"length_column": "4"}, (1, 2, 4)),
        ("u,v,5", "no column for the length", {"header": False}, ("u", "v", 5)),
    ],
)
def test_what_is_ambiguous_takes_an_option(save, content, told, options, edge):
    with pytest.raises(FileError, match=told):
        read_edge_list(save(content), skipped=[])
    assert read_edge_list(save(content), **options).edges == [edge]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("", "is empty"),
        ("source,target\n1,2", "no column for the length"),
        ("1,2,3,4", "has no header"),
        ("a,b,c\n1,2,3", "no column for the source; its columns are 'a', 'b', 'c'"),
        (f"1,2,3\n{CLEAN}", "line 1: looks like data"),
        ('u,v,length,note\n1,2,3,"open\n2,3,4,x', "line 2: a quote"),
    ],
)
def test_no_row_is_lost_or_made_up(save, content, told):
    with pytest.raises(FileError, match=told):
        read_edge_list(save(content), skipped=[])


def test_a_first_row_of_numbers_is_no_title(save):
    with pytest.raises(FileError, match="line 1, column 2: the target is missing"):
        read_edge_list(save("1 2\n2,3,3\n3,4,4"))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Main Street,,\n1,2,1.2\n2,3,4", "line 2 is taken for the first row"),
    ],
)
def test_a_guess_is_told_once(save, caplog, content, note):
    assert read_edge_list(save(content)).edges[0] == (1, 2, 1.2)
    (told,) = caplog.messages
    assert note in told


def test_a_coordinate_system_that_would_go_unused_is_refused(save):
    with pytest.raises(FileError, match="`nodes`"):
        read_edge_list(save(CLEAN), crs="EPSG:3067")
    nodes = save("id,lat,lon\n7,6672000,385000", "nodes.csv")
    with pytest.raises(FileError, match="`crs` is for the columns x and y"):
        read_edge_list(save(CLEAN), nodes=nodes, crs="EPSG:3067")


def test_the_sheet_with_the_columns_is_read(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "roads.xlsx"
    book.active.append(["Read me"])
    for length in (1, 2):
        sheet = book.create_sheet(f"plan {length}")
        sheet.append(["u", "v", "length"])
        sheet.append([1, 2, length])
        book.save(path)
        assert read_edge_list(path, sheet="plan 2" if length > 1 else None).edges == [
            (1, 2, length)
        ]
    with pytest.raises(FileError, match="`sheet`"):
        read_edge_list(path)
    sheet["XFD1048576"] = "stray"
    book.save(path)
    with pytest.raises(LimitExceededError):
        read_edge_list(path)


def test_a_directed_column_and_a_node_table(save):
    edges = save("from_node_id,to_node_id,directed,length\n1,2,TRUE,5\n2,3,false,6")
    nodes = save("Node ID;Lon;Lat\n1;24,9;60,1\n2;;\n3;25;60\n9;25;61", "nodes.csv")
    found = read_edge_list(edges, nodes=nodes)
    assert (found.directed, found.edges) == (True, [(1, 2, 5), (2, 3, 6), (3, 2, 6)])
    assert found.vertices == [1, 2, 3, 9]
    assert found.coordinates == {1: (60.1, 24.9), 3: (60, 25), 9: (61, 25)}
    found = read_edge_list(edges, directed=False)
    assert (found.directed, found.edges) == (False, [(1, 2, 5), (2, 3, 6)])


@pytest.fixture
def real():
    if not (folder := os.environ.get("SOLE_TEST_DATA")):
        pytest.skip("SOLE_TEST_DATA is not set")
    return Path(folder)


@pytest.mark.parametrize("name", ["water.csv", "power-feeder.csv", "phylogeny.csv.gz"])
def test_real_edge_lists_agree_with_pandas(real, name):
    frame = pd.read_csv(real / "graphs" / name, converters={"length": float})
    assert read_edge_list(real / "graphs" / name).edges == list(frame.itertuples(False, None))


def test_gmns_lima(real, caplog):
    folder = real / "formats" / "gmns-lima"
    graph = Graph.read(folder, crs="EPSG:3735")
    links = pd.read_csv(folder / "link.csv")[["from_node_id", "to_node_id", "length"]]
    assert graph.directed
    assert list(graph.edges()) == list(links.itertuples(False, None))
    assert len(graph.coordinates) == len(pd.read_csv(folder / "node.csv"))
    assert graph.coordinates[1] == pytest.approx((40.74, -84.11), abs=0.01)  # Lima, Ohio
    assert Graph.read(folder).coordinates is None
    assert "`crs`" in caplog.text


def test_a_footnote_under_the_nodes_is_not_silently_a_vertex(tmp_path, caplog):
    edges, nodes = tmp_path / "edges.csv", tmp_path / "nodes.csv"
    edges.write_text("u,v,length\na,b,1")
    nodes.write_text("id,lat,lon\na,60,24\nb,,\nalone,61,24\nSource: the city")
    assert read_edge_list(edges, nodes=nodes).vertices == ["a", "b", "alone", "Source: the city"]
    (told,) = caplog.messages
    assert "1 of its vertices no place, and no edge has them, such as 'Source: the city'" in told
