"""Records that land on another partition than their graph's."""

import pytest

from streams.messages import split_graph
from streams.processor.records import MAX_COPY_BYTES
from streams.processor.uploads import ABANDONED_AFTER_MS
from tests.streams.processing import Host, add, as_bytes, define, graph_on, path, remove, total

GRAPH = graph_on(0, 3)
KEY = GRAPH.encode()


@pytest.fixture
def home():
    home = Host(0, 3)
    home.send(define(GRAPH), KEY)
    return home


@pytest.fixture
def away():
    return Host(1, 3)


def forwarded(host, value, key=KEY, **options):
    assert host.send(value, key, **options) == []
    (forward,) = host.outputs.forwards
    return forward


@pytest.mark.parametrize("key", [KEY, None, b""])
def test_a_record_is_forwarded_as_it_is_with_the_graphs_key(away, key):
    forward = forwarded(away, add("f", GRAPH), key, timestamp=123)
    assert forward[:4] == ("sole.events", 0, KEY, as_bytes(add("f", GRAPH)))
    assert dict(forward.headers)["sole-origin"].startswith(b"1:0:123:")


def test_repeats_are_dropped_even_after_a_restart(home, away):
    messages = [add("f", GRAPH), remove("f", GRAPH), add("g", GRAPH)]
    first, second, third = (forwarded(away, message) for message in messages)
    away.restart()
    assert away.outputs.forwards == [first, second, third]

    home.receive(first)
    home.receive(second)
    home.checkpoint()
    home.restart()
    assert [home.receive(each) for each in (first, third, second, third)] == [[]] * 4
    assert home.facilities(GRAPH) == ["g"]


def test_each_origin_is_counted_by_itself(home, away):
    for name in "fg":
        home.receive(forwarded(away, add(name, GRAPH)))
    home.receive(forwarded(Host(2, 3), add("h", GRAPH)))
    assert home.facilities(GRAPH) == ["f", "g", "h"]


def test_a_query_is_forwarded_on_its_own_topic_and_answered_once(home, away):
    home.receive(forwarded(away, add("f", GRAPH)))
    assert away.ask(total(GRAPH), KEY) == []
    (forward,) = away.outputs.forwards
    assert (forward.topic, forward.partition) == ("sole.queries", 0)
    assert home.ask(forward.value, forward.key, forward.headers)[0]["count"] == 1
    assert home.ask(forward.value, forward.key, forward.headers) == []


def test_an_error_names_where_the_producer_wrote(home, away):
    (error,) = home.receive(forwarded(away, remove("f", GRAPH)))
    assert error["source"] == {"topic": "sole.events", "partition": 1, "offset": 0}


@pytest.mark.parametrize("key", [graph_on(0, 3, "other").encode(), b"\xff", b"k" * 1000])
def test_a_key_that_disagrees_with_the_body_is_refused(home, key):
    (error,) = home.send(add("f", GRAPH), key)
    assert error["code"] == "invalid_message"
    assert "key" in error["message"]
    assert (home.outputs.forwards, home.facilities(GRAPH)) == ([], [])


@pytest.mark.parametrize("value", [None, b"{", {"op": "add"}])
def test_a_record_that_names_no_graph_is_refused_where_it_lies(away, value):
    assert away.send(value)[0]["code"] == "invalid_message"
    assert away.outputs.forwards == []


@pytest.mark.parametrize("origin", [None, b"", b"1:", b"-1:0", b"3:0", b"\xff"])
def test_a_header_that_no_worker_wrote_is_ignored(home, origin):
    for name in "fg":
        home.send(add(name, GRAPH), KEY, headers=[("sole-origin", origin)])
    assert home.facilities(GRAPH) == ["f", "g"]


def test_a_dropped_run_of_repeats_is_logged_once(home, away, caplog):
    forwards = [forwarded(away, add(name, GRAPH)) for name in "fg"]
    for forward in forwards * 2:
        home.receive(forward)
    (line,) = caplog.messages
    assert "dropping repeats of offsets 0 to 1 of partition 1" in line


def test_a_header_on_another_record_is_ignored(home, away):
    forward = forwarded(away, add("f", GRAPH))
    home.receive(forward)
    home.send(add("g", GRAPH), KEY, headers=forward.headers)
    assert home.facilities(GRAPH) == ["f", "g"]


@pytest.mark.parametrize(("prefix", "time_ms"), [("other", 2000), ("sole", 1000)])
def test_a_copy_of_another_log_hides_no_forward(home, away, prefix, time_ms):
    elsewhere = Host(1, 3, prefix=prefix)
    for name in "aab":
        home.receive(forwarded(elsewhere, add(name, GRAPH), timestamp=time_ms))
    home.checkpoint()
    home.restart()
    forwards = [
        forwarded(away, each, timestamp=2000) for each in (add("f", GRAPH), add("g", GRAPH))
    ]
    for forward in forwards:
        home.receive(forward)
    home.send(remove("f", GRAPH), KEY)
    home.receive(forwards[0])
    assert home.facilities(GRAPH) == ["a", "b", "g"]


def test_a_record_too_large_to_forward_is_refused(away):
    (error,) = away.send(as_bytes(add("f", GRAPH, id="big")) + b" " * MAX_COPY_BYTES, KEY)
    assert (error["code"], error["id"]) == ("limit_exceeded", "big")
    assert away.outputs.forwards == []


def test_an_outage_between_the_forwarding_of_two_parts_ends_no_upload(home, away):
    parts = split_graph(as_bytes(define(GRAPH, path(40))), GRAPH, "u", 400)
    replies = []
    for number, part in enumerate(parts):
        forward = forwarded(away, part, timestamp=1000)
        stamped_ms = 2 * number * ABANDONED_AFTER_MS
        replies += home.send(forward.value, forward.key, stamped_ms, forward.headers)
    assert [(reply["id"], reply.get("op")) for reply in replies] == [("u", "graph")]
