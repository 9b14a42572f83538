"""What a checkpoint stores, and what a worker with another budget makes of it."""

import json

import pytest

from streams.processor import Budget
from tests.streams.processing import Host, add, as_bytes, define, drop, path, remove, top, total


def bytes_taken_by(*messages):
    host = Host()
    for message in messages:
        host.send(message)
    return host.budget.limit_bytes - host.budget.free_bytes


def test_a_checkpoint_holds_the_outcome_of_its_changes():
    host = Host()
    host.send([define(), add("same"), add("moves"), add(7), add("back")])
    assert {json.loads(value)["v"] for _, _, value in host.checkpoint() if value} == {7}
    host.send([add("moves", vertex="b"), add("moves", vertex="c"), remove("7")])
    host.send([add("brief"), remove("brief"), remove("back"), add("back")])
    page = (
        b'{"v":7,"facility":["moves","back","same"],"vertex":["c","a","a"],'
        b'"weight":[1.0,1.0,1.0],"radius":[5.0,5.0,5.0]}'
    )
    assert host.checkpoint()[:-1] == [("facilities", b'["town",0]', page)]
    host.send([add("brief"), remove("brief")])
    assert [key for _, key, _ in host.checkpoint()] == [b'["position"]']


def test_a_large_graph_is_stored_in_parts_that_go_when_it_does():
    host = Host(max_record_bytes=8 * 2**20)
    edges = [["b", f'"{number}"\N{BICYCLE}' + "\N{BICYCLE}" * 50, 1] for number in range(8000)]
    host.send([define(edges=edges), add("f", vertex=edges[-1][1])])
    host.checkpoint()
    assert len(host.tables.graphs) > 2
    assert max(map(len, host.tables.graphs.values())) < 900_000
    host.restart()
    assert host.facilities() == ["f"]

    host.send([define(), add("g")])
    host.checkpoint()
    assert (list(host.tables.graphs), list(host.tables.facilities)) == (
        [b'["town",0]'],
        [b'["town",0]'],
    )
    host.send(drop())
    host.checkpoint()
    assert host.tables.graphs == host.tables.facilities == {}
    assert host.budget.free_bytes == host.budget.limit_bytes


def test_partitions_share_one_budget():
    large = define(edges=path(2000))
    budget = Budget(2**30)
    one, other = Host(budget=budget), Host(budget=budget)
    one.send(large)
    budget.limit_bytes = bytes_taken_by(large) * 3 // 2
    assert other.send(large)[0]["code"] == "limit_exceeded"
    one.send(drop())
    budget.limit_bytes = 2**30
    assert other.send(large) == []


@pytest.mark.parametrize("checkpointed", [True, False])
def test_what_was_accepted_survives_on_a_worker_with_less_memory(checkpointed):
    host = Host(max_memory_bytes=2**28)
    host.send(define())
    host.send([add(number) for number in range(200)])
    before = host.ask(top())
    if checkpointed:
        host.checkpoint()
    assert host.restart(budget_bytes=1) == []
    assert host.ask(top()) == before

    host.send(as_bytes(total()).ljust(2**20))  # Past the events that were granted.
    assert host.send(add("new"))[0]["code"] == "limit_exceeded"
    assert host.send(define("new"))[0]["code"] == "limit_exceeded"
    assert host.send([add(0, vertex="b"), remove(1)]) == []


def test_what_was_refused_stays_refused_on_a_worker_with_more_memory():
    host = Host()
    host.send(define())
    host.budget.limit_bytes = 1
    refusals = host.send(add("f")) + host.send(define("other"))
    assert [each["code"] for each in refusals] == ["limit_exceeded"] * 2
    assert host.restart(budget_bytes=2**30) == refusals
    assert (host.facilities(), host.facilities("other")) == ([], "unknown_graph")
    host.checkpoint()
    assert list(host.tables.progress) == [b'["limits"]', b'["position"]']


def test_a_graph_in_the_backlog_is_held_to_the_budget():
    host = Host()
    host.send(define())
    host.events.append(host.events[0]._replace(offset=1, value=json.dumps(define("new")).encode()))
    assert [reply["graph"] for reply in host.restart(budget_bytes=1)] == ["new"]
    assert (host.facilities(), host.facilities("new")) == ([], "unknown_graph")
