"""`sole serve` on files."""

import signal
import socket

import pytest

from sole.files.scenarios import Scenario, read_scenario
from streams.server import InMemory, app, serving
from streams.settings import Settings
from tests.stack.commands import RunningCommand, call_sole
from tests.streams.serving import WRITE_TOKEN, Server


@pytest.fixture
def files(tmp_path):
    texts = {
        "town.csv": "source,target,length\na,b,100\n",
        "nodes.csv": "id,lat,lon\na,60,25\nb,60,25.0018\n",
        "places.csv": "id,vertex,weight,ttl\nschool,a,10,0.001\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    network, nodes, places = (tmp_path / name for name in texts)
    return network, "--nodes", nodes, "--facilities", places, "--radius", 60


def test_it_serves_files_and_says_that_nothing_is_stored_and_no_row_expires(files, tmp_path):
    arguments = "serve", *files, "--port", 0
    environment = {"SOLE_WRITE_TOKEN": WRITE_TOKEN, "TMPDIR": str(tmp_path)}
    with RunningCommand(tmp_path / "log", *arguments, **environment) as command:
        server = Server(command.wait_for(r"are at (http://127\.0\.0\.1:\d+)\n")[1])
        answer = server.get("/graphs/town/sum?lat=60&lon=25.0009").body
        assert (answer["value"], answer["place"]) == (10, ["a", "b", pytest.approx(0.5)])
        server.write({"op": "remove", "facility": "school"})
        with server.watch("vertex=a") as events:
            assert next(events)[1]["value"] == 0
            assert command.send_signal(signal.SIGTERM) == 0
        assert "not stored" in command.output
        assert "ttl column is ignored" in command.output
        assert "Traceback" not in command.output
        assert WRITE_TOKEN not in command.output
        (rescued,) = tmp_path.glob("sole-edits-*.json")
        assert f"give --scenario {rescued}" in command.output

    with RunningCommand(
        tmp_path / "again", *arguments, "--scenario", rescued, **environment
    ) as command:
        server = Server(command.wait_for(r"are at (http://127\.0\.0\.1:\d+)\n")[1])
        assert server.get("/graphs/town/sum?vertex=a").body["value"] == 0
        server.write({"op": "close", "edges": [["a", "b"]]})
        assert read_scenario(rescued) == Scenario(None, (("a", "b"),), ("school",))
        assert command.send_signal(signal.SIGTERM) == 0
        assert f"keeps the edits in {rescued}" in command.output
        assert list(tmp_path.glob("sole-edits-*")) == [rescued]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--host", "0.0.0.0"], "SOLE_READ_TOKEN"),
        (["--host", ""], "SOLE_READ_TOKEN"),
        (["--graph", "a", "--graph", "b"], "only one id"),
        (["--weight", "1"], "need --facilities"),
    ],
)
def test_a_wrong_flag_is_refused_before_anything_is_read(flags, words):
    result = call_sole("serve", "missing.csv", *flags, COLUMNS="200")
    assert (result.returncode, words in result.stderr) == (2, True), result.stderr


def test_a_port_that_is_named_must_be_free(files):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = call_sole("serve", *files, "--port", taken.getsockname()[1])
    assert (result.returncode, "cannot listen" in result.stderr) == (3, True), result.stderr


async def test_if_the_usual_port_is_taken_a_free_one_does(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(app, "DEFAULT_SERVE_PORT", usual := taken.getsockname()[1])
        async with serving(InMemory(Settings(), {}), port=None) as address:
            assert int(address.rpartition(":")[2]) not in (0, usual)
