import functools
import json

import pytest
import typer
from typer.testing import CliRunner

from sole import Graph, Index, Limits
from sole.files.errors import FileError
from streams.cli import app
from streams.cli.network_flags import NetworkFlags
from streams.cli.options import flag_groups


@pytest.fixture
def roads(tmp_path):
    path = tmp_path / "roads.csv"
    path.write_text("from,to,length\na,b,5\nb,c,3\nx,y,0.5\n")
    return path


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)


def test_programs_get_the_facts(roads):
    facts = json.loads(inspect(roads, "--json").stdout)
    index = Index(Graph.read(roads))
    counts = {"vertices": 5, "edges": 3, "directed": False, "components": 2, "total_length": 8.5}
    assert facts == facts | counts | {"width": index.width, "memory_bytes": index.memory_bytes}
    assert facts["read_as"]["format"] == "edge list"


def test_people_are_told_how_the_file_was_read(roads):
    output = inspect(roads, "--directed", "--largest-component", "--credit", "Us\x1b").stdout
    assert {
        "format edge list",
        "vertices 3",
        "directed yes",
        "total length 8",
        r"credit Us\x1b",
        "dropped 2 vertices outside the largest component",
    } <= {" ".join(line.split()) for line in output.splitlines()}


def test_a_graph_past_the_memory_budget_is_still_described(roads, monkeypatch):
    monkeypatch.setattr("sole.Index", functools.partial(Index, limits=Limits(memory_bytes=1)))
    facts = json.loads(inspect(roads, "--json").stdout)
    assert (facts["vertices"], facts["width"], facts["memory_bytes"]) == (5, None, None)
    assert "memory" in facts["refused"]


def test_bad_rows_stop_it_unless_skipped(roads):
    roads.write_text("a,b,c\n1,2,5\n2,3,far\n")
    columns = ("--source-column", "a", "--target-column", "b", "--length-column", "c")
    with pytest.raises(FileError, match="line 3, column 'c'"):
        inspect(roads, *columns)
    result = inspect(roads, *columns, "--skip-invalid", "--json")
    assert json.loads(result.stdout)["edges"] == 1
    assert "line 3" in result.stderr


def test_a_command_s_own_flag_does_not_reach_the_network():
    seen = []
    other = typer.Typer()

    @other.command()
    @flag_groups
    def draw(network: NetworkFlags, crs: str = "", skip_invalid: bool = False):
        seen.append((crs, skip_invalid, network))

    CliRunner().invoke(other, ["--crs", "A", "--network-crs", "B", "--skip-invalid"])
    assert seen == [("A", True, NetworkFlags(crs="B", skip_invalid=True))]
