"""No record stops a partition, now or at its next recovery."""

import re
from unittest.mock import patch

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from streams.messages import split_graph
from streams.processor import definitions
from streams.processor.uploads import ABANDONED_AFTER_MS
from tests.streams.bad_records import CASES, part, replies_to_case
from tests.streams.capped import SPARE_BYTES, run_capped
from tests.streams.processing import (
    Host,
    add,
    as_bytes,
    define,
    drop,
    edges,
    path,
    remove,
    top,
    total,
    watch,
)

NOW_MS = 1_800_000_000_000


@pytest.mark.parametrize("name", CASES)
def test_a_bad_record_under_a_cap_on_memory_and_time(name):
    replies = run_capped(replies_to_case, name)
    assert [reply.get("code", "ok") for reply in replies] == CASES[name].outcomes
    for reply in replies:
        assert "code" not in reply or re.search(CASES[name].reason, reply["message"])


def test_the_cap_on_memory_binds():
    with pytest.raises(MemoryError):
        run_capped(bytes, 2 * SPARE_BYTES)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("absurd_ms", [-1, 0, NOW_MS // 1000, NOW_MS * 10**6, 2**63 - 1])
def test_an_absurd_timestamp_neither_ends_uploads_nor_stops_time(absurd_ms, restart):
    host = Host()
    first, *rest = split_graph(as_bytes(define(edges=path(40))), "town", "whole", 400)

    def send(value, timestamp):
        replies = host.send(value, timestamp=timestamp)
        if restart:
            host.checkpoint()
            host.restart()
        return [reply.get("code") or reply["id"] for reply in replies]

    assert send(first, NOW_MS) + send([], absurd_ms) == []
    assert [outcome for each in rest for outcome in send(each, NOW_MS)] == ["whole"]
    assert send(part(0, 2), NOW_MS) + send([], NOW_MS + ABANDONED_AFTER_MS) == []
    assert send([], NOW_MS + ABANDONED_AFTER_MS + 1) == ["incomplete_graph"]


extreme = st.sampled_from([0, -0.0, 5e-324, 1e-300, 1e-9, 0.1, 1, 2**53 + 1, 1e18, 1e300, 1.7e308])
sizes = extreme | st.floats(0, allow_infinity=False)
ids = st.sampled_from([7, "7", "007", "", "\0", '"\\', "\N{BICYCLE}" * 64, -(10**250)])
vertices = st.sampled_from([7, "7", "\0", 10**255])
categories = st.sampled_from([None, "", "7", "\0\n"])
other = {"graph": st.just("other")}
graphs = st.builds(
    define,
    edges=st.lists(st.tuples(vertices, vertices, sizes), max_size=4),
    vertices=st.just([7]),
    directed=st.booleans(),
    combine=st.sampled_from(["sum", "min", "max", "product"]),
    resolution=st.none() | extreme,
    coordinates=st.none() | st.just({"7": [-90, 180]}),
    **other,
)
adds = st.builds(
    add,
    ids,
    vertex=vertices,
    weight=sizes | sizes.map(lambda x: -x),
    radius=sizes,
    category=categories,
    ttl=st.none() | extreme,
    **other,
)
updates = st.builds(
    edges,
    set=st.lists(st.tuples(vertices | ids, vertices, sizes), max_size=2),
    remove_vertices=st.lists(vertices, max_size=1),
    **other,
)
questions = st.builds(
    lambda ask, **fields: ask("other", **fields),
    st.sampled_from([total, top]),
    vertex=vertices,
    radius=sizes,
    categories=st.none() | st.lists(categories, max_size=2),
)
watches = st.builds(watch, ids, questions)
changes = (
    adds
    | adds
    | updates
    | watches
    | graphs
    | st.builds(remove, ids, **other)
    | st.just(drop("other"))
)


@seed(4)
@settings(max_examples=100, deadline=None, database=None)
@given(graphs, st.lists(adds, max_size=4), st.lists(changes, max_size=6), sizes, st.booleans())
def test_whatever_is_accepted_can_be_stored_and_rebuilt(graph, facilities, later, radius, folded):
    host = Host()
    replies = host.send([graph, *facilities, *later])
    queries = [top("other", vertex=vertex, radius=radius) for vertex in (7, "\0")]
    before = host.ask(queries)
    assert host.restart() == replies
    with patch.object(definitions, "MAX_CHANGES", 0 if folded else 100):
        host.checkpoint()
    host.restart()
    assert [without_source(reply) for reply in host.ask(queries)] == [
        without_source(reply) for reply in before
    ]
    sums = host.ask(total("other", vertex=7, radius=radius))
    assert b"internal_error" not in as_bytes([replies, before, sums])

    # Every facility with a ttl expires, and every watch hears of it and is closed.
    replayed = Host(events=host.events)
    for ending in (add("last", "other", vertex=7), drop("other")):
        assert host.send(ending, timestamp=2**62) == replayed.send(ending, timestamp=2**62)


def without_source(reply):
    return reply | {"source": None} if isinstance(reply, dict) else reply
