"""`edges` messages: what the changelog takes of them, and what the budget decides."""

from random import Random

import pytest

from streams.processor import UnreadableChangelogError, definitions
from tests import networks
from tests.streams.processing import (
    Host,
    add,
    changes_in,
    define,
    edges,
    path,
    rebuild,
    without_digests,
)


@pytest.fixture
def host():
    host = Host()
    host.send(define(edges=path(2000), coordinates={"0": [1, 2], "9": [3, 4]}, credit="the town"))
    host.checkpoint()
    return host


def described(index):
    graph = index.graph
    return sorted(graph.edges()), set(graph.vertices), dict(graph.coordinates), graph.credit


def is_stored(host):
    ((_, stored),) = rebuild(host.tables)
    return described(stored) == described(host.processor.indexes()["town"])


def test_the_changelog_takes_the_change_and_not_the_graph(host):
    host.send(edges(set=[[0, 1, 2.5]], remove=[[4, 5]], remove_vertices=[9]))
    assert sum(map(len, changes_in(host.checkpoint()))) < 200
    assert is_stored(host)


@pytest.mark.parametrize(("length", "codes"), [(2000, []), (3000, ["limit_exceeded"])])
def test_a_nearly_full_graph_with_categories_is_redefined_if_it_fits(host, length, codes):
    host.send([add(each, vertex=each % 50, category=f"c{each % 20}") for each in range(2000)])
    host.checkpoint()
    before = host.processor.indexes()["town"]
    host.budget.limit_bytes = int((host.budget.limit_bytes - host.budget.free_bytes) * 1.01)
    assert [reply["code"] for reply in host.send(define(edges=path(length)))] == codes
    after = host.processor.indexes()["town"]
    assert (after is before) == bool(codes)
    assert set(after.facilities()) == set(before.facilities())


def test_many_changes_are_folded_into_the_graph(host, monkeypatch):
    monkeypatch.setattr(definitions, "MAX_CHANGES", 3)
    counts = []
    for vertex in range(5, 10):
        host.send(edges(remove_vertices=[vertex]))
        host.checkpoint()
        host.restart()
        counts.append(len(host.tables.graphs))
    assert counts == [2, 3, 4, 1, 2]
    graph = host.processor.indexes()["town"].graph
    assert (graph.vertex_count, graph.coordinates, graph.credit) == (1996, {0: (1, 2)}, "the town")


def test_a_folded_graph_still_fits_its_resolution(monkeypatch):
    monkeypatch.setattr(definitions, "MAX_CHANGES", 0)
    host = Host()
    star = [["hub", "x", 1], *([leaf, "hub", 2e17] for leaf in "abc")]
    assert host.send(define(edges=star, resolution=1, coordinates={"hub": [1, 2]})) == []
    host.send(edges(remove=[["hub", "x"]]))
    host.checkpoint()
    assert is_stored(host)


def test_a_change_larger_than_the_graph_is_folded_at_once(host):
    host.send(edges(set=[[0, 1, length] for length in range(10_000)]))
    host.checkpoint()
    assert len(host.tables.graphs) == 1
    assert is_stored(host)


def test_a_change_that_lacks_a_part_is_refused(host, monkeypatch):
    monkeypatch.setattr(definitions, "_PART_CHARS", 10)
    host.send(edges(remove=[[0, 1]]))
    host.checkpoint()
    assert is_stored(host)
    without_digests(host.tables)
    host.tables.graphs.popitem()
    with pytest.raises(UnreadableChangelogError, match="lacks parts"):
        host.restart()


def test_displaced_facilities_are_reported_before_the_receipt(host):
    host.send(add("school", vertex=3))
    report, receipt = host.send(edges(id="e", remove_vertices=[3]))
    assert (report["id"], report["facility"], report["code"]) == ("e", "school", "unknown_vertex")
    assert receipt == {"id": "e", "graph": "town", "op": "edges", "offset": 2}


@pytest.mark.parametrize("fits", [False, True])
def test_the_budget_decides_once(host, fits):
    tight_bytes, ample_bytes = host.budget.limit_bytes - host.budget.free_bytes + 1000, 2**30
    host.budget.limit_bytes = ample_bytes if fits else tight_bytes
    shortcuts = [[*pair, 1] for pair in networks.expander(300, Random(0))]
    (reply,) = host.send(edges(id="e", set=shortcuts))
    assert reply.get("code") == (None if fits else "limit_exceeded")
    before = described(host.processor.indexes()["town"])
    assert host.restart(tight_bytes if fits else ample_bytes) == [reply]
    assert described(host.processor.indexes()["town"]) == before
