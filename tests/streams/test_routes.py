"""A route as a message, and over HTTP."""

import pytest

from tests.streams.processing import Host, close, define
from tests.streams.serving import served

POINTS = {"a": [60, 25], "b": [60, 25.001], "c": [60.001, 25.001]}
STREETS = [[1, "Main Street", ["a", "b"]], [2, "Mill Lane", ["b", "c"]]]


def route(source, target):
    return {"op": "route", "graph": "town", "source": source, "target": target}


def test_a_route_has_its_line_and_its_streets():
    host = Host()
    host.send(define(coordinates=POINTS, streets=STREETS))
    (answer,) = host.ask(route(["a", "b", 0.5], "c"))
    assert answer == {
        **{"id": None, "graph": "town", "source": "a", "target": "c", "offset": 0},
        **{"source_place": ["a", "b", 0.5], "distance": 5.5, "vertices": ["b", "c"]},
        "coordinates": [[60, pytest.approx(25.0005)], POINTS["b"], POINTS["c"]],
        "streets": ["Main Street", "Mill Lane"],
    }
    assert host.outputs.replies[0][0] == host.topics.sums
    host.send(close(["b", "c"]))
    (answer,) = host.ask(route("a", "c"))
    assert [answer[name] for name in ("distance", "vertices", "coordinates")] == [None] * 3


def test_a_graph_with_no_coordinates_gives_no_line():
    (answers,) = Host().send([define(), route("a", "c")])
    assert (answers[0]["vertices"], answers[0]["coordinates"]) == (["a", "b", "c"], None)


def test_over_http():
    with served() as server:
        found = server.get("/graphs/town/route?source_lat=60&source_lon=25&target=7").body
        assert (found["distance"], found["vertices"]) == (300, ["a", "b", "c", 7])
        assert len(found["coordinates"]) == 4
        assert "missing field 'target'" in server.get("/graphs/town/route?source=a").body["message"]
