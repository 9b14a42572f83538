"""Changes cost what they touch, however many come and however long the distances are."""

import random
import tracemalloc

import pytest

from sole import Graph, Index, InvalidInputError, Place, Watches
from sole.graph import diameter, revision
from tests import networks
from tests.sole.streets import Town, streets


def test_a_change_copies_nothing_of_the_graph_s_size():
    size = 60_000
    at = {vertex: (0.0, vertex / 1e4) for vertex in range(size)}
    ring = [(vertex, (vertex + 1) % size, 1) for vertex in range(size)]
    index = Index(Graph.from_edges(ring, coordinates=at, snap="edge"))
    index.update_edges(set=[(0, 1, 2), (0, "first", 1)])
    tracemalloc.start()
    try:
        index.update_edges(set=[(5, "drive", 1)], coordinates={"drive": (0.1, 0.0)})
        index.update_edges(set=[(7, 8, 3)], remove=[(20, 21)], remove_vertices=[30])
        assert (index.graph.edge_count, 30 in index.graph) == (size - 1, False)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < size


def test_every_earlier_graph_stays_as_it_was():
    rng = random.Random(1)
    town = Town(streets(rng, False), False, rng)
    history = []
    for _ in range(250):
        history.append((town.index.graph, sorted(town.edges), tuple(town.vertices)))
        town.update(**rng.choice([town.dead_end, town.split, town.random_batch])())
    for graph, edges, vertices in history:
        assert (sorted(graph.edges()), graph.vertices) == (edges, vertices)


def test_facilities_and_watches_outlast_a_renumbering(monkeypatch):
    monkeypatch.setattr(revision, "_FEW_VERTICES", 3)
    rng = random.Random(2)
    town = Town(streets(rng, True), True, rng)
    town.add(60)
    town.watch(6)
    for _ in range(12):
        town.update(**town.dead_end(), remove_vertices=[town.vertices[0]])
        town.compare()
        town.compare_watches()
    assert town.rebuilt.count(True) > 1


def test_a_new_vertex_may_come_back_anywhere_as_a_dead_end():
    index = Index(Graph.from_edges([(0, 1, 1), (1, 2, 1), (2, 0, 1)]))
    index.add(Place(0, 1, 0.5), "depot", 1, 9)
    watches = Watches(index)
    for start, distance in enumerate([1.5, 1.5, 2.5]):
        assert not index.update_edges(set=[(start, "van", 1)]).rebuilt
        assert watches.add_top("w", "van", 1)[0].distance == distance
        index.update_edges(remove_vertices=["van"])
        assert watches.changes().ended == ["w"]


def test_a_network_longer_than_its_resolution_holds_is_not_searched_for_each_change(monkeypatch):
    pairs = [*networks.grid(900, None), (0, 900)]
    graph = Graph.from_edges([(*pair, 1e6) for pair in pairs])
    with monkeypatch.context() as patch:
        patch.delattr(diameter, "eccentricity")
        graph = graph.updated(remove=[(400, 401)]).updated(set=[(1, 2, 5), (7, "new", 1)])
        graph = graph.updated(remove=[(0, 900)]).updated(set=[(400, 401, 1)])
    assert graph.resolution == 1e-9
    snake = [(v, v + 30) for v in range(870) if v % 30 != (0 if v // 30 % 2 else 29)]
    with pytest.raises(InvalidInputError, match="no longer fit"):
        graph.updated(remove=snake)
