"""Places and units through the commands, on real Kafka."""

import csv
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sole import InvalidInputError, UnknownEdgeError
from streams.cli import app


@pytest.fixture
def run(stack, tmp_path, monkeypatch):
    """Runs a command on a road of 1 km and then 0.5 km, with a school a quarter along it."""
    monkeypatch.chdir(tmp_path)
    Path("roads.csv").write_text("u,v,length_km\na,b,1\nb,c,0.5")
    Path("nodes.csv").write_text("id,lat,lon\na,0,0\nb,0,0.01\nc,0,0.015")

    def run(command, flags):
        env = {"SOLE_BROKER": stack.broker, "SOLE_PREFIX": stack.prefix}
        arguments = [command, tmp_path.name, *shlex.split(flags)]
        result = CliRunner().invoke(app, arguments, env=env, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    run("load", "roads.csv --nodes nodes.csv --snap edge")
    run("add", "--facility school --place a,b,0.25 --weight 10 --radius 0.8")
    return run


def test_places_go_in_and_come_out(run):
    assert run("sum", "--place b,c,0.1").split()[3:] == ["b,c,0.1", "10", "1"]
    assert run("top", "b").split()[5:] == ["school", "a,b,0.25", "10", "0.8", "0.75"]
    assert run("sum", "c --csv") == "vertex,value,facilities\nc,0.0,0\n"
    assert run("top", "--lat 0 --lon 0.014").splitlines() == [
        "The nearest place is b,c,0.8, 0 m away.",
        "No facility reaches b,c,0.8.",
    ]

    Path("homes.csv").write_text("id,from,to,fraction\nnear,b,c,0.1\nfar,b,c,0.2")
    Path("sums.csv").write_text(sums := run("sum", "homes.csv --csv"))
    assert sums.splitlines()[1:] == ["near,b,10.0,1,b,c,0.1", "far,b,0.0,0,b,c,0.2"]
    assert run("sum", "sums.csv --csv") == sums
    near, _ = csv.DictReader(run("top", "homes.csv --csv").splitlines())
    assert (near["place"], near["place_fraction"], near["query_fraction"]) == ("b", "0.25", "0.1")

    with pytest.raises(UnknownEdgeError):
        run("sum", "--place a,c,0.5")
    run("edges", "--set c,pier,0.1 --coordinates pier,0.001,0.015")
    assert "c,pier,0.5" in run("sum", "--lat 0.0005 --lon 0.015")
    assert run("remove", "--facility school --place b,a,0.75").startswith("Removed")


def test_radii_are_converted_to_the_unit_of_the_latest_load(run):
    Path("shops.csv").write_text("id,vertex,weight,radius_m\nshop,c,1,499")
    run("add", "shops.csv")
    assert run("sum", "b").split()[4] == "10"
    assert run("sum", "b --radius '1 m'").split()[4] == "11"
    with pytest.raises(InvalidInputError, match="load the network with --unit min"):
        run("sum", "b --radius 15min")
    run("load", "roads.csv --unit min --speed 5")
    assert run("sum", "b --radius 0.25h").split()[4] == "11"


def test_fading_nearest_and_statistics(run):
    run("add", "--facility shop --vertex c --weight 4 --radius 1")
    steps = "--decay steps:600m=1,1=0.5"
    assert run("sum", f"b {steps} --stats --csv").splitlines() == [
        "vertex,value,facilities,sum,mean,min,max,median,std",
        "b,9.0,2,9.0,4.5,4.0,5.0,4.5,0.5",
    ]
    Path("homes.csv").write_text("id,vertex\nhome,b")
    assert run("top", f"homes.csv -k 1 --order nearest {steps}").split() == [
        *(["id", "place", "facility", "vertex", "rank", "weight", "value", "radius", "distance"]),
        *(["home", "b", "shop", "c", "1", "4", "4", "1", "0.5"]),
    ]


def test_distances(run):
    assert run("distance", "a c").split() == ["source", "target", "distance", "a", "c", "1.5"]
    assert run("distance", "c --from-place a,b,0.25").split()[3:] == ["a,b,0.25", "c", "1.25"]
    (row,) = csv.DictReader(run("distance", "a --to-point 0,0.014 --csv").splitlines())
    assert (row["distance"], row["target_place_fraction"]) == ("1.4", "0.8")
    run("edges", "--remove a,b")
    assert run("distance", "a c").split()[-1] == "none"
