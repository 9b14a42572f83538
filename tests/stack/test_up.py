"""`sole up` and `sole worker`."""

import signal

import pytest

from streams import SyncClient
from tests.stack.commands import RunningCommand
from tests.stack.harness import free_port
from tests.streams.serving import Server


def test_answers_survive_a_restart_and_nothing_is_left_running(tmp_path):
    arguments = ("up", "--port", 0, "--data", tmp_path / "data", "--prefix", "mine")

    map_port = "--map-port", free_port()
    with RunningCommand(tmp_path / "first", *arguments, *map_port, SOLE_PARTITIONS=2) as first:
        first.wait_for("worker is ready")
        with SyncClient(first.address(), prefix="mine") as client:
            client.define("town", [("a", "b", 5)])
            client.add("town", "a", "school", 10, 6)
            offset = client.add("town", "a", "shop", 0, 6).offset
        server = Server(first.wait_for(r"are at (http://127\.0\.0\.1:\d+)\n")[1])
        assert server.url.endswith(f":{map_port[1]}")
        assert server.get(f"/graphs/town/sum?vertex=b&min_offset={offset}").body["count"] == 2
        assert first.send_signal(signal.SIGINT) == 0
        assert first.processes() == []
        assert "Traceback" not in first.output

    of_another_cluster = {
        "SOLE_SECURITY_PROTOCOL": "SASL_SSL",
        "SOLE_SASL_USERNAME": "ops",
        "SOLE_SASL_PASSWORD": "unused",
    }
    with RunningCommand(tmp_path / "second", *arguments, **of_another_cluster) as second:
        second.wait_for("worker is ready")
        with SyncClient(second.address(), prefix="mine") as client:
            assert client.sum("town", "b") == 10

        (worker,) = second.processes("streams.worker")
        worker.kill()
        assert second.wait() == 3
        assert "the worker was killed by signal 9" in second.output
        assert second.processes() == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_worker_answers_until_it_is_told_to_stop(settings, tmp_path, number):
    flags = ("--broker", settings.broker, "--prefix", settings.prefix)
    with RunningCommand(tmp_path / "log", "worker", *flags, SOLE_PARTITIONS=1) as worker:
        worker.wait_for("worker ready")
        with SyncClient(settings=settings) as client:
            client.define("town", [("a", "b", 5)])
            assert client.sum("town", "b") == 0
        assert worker.send_signal(number) == 0
        assert "Traceback" not in worker.output
