"""Each command has the library's messages name its own flags."""

import ast
import sys
from pathlib import Path

import pytest
import typer

import sole
from streams.cli import app, main

FILES = {
    "roads.csv": b"u,v,length\na,b,100\n",
    "places.csv": b"id,vertex,weight,radius\nschool,a,1,1\n",
    "western.csv": "u,v,length,id,vertex,weight,radius\na,Töölö,1,f,a,1,1\n".encode("cp1252"),
    "titled.csv": b"a,b,1\nu,v,length\na,b,100\n",
    "minutes.csv": b"u,v,min\na,b,1\n",
    "unsaid.csv": b"u,v,length,directed\na,b,1,\n",
    "timed.csv": b"id,vertex,weight,radius\nschool,a,1,5 min\n",
    "seats.csv": b"id,vertex,seats\nschool,a,1\n",
    "plane.csv": b"id,x,y,weight,radius\na,24.9,60.1,1,1\nb,24.9,60.2,1,1\nc,385000,6672000,1,1\n",
    "drawn.graphml": b'<graphml><graph><node id="a"><data key="x">1</data><data key="y">2</data>'
    b"</node></graph></graphml>",
    "`crs`--crs.csv": b"u,v,`crs`\na,b,`sheet='x'` --sheet {crs} %s\n",
}
MAP = "map -o out.csv"


@pytest.fixture
def output_of(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_bytes(content)

    def run(command):
        monkeypatch.setattr(sys, "argv", ["sole", *command.split()])
        with pytest.raises(SystemExit):
            main()
        return "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("command", "told"),
    [
        ("inspect western.csv", "as in --encoding cp1252"),
        ("inspect titled.csv", "give --no-header"),
        ("inspect unsaid.csv", "or give --directed or --undirected"),
        ("inspect drawn.graphml", "are not used; give --crs"),
        ("inspect drawn.graphml --ferries", "--ferries, only --directed, "),
        ("inspect roads.csv --nodes plane.csv --skip-invalid", "as in --crs EPSG:3067"),
        ("load town minutes.csv", "Name one with --length-column COLUMN"),
        ("inspect roads.csv --approach", "give --unit m"),
        (f"{MAP} roads.csv --unit m --facilities timed.csv", "load the network with --unit min"),
        ("sum town a --place a,b,0.5", "goes with neither a vertex"),
        ("sum town --place a,b,25", "a fraction is from 0 to 1"),
        ("sum town --place a,b", "expected FROM,TO,FRACTION"),
        ("add town seats.csv", "--column weight=COLUMN, or give all rows one with --weight"),
        ("add town places.csv --ttl 0", "--ttl must be more than 0"),
        ("remove town roads.csv", "Name one with --column facility=COLUMN"),
        ("sum town roads.csv", "Name one with --column vertex=COLUMN"),
        ("top town plane.csv", "as in --crs EPSG:3067"),
        (f"{MAP} western.csv --facilities places.csv", "as in --network-encoding cp1252"),
        (f"{MAP} roads.csv --facilities western.csv", "as in --encoding cp1252"),
        (f"{MAP} titled.csv --facilities places.csv", "give --no-network-header"),
        (f"{MAP} minutes.csv --facilities places.csv", "Name one with --length-column COLUMN"),
        (f"{MAP} roads.csv --facilities plane.csv", "as in --crs EPSG:3067"),
        (
            f"{MAP} roads.csv --nodes plane.csv --facilities places.csv --skip-invalid",
            "as in --network-crs EPSG:3067",
        ),
        (f"{MAP} roads.csv --facilities places.csv --radius inf", "--radius must be finite"),
        (f"{MAP} roads.csv --facilities places.csv --query-radius inf", "--query-radius must be"),
    ],
)
def test_a_message_names_the_flag_of_its_command_and_file(output_of, command, told):
    assert told in output_of(command)


def test_a_user_s_words_stay_as_they_are(output_of):
    assert output_of(f"{MAP} `crs`--crs.csv --length-column 3 --facilities places.csv") == (
        "Error: `crs`--crs.csv, line 2, column '`crs`': "
        "length must be a number, not \"`sheet='x'` --sheet {crs} %s\"\n"
    )


def test_every_option_that_the_library_names_is_a_flag():
    named = set()
    for path in Path(sole.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Call(ast.Name("option"), [ast.Constant(name), *_]):
                    named.add(name)
    commands = typer.main.get_command(app).commands.values()
    assert "crs" in named
    assert named <= {flag.name for command in commands for flag in command.params}


def test_a_map_that_fails_says_so_once_and_speaks_of_no_sending(output_of):
    assert "Nothing was written." in output_of(f"{MAP} roads.csv --facilities plane.csv")
    assert output_of(f"{MAP} gone.csv --facilities timed.csv --skip-invalid").startswith(
        "Error: gone.csv: cannot be opened"
    )
