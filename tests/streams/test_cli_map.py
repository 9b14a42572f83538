"""`sole map` from files, with no Kafka."""

import sys
from pathlib import Path

import pytest

from streams.cli import main

FILES = {
    "roads.csv": "source,target,length\na,b,100\nb,c,100\n",
    "metres.csv": "source,target,length_m\na,b,100\nb,c,100\n",
    "timed.csv": "vertex,weight,radius\na,10,1 min\nc,-2,60s\n",
    "bare.csv": "vertex,weight,radius\na,10,100\n",
    "nodes.csv": "id,lat,lon\na,60.17,24.94\nb,60.171,24.94\nc,60.172,24.94\n",
    "places.csv": "name,lat,lon,weight\nschool,60.1701,24.94,10\nbar,60.172,24.94,-2\n",
    "aside.csv": "name,lat,lon,weight\nschool,60.1701,24.9405,10\n",
    "kinds.csv": "name,vertex,weight,category,ttl\nschool,a,10,,\nbar,c,-2,pub,60\n",
    "swapped.csv": "name,lat,lon,weight\nschool,60.1701,24.94,10\nbar,24.94,60.172,-2\n",
}
FROM_FILES = "roads.csv --nodes nodes.csv --radius 100 --facilities"


@pytest.fixture
def sole_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["sole", "map", *arguments.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, " ".join(capsys.readouterr().err.replace("│", " ").split())

    return run


def values():
    return [float(line.split(",")[3]) for line in Path("out.csv").read_text().splitlines()[1:]]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", [10, 8, -2]),
        ("--combine min", [10, -2, -2]),
        ("--query-radius 100", [8, 8, 8]),
        ("--query-radius 100 --decay linear", [9.5, 4.5, -1.5]),  # The school is 10 along a-b.
        ("--query-radius 100 --decay linear --snap vertex", [10, 4, -2]),
        ("--unit m --decay steps:0.05km=1,100=0.25", [10, 2, -2]),
    ],
)
def test_every_vertex_gets_its_value(sole_map, flags, expected):
    assert sole_map(f"{FROM_FILES} places.csv -o out.csv {flags}")[0] == 0
    assert values() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("flags", "expected"), [("", [10, 0, 0]), ("--no-approach", [10, 10, 0])])
def test_the_approach_counts_where_the_unit_is_known(sole_map, flags, expected):
    assert sole_map(f"{FROM_FILES} aside.csv -o out.csv --unit m {flags}")[0] == 0
    assert values() == expected


def test_a_map_can_be_of_one_category(sole_map):
    assert sole_map(f"{FROM_FILES} kinds.csv -o out.csv --category pub")[0] == 0
    assert values() == [0, -2, -2]


@pytest.mark.parametrize(
    ("table", "flags", "note", "expected"),
    [
        ("kinds.csv", "pubs", "'pubs'; did you mean 'pub'?", [0, 0, 0]),
        ("kinds.csv", "PUBS", "'PUBS'; did you mean 'pub'?", [0, 0, 0]),
        ("kinds.csv", "pub --category clinic", "'clinic', only ['pub']", [0, -2, -2]),
        ("kinds.csv", "pub,pub", "'pub,pub'; name each category on its own", [0, 0, 0]),
        ("places.csv", "pub", "'pub', nor of any other", [0, 0, 0]),
    ],
)
def test_a_category_that_no_facility_has_is_named(sole_map, table, flags, note, expected):
    code, said = sole_map(f"{FROM_FILES} {table} -o out.csv --category {flags}")
    assert (code, values()) == (0, expected)
    assert f"{table} has no facility of category {note}" in said
    assert said.count("no facility") == 1


def test_a_far_row_is_named_and_stops_the_map_unless_skipped(sole_map):
    code, complaint = sole_map(f"{FROM_FILES} swapped.csv -o out.csv")
    assert (code, Path("out.csv").exists()) == (1, False)
    assert "swapped.csv, line 3" in complaint
    assert "look swapped" in complaint
    assert sole_map(f"{FROM_FILES} swapped.csv -o out.csv --skip-invalid")[0] == 0
    assert values() == [10, 10, 0]


def test_a_hint_about_the_network_names_the_flag_that_mends_it(sole_map):
    Path("roads.csv").write_bytes(f"{FILES['roads.csv']}c,Москва,500\n".encode("cp1251"))
    code, complaint = sole_map(f"{FROM_FILES} places.csv -o out.csv")
    assert code == 1
    assert complaint.endswith("as in --network-encoding cp1252")
    assert sole_map(f"{FROM_FILES} places.csv -o out.csv --network-encoding cp1251")[0] == 0
    assert "Москва" in Path("out.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "code", "reason"),
    [
        (f"{FROM_FILES} places.csv -o places.csv", 2, "overwrite"),
        (f"{FROM_FILES} places.csv -o out.pdf", 1, "must end in"),
        (f"{FROM_FILES} aside.csv -o out.csv --max-snap-distance 5", 1, "within 5 m"),
        (f"{FROM_FILES} absent.csv -o out.csv", 1, "absent.csv"),
        ("town -o out.csv --radius 5", 2, "--query-radius"),
    ],
)
def test_a_mistake_is_explained_and_changes_no_file(sole_map, arguments, code, reason):
    ended, complaint = sole_map(arguments)
    assert ended == code
    assert reason in complaint
    assert {path.name: path.read_text() for path in Path().iterdir()} == FILES


IN_TIME = "metres.csv --nodes nodes.csv --speed 5 -o out.csv --facilities"


@pytest.mark.parametrize("flags", ["places.csv --radius 1min", "timed.csv"])
def test_a_radius_in_time_makes_travel_times(sole_map, flags):
    assert sole_map(f"{IN_TIME} {flags} --query-radius 30s")[0] == 0
    assert values() == [10, 8, -2]


@pytest.mark.parametrize("flags", ["bare.csv --radius 1min", "timed.csv --decay gaussian:400"])
def test_a_bare_length_beside_a_radius_in_time_is_refused(sole_map, flags):
    code, said = sole_map(f"{IN_TIME} {flags}")
    assert (code, "has no unit" in said) == (1, True)
