"""`sole add`, `remove`, `sum` and `top`, run as a user would."""

import json

import pytest

from tests.stack.commands import call_sole, run_sole
from tests.stack.harness import free_port, unique


@pytest.fixture
def town(client):
    graph = unique("town")
    client.define(graph, [("a", "b", 5), ("b", 7, 3)])
    client.add(graph, "a", "school", 10, 6)
    return graph


@pytest.fixture
def sole(stack):
    def run(*arguments):
        return call_sole(*arguments, SOLE_BROKER=stack.broker, SOLE_PREFIX=stack.prefix)

    return run


def output(result):
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def table(result):
    return [line.split() for line in output(result).splitlines()]


def test_people_get_tables(sole, town):
    added = sole("add", town, "--facility", "bar", "--vertex", 7, "--weight", -2.5, "--radius", 3)
    assert output(added).startswith("Added 'bar'")
    assert table(sole("sum", town, "b")) == [["vertex", "value", "facilities"], ["b", "7.5", "2"]]
    assert table(sole("top", town, "b", "-k", 5, "--order", "lowest")) == [
        ["facility", "vertex", "weight", "radius", "distance"],
        ["bar", "7", "-2.5", "3", "3"],
        ["school", "a", "10", "6", "5"],
    ]
    assert output(sole("remove", town, "--facility", "bar")).startswith("Removed 'bar'")
    assert output(sole("top", town, 7)) == "No facility reaches 7.\n"


def test_programs_get_json(stack, town):
    def reply(*arguments):
        flags = ("--json", "--broker", stack.broker, "--prefix", stack.prefix)
        fields = json.loads(output(call_sole(*arguments, *flags)))
        assert fields.pop("graph") == town
        assert fields.pop("offset") > 0
        return fields

    school = {"facility": "school", "vertex": "a", "weight": 10, "radius": 6, "distance": 8}
    assert reply("sum", town, 7, "--radius", 2) == {"vertex": 7, "value": 10, "count": 1}
    assert reply("top", town, 7, "--radius", 2) == {"vertex": 7, "facilities": [school]}
    assert reply("remove", town, "--facility", "school", "--vertex", "a") == {"op": "remove"}


def test_an_id_is_shown_as_text(sole, client, town):
    client.add(town, "b", "[/bold]:smile:\x1b[2J\n", 99, 0)
    assert table(sole("top", town, "b"))[1][0] == r"[/bold]:smile:\x1b[2J\n"


@pytest.mark.parametrize(
    ("arguments", "exit_code", "reason"),
    [
        (["z"], 1, "no vertex 'z'"),
        (["a", "--radius", "nan"], 1, "radius should be a finite number"),
        (["a", "--order", "best"], 2, "--order"),
        (["a", "--prefix", "never-used"], 3, "sole worker"),
        (["a", "--broker", "127.0.0.1:port"], 2, "host:port"),
    ],
)
def test_a_mistake_gets_a_reason(sole, town, arguments, exit_code, reason):
    result = sole("top", town, *arguments)
    assert (result.returncode, result.stdout) == (exit_code, "")
    assert reason in result.stderr


def test_a_process_prints_its_answer_and_nothing_else(stack, town):
    result = run_sole("sum", town, "b", SOLE_BROKER=stack.broker, SOLE_PREFIX=stack.prefix)
    assert table(result) == [["vertex", "value", "facilities"], ["b", "10", "1"]]


def test_a_process_without_a_broker_prints_the_remedy_and_nothing_else():
    result = run_sole("top", "town", "a", "--broker", f"127.0.0.1:{free_port()}")
    assert (result.returncode, result.stdout) == (3, "")
    (line,) = result.stderr.splitlines()
    assert "sole up" in line
