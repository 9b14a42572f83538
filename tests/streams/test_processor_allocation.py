"""A failed allocation is no verdict on a message: the partition fails, and replays it."""

from itertools import count

import pytest

from sole.index.state import IndexState
from streams.messages import split_graph
from tests.streams.allocation import SITES, failing_allocations
from tests.streams.processing import (
    Host,
    add,
    as_bytes,
    close,
    define,
    distance,
    edges,
    path,
    remove,
    top,
    total,
    traffic,
    unwatch,
    update,
    watch,
)

HISTORY = [
    define(id=1),
    [add("f", id=2), add("brief", ttl=1), add("gone"), remove("gone"), remove("absent")],
    [watch("sum", total(stats=True)), watch("top", top())],
    edges(set=[["a", "b", 4]], id=3),
    [update("f", version=1), close(["b", "c"], ttl=1), traffic(["a", "b", 1.25], id=5)],
    *split_graph(as_bytes(define(edges=[["a", "b", 1], *path(60)])), "town", 4, 300),
    [add("g", weight=2), total(stats=True), top(), distance("a", "b"), unwatch("sum")],
]


def replies_and_failures(fails):
    """Each record is a second after the last, and is followed by a checkpoint."""
    host, replies, failures = Host(), [], 0
    with failing_allocations(fails):
        for second, value in enumerate(HISTORY):
            try:
                told = host.send(value, timestamp=1000 * second)
                host.checkpoint()
            except MemoryError:
                failures += 1
                told = host.restart()
                host.checkpoint()
            replies += told
    return replies, failures


def only_call(number):
    numbers = count()
    return lambda site: next(numbers) == number


def test_whichever_allocation_fails_the_replies_are_the_same():
    calls = []
    expected, _ = replies_and_failures(calls.append)
    assert set(calls) == set(SITES)
    for number, site in enumerate(calls):
        assert replies_and_failures(only_call(number)) == (expected, 1), site


def test_a_query_is_not_refused_for_a_failed_allocation():
    host = Host()
    host.send(define())
    with failing_allocations(lambda site: site == "IndexState.tally"), pytest.raises(MemoryError):
        host.ask(total())


def test_an_error_that_a_failed_allocation_caused_is_no_verdict(monkeypatch):
    def fail(*_, **__):
        raise SystemError from MemoryError()

    host = Host()
    host.send(define())
    monkeypatch.setattr(IndexState, "add", fail)
    with pytest.raises(MemoryError):
        host.send(add("f"))
    assert host.outputs.verdicts == host.outputs.replies == []
