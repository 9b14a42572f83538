"""What becomes of an upload's parts once it has been applied, refused or dropped."""

import pytest

from streams.messages import split_graph
from streams.processor.uploads import ABANDONED_AFTER_MS
from tests.streams.processing import Host, add, as_bytes, define, drop, path


@pytest.fixture(params=["running", "restored", "replayed"])
def host(request):
    host = Host()
    host.send(define())
    host.interruption = request.param
    return host


def parts(id):
    """The id is on the parts alone, so uploads share a checksum."""
    return split_graph(as_bytes(define(edges=path(40))), "town", id, 400)


def send(host, messages, **options):
    outcomes = []
    for message in messages:
        for reply in host.send(message, **options):
            outcomes.append((reply["id"], reply.get("code") or reply["op"]))
        if host.interruption == "restored":
            host.checkpoint()
        if host.interruption != "running":
            host.restart()
    return outcomes


def an_hour_later(host):
    outcomes = send(host, [add("f", "absent", id="tick")], timestamp=ABANDONED_AFTER_MS + 1)
    assert outcomes.pop() == ("tick", "unknown_graph")
    host.checkpoint()
    assert list(host.tables.progress) == [b'["limits"]', b'["position"]']
    return outcomes


def stored_parts(host):
    host.checkpoint()
    return [value for value in host.tables.progress.values() if b'"data"' in value]


def test_a_leftover_part_touches_no_other_upload(host):
    assert send(host, [*parts("u1"), parts("u1")[-1]]) == [("u1", "graph")]
    assert send(host, parts("u2")[:-1]) == []
    assert send(host, parts("u2")[-1:]) == [("u2", "graph")]
    assert an_hour_later(host) == []


@pytest.mark.parametrize("id", ["u", 7, None])
def test_an_upload_sent_again_whole_applies_again(host, id):
    send(host, [*parts(id), define()])
    assert send(host, parts(id)) == ([(id, "graph")] if id else [])
    assert send(host, [add("f", vertex=40, id="add")]) == [("add", "add")]


def test_a_refused_upload_holds_no_part_and_can_be_tried_again(host):
    upload = parts("u")
    assert len(upload) > 3
    limit_bytes = host.budget.limit_bytes
    send(host, upload[:1])
    assert len(stored_parts(host)) == 1
    host.budget.limit_bytes -= host.budget.free_bytes
    assert send(host, upload[1:2]) == [("u", "limit_exceeded")]
    host.budget.limit_bytes = limit_bytes
    assert send(host, upload[2:]) == []
    assert stored_parts(host) == []
    assert send(host, upload) == [("u", "graph")]
    assert an_hour_later(host) == []
    assert (
        limit_bytes - host.budget.free_bytes == host.processor._graphs.by_name["town"].size_bytes()
    )


def test_a_drop_ends_an_upload_with_one_report(host):
    first, *others = parts("u")
    assert send(host, [first, drop(), *others]) == [("u", "incomplete_graph")]
    assert stored_parts(host) == []
    assert an_hour_later(host) == []
    assert host.budget.free_bytes == host.budget.limit_bytes


def test_a_limit_in_the_joined_text_keeps_its_code(host):
    text = as_bytes(define(edges=path(40), id="x" * 300))
    assert send(host, split_graph(text, "town", "u", 400)) == [("u", "limit_exceeded")]


def test_one_upload_too_many_ends_the_longest_idle(host, monkeypatch):
    monkeypatch.setattr("streams.processor.uploads.MAX_UPLOADS", 3)
    assert send(host, parts("done"), timestamp=1) == [("done", "graph")]
    assert send(host, parts("busy")[:1], timestamp=2) == []
    assert send(host, parts("idle")[:1], timestamp=3) == []
    assert send(host, [parts("busy")[1], parts("new")[0]], timestamp=4) == []
    assert send(host, parts("newer")[:1], timestamp=5) == [("idle", "incomplete_graph")]
    assert send(host, parts("busy")[2:], timestamp=6) == [("busy", "graph")]
    host.checkpoint()
    assert not [key for key in host.tables.progress if b"done" in key or b"idle" in key]
