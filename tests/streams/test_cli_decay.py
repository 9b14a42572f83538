"""The flags for fading, statistics and distances, as far as they need no Kafka."""

import json

import pytest
from typer.testing import CliRunner

from sole import InvalidInputError
from streams.cli import app
from streams.cli.decay import decay_in
from streams.cli.watch import _describe
from streams.messages import SumAnswer, TopAnswer
from tests.streams.processing import Host, add, define, top, total


@pytest.mark.parametrize(
    ("text", "decay"),
    [
        (None, None),
        ("linear", "linear"),
        ("exponential", "exponential"),
        ("exponential:0.4km", {"kind": "exponential", "half": 400}),
        ("gaussian:300", {"kind": "gaussian", "sigma": 300}),
        ("power:2, 1 km", {"kind": "power", "exponent": 2, "floor": 1000}),
        ("logistic:1km,50", {"kind": "logistic", "middle": 1000, "width": 50}),
        ("steps:500=1,1km=0.5", {"kind": "steps", "steps": [[500, 1], [1000, 0.5]]}),
    ],
)
def test_each_spelling(text, decay):
    assert decay_in(text, lambda: "m") == decay


def test_the_unit_is_not_asked_for_unless_it_is_needed():
    assert decay_in("gaussian:3", pytest.fail) == {"kind": "gaussian", "sigma": 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cubic", "'cubic' is no decay"),
        ("gaussian", "written as gaussian:400"),
        ("linear:3", "written as linear"),
        ("power:2m,100", "written as power:2,100"),
        ("steps:400", "written as steps:400=1,800=0.5"),
        ("gaussian:0", "sigma must be more than 0; write gaussian:400"),
        ("steps:1km=1,500=0.5", "farther"),
        ("gaussian:5min", "5 min is a time"),
    ],
)
def test_a_bad_decay_is_refused_with_a_right_one(text, words):
    with pytest.raises(InvalidInputError, match=words):
        decay_in(text, lambda: "m")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("sum town b --decay gauss:3", "no decay"),
        ("watch town b -k 1 --stats", "not with -k"),
        ("distance town a", "two ends"),
        ("distance town a b --to-place a,b,0.5", "two ends"),
        ("distance town a --to-place a,b,0.5 --to-point 0,0", "not both"),
        ("distance town a --to-point 60", "LAT,LON"),
    ],
)
def test_a_wrong_flag_needs_no_kafka(command, words):
    result = CliRunner().invoke(app, command.split(), env={"COLUMNS": "200"})
    assert result.exit_code == 2
    assert words in result.output


def test_a_watch_prints_statistics_and_faded_weights():
    host = Host()
    host.send([define(), add("inn", weight=4, radius=10)])

    def printed(kind, query):
        return _describe(kind.model_validate_json(json.dumps(host.ask(query)[0])))

    assert printed(SumAnswer, total(stats=True)) == (
        "4 from 1 facility (sum 4, mean 4, min 4, max 4, median 4, std 0)"
    )
    assert printed(TopAnswer, top(decay="linear")) == "inn (weight 4 faded to 2, 5 away)"
