"""Watches, categories, expiry and changing edges, through the clients and the commands."""

import asyncio
import json
import signal
from contextlib import closing

import pytest
from typer.testing import CliRunner

from sole import SumOverflowError, UnknownEdgeError, UnknownVertexError
from streams import Client, UnavailableError
from streams.cli import app
from streams.client import lease
from tests.stack.commands import RunningCommand
from tests.stack.harness import unique, wait_until
from tests.stack.plain_clients import ReplyReader

SCHOOL = ("school", "a", 10, 6, 5)


@pytest.fixture
def town(client):
    graph = unique("town")
    client.define(graph, [("a", "b", 5), ("b", "c", 3)])
    client.add(graph, "a", "school", 10, 6, category="school")
    return graph


@pytest.fixture
def wait_for_unwatch(stack, town):
    def unwatched():
        replies = [record.value for record in reader.records if record.key == town.encode()]
        return any(isinstance(each, dict) and each.get("closed") == "unwatch" for each in replies)

    with closing(ReplyReader(stack)) as reader:
        yield lambda: reader.read_until(unwatched, "the watch to be closed")


@pytest.fixture
def sole(stack):
    def run(*arguments):
        flags = ["--broker", stack.broker, "--prefix", stack.prefix, "--json"]
        result = CliRunner().invoke(app, [*map(str, arguments), *flags])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


def test_every_query_takes_categories(client, town):
    client.add_many(town, ["b", "c"], ["bar", "hut"], [-2, 1], 3, categories=["pub", None])
    client.add_many(town, ["b"], ["inn"], -4, 0, categories="pub", ttl=3600)
    assert client.sum(town, "b") == 5
    assert client.sum(town, "b", categories="pub") == -6
    assert client.tally(town, "b", categories={"school", None}) == (11, 2)
    assert client.top(town, "b", 3, categories=["school", "unknown"]) == [SCHOOL]
    assert client.sum_many(town, ["b", "c"], categories=iter(["pub"])).tolist() == [-6, -2]
    assert client.sum(town, "b", categories=[]) == 0


def test_a_batch_of_edges_applies_whole_or_not_at_all(client, town):
    with pytest.raises(UnknownEdgeError):
        client.update_edges(town, set=[("a", "b", 1)], remove=[("a", "c")])
    assert client.top(town, "b", 1) == [SCHOOL]


def test_a_watch_sees_each_cause_and_ends_with_its_vertex(client, town):
    answers = client.watch(town, "b", k=2, categories=["school", "van"])
    assert next(answers) == [SCHOOL]
    client.add(town, "b", "bar", 99, 0, category="pub")
    client.update_edges(town, remove=[("a", "b")])
    client.add(town, "c", "van", 1, 3, category="van", ttl=0.05)
    assert [next(answers) for _ in range(3)] == [[], [("van", "c", 1, 3, 3)], []]
    client.update_edges(town, remove_vertices=["b"])
    assert list(answers) == []
    with pytest.raises(UnknownVertexError):
        next(client.watch(town, "b"))


def test_leaving_a_plain_loop_unwatches(client, town, wait_for_unwatch):
    for tally in client.watch(town, "b"):
        assert tally == (10, 1)
        break
    wait_for_unwatch()


def test_an_answer_that_overflows_raises_and_unwatches(client, town, wait_for_unwatch):
    answers = client.watch(town, "b")
    next(answers)
    client.add_many(town, ["b", "b"], ["x", "y"], 1e308, 0)
    with pytest.raises(SumOverflowError):
        next(answers)
    wait_for_unwatch()


async def test_leaving_a_loop_and_the_client_at_once_unwatches(stack, town, wait_for_unwatch):
    async with Client(settings=stack) as client:
        async for tally in client.watch(town, "b"):
            assert tally == (10, 1)
            break
    wait_for_unwatch()


async def test_closing_the_client_wakes_a_watcher_and_unwatches(stack, town, wait_for_unwatch):
    async with Client(settings=stack) as client:
        answers = client.watch(town, "b")
        await anext(answers)
        waiting = asyncio.ensure_future(anext(answers))
    with pytest.raises(UnavailableError, match="closed"):
        await waiting
    wait_for_unwatch()


def test_a_watch_is_renewed_unread_and_starts_again_once_it_has_expired(
    client, town, monkeypatch, caplog
):
    renewals, request = [], lease.Lease.request

    def counted(self, **fields):
        renewals.extend(fields)
        return request(self, **fields)

    monkeypatch.setattr(lease, "RENEWAL_S", 0.05)
    monkeypatch.setattr(lease.Lease, "request", counted)
    with closing(client.request_watch(town, {"op": "sum", "vertex": "b"})) as updates:
        assert next(updates).count == 1
        wait_until(lambda: len(renewals) >= 3, "renewals")
        client.add(town, "b", "kiosk", 1, 0)
        assert next(updates).count == 2

        def brief(self, **fields):  # The worker's own tick must then end it.
            if fields:
                monkeypatch.setattr(lease.Lease, "request", request)
                monkeypatch.setattr(lease, "RENEWAL_S", 60)
            return request(self, **fields, ttl=0.001)

        monkeypatch.setattr(lease.Lease, "request", brief)
        wait_until(lambda: "starts again" in caplog.text, "the watch to expire")
        client.add(town, "b", "stall", 1, 0)
        assert next(updates).count == 3
        client.drop(town)
        assert [update.closed for update in updates] == ["drop"]


def test_the_watch_command_prints_until_ctrl_c(stack, client, town, wait_for_unwatch, tmp_path):
    env = {"SOLE_BROKER": stack.broker, "SOLE_PREFIX": stack.prefix}
    with (
        RunningCommand(tmp_path / "top", "watch", town, "b", "-k", 2, **env) as top,
        RunningCommand(tmp_path / "sum", "watch", town, "b", "--json", **env) as total,
    ):
        top.wait_for(r"offset \d+: school \(weight 10, 5 away\)\n")
        total.wait_for("\n")
        offset = client.remove(town, "school").offset
        top.wait_for(f"offset {offset}: no facility\n")
        assert top.send_signal(signal.SIGINT) == 0
        assert len(top.output.splitlines()) == 2
        wait_for_unwatch()

        client.drop(town)
        assert total.wait() == 0
        lines = [json.loads(line) for line in total.output.splitlines()]
    assert [line.get("value", line.get("closed")) for line in lines] == [10, 0, "drop"]


def test_commands_and_live_maps_know_categories_expiry_and_edges(sole, client, town, tmp_path):
    def mapped(*flags):
        sole("map", town, "-o", tmp_path / "map.csv", *flags)
        rows = [line.split(",") for line in (tmp_path / "map.csv").read_text().splitlines()[1:]]
        return {vertex: float(value) for vertex, value, _ in rows}

    rows = tmp_path / "rows.csv"
    rows.write_text("id,vertex,weight,category,ttl\nbar,c,-2,,\nvan,b,100,van,0.05\n")
    sole("add", town, rows, "--radius", 3, "--category", "pub")
    flags = ["--vertex", "b", "--weight", 1000, "--radius", 0, "--category", "van", "--ttl", 0.05]
    sole("add", town, "--facility", "bike", *flags)
    assert (0, 0) in client.watch(town, "b", categories="van")
    sole("edges", town, "--remove", "a,b", "--set", "a,c,1", "--set", 'c,"d,e",4')

    assert sole("sum", town, "b")["value"] == 8
    assert sole("sum", town, "b", "--category", "pub", "--category", "van")["value"] == -2
    (school,) = sole("top", town, "b", "--category", "school")["facilities"]
    assert school["distance"] == 4
    sole("edges", town, "--remove-vertex", "d,e")
    assert mapped() == {"a": 8, "b": 8, "c": 8}
    assert mapped("--category", "pub") == {"a": -2, "b": -2, "c": -2}
