"""Drives the containers of docker-compose.yml. `make test-docker` runs it, in the order written."""

import json
import os
import re
import subprocess
from functools import partial

import pytest

from streams import SyncClient, UnavailableError
from tests.stack.harness import wait_until
from tests.streams.processing import graph_on
from tests.streams.serving import Server

PROJECT = "sole-test"  # Its own, so that removing its volume never touches your data.
TOKEN = "only-for-this-test"
PARTITIONS = 8
TOWNS = [graph_on(number, PARTITIONS) for number in range(PARTITIONS)]
"""One on each partition, so every worker has some."""
PATIENCE_S = 180

pytestmark = pytest.mark.docker
eventually = partial(wait_until, timeout=PATIENCE_S)


def docker(*arguments):
    environment = os.environ | {"SOLE_WRITE_TOKEN": TOKEN, "SOLE_READ_TOKEN": ""}
    done = subprocess.run(["docker", *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compose(*arguments):
    return docker("compose", "--project-name", PROJECT, *arguments)


class Stack:
    def __init__(self):
        self.server = Server(f"http://127.0.0.1:{os.environ.get('SOLE_SERVE_PORT', 8765)}")
        self.count = 0

    def up(self, *flags):
        compose("up", "--wait", "--scale", "worker=2", *flags)

    def client(self):
        address = f"127.0.0.1:{os.environ.get('SOLE_PORT', 9092)}"
        return SyncClient(address, prefix="sole", timeout=PATIENCE_S)

    def workers(self):
        return compose("ps", "--quiet", "worker").split()

    def has_half(self, worker):
        """Of the partitions, by its latest word."""
        log = subprocess.run(["docker", "logs", worker], capture_output=True, text=True).stderr
        shares = re.findall(r"worker ready, with partitions (.*)", log)
        return bool(shares) and len(json.loads(shares[-1])) == PARTITIONS // 2

    def wait_until_shared(self):
        eventually(lambda: all(map(self.has_half, self.workers())), "equal shares")

    def add_and_check(self):
        """Adds a facility to each town, and asks for all of them over Kafka and over HTTP."""
        self.count += 1
        with self.client() as client:
            for town in TOWNS:
                offset = client.add(town, "a", self.count, 1, 6).offset
                assert client.tally(town, "b").count == self.count
                path = f"/graphs/{town}/sum?vertex=b&min_offset={offset}"
                reply = eventually(partial(self.answer_to, path), "the server")
                assert reply["count"] == self.count

    def answer_to(self, path):
        reply = self.server.get(path)
        return reply.status != 503 and reply.body


@pytest.fixture(scope="module")
def stack():
    try:
        (stack := Stack()).up("--build")
        with stack.client() as client:
            for town in TOWNS:
                client.define(town, [("a", "b", 5)])
        stack.wait_until_shared()
        yield stack
    finally:
        compose("down", "--volumes")


def test_it_loads_and_answers_over_kafka_and_http(stack):
    stack.add_and_check()
    van = {"op": "add", "vertex": "b", "facility": "van", "weight": 1, "radius": 0}
    events = [van, {"op": "remove", "facility": "van"}]
    receipts = stack.server.call("POST", f"/graphs/{TOWNS[0]}/events", events, TOKEN).body
    assert [each["op"] for each in receipts] == ["add", "remove"]


def test_a_killed_workers_graphs_move_to_the_other(stack):
    docker("kill", worker := stack.workers()[0])
    stack.add_and_check()
    docker("start", worker)
    stack.wait_until_shared()
    stack.add_and_check()


def test_a_worker_that_is_cut_off_is_replaced_and_comes_back(stack):
    cut_off, other = stack.workers()
    docker("network", "disconnect", f"{PROJECT}_default", cut_off)
    stack.add_and_check()
    assert not stack.has_half(other)  # It has them all.
    docker("network", "connect", f"{PROJECT}_default", cut_off)
    stack.wait_until_shared()
    stack.add_and_check()


def test_the_data_outlasts_down_and_up(stack):
    compose("down")
    with pytest.raises(UnavailableError), stack.client() as client:
        client.sum(TOWNS[0], "b")
    stack.up()
    stack.add_and_check()
