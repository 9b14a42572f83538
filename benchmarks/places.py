"""Sums at places beside sums at vertices, and snapping to edges beside Shapely."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
import shapely

from benchmarks import baselines, loads
from benchmarks.loads import Network
from benchmarks.report import Row, compare, within
from benchmarks.timing import ROUNDS, collector_paused, once, side_by_side
from sole import Index, Place
from sole.graph.sphere import EARTH_RADIUS_M

QUERIES = 50_000
SEARCHES = 100
POINTS = 100_000


def rows() -> Iterator[Row]:
    network = loads.streets("moscow")
    vertices = network.largest_component()
    chosen = _distinct_edges(network, vertices)
    places = [Place(source, target, 0.25) for source, target, _ in chosen]
    for load in ("walk", "mixed"):
        facilities = loads.scatter(vertices, loads.FACILITIES, load)
        index = loads.indexed(network, facilities)
        at_places, at_vertices = side_by_side(
            (index.sum, places), (index.sum, loads.visits(vertices, QUERIES))
        )
        search = baselines.search(_cut(network, chosen[:SEARCHES]), facilities)
        searched = [search.sum(network.vertex_count + row) for row in range(SEARCHES)]
        compare("sum at a place", at_places.answers[:SEARCHES], searched)
        yield within(
            f"sum at a place, {load}", at_places.seconds, "at a vertex", at_vertices.seconds, 1.3
        )
    yield _snapping()


def _distinct_edges(network: Network, vertices: np.ndarray) -> list[tuple[int, int, float]]:
    adjacency = network.adjacency().tocoo()
    sources, targets = adjacency.coords
    rows = np.flatnonzero((sources < targets) & np.isin(sources, vertices))
    rows = np.random.default_rng(3).choice(rows, QUERIES, replace=False)
    return Network(sources[rows], targets[rows], adjacency.data[rows]).edges()


def _cut(network: Network, edges: list[tuple[int, int, float]]) -> Network:
    """With a real vertex a quarter of the way along each of these edges."""
    pieces = [
        piece
        for vertex, (source, target, length) in enumerate(edges, network.vertex_count)
        for piece in [(source, vertex, length / 4), (vertex, target, length - length / 4)]
    ]
    return Network(*map(np.append, network, zip(*pieces, strict=True)))


@collector_paused()
def _snapping() -> Row:
    """Shapely gets a plane, and only names each edge. Its tree is built beforehand, as ours is."""
    network, degrees = loads.street_plan(970)
    index = Index(network.graph(coordinates=dict(enumerate(degrees.tolist())), snap="edge"))
    points = np.random.default_rng(4).uniform(degrees.min(axis=0), degrees.max(axis=0), (POINTS, 2))

    def flat(rows: np.ndarray) -> np.ndarray:
        lat, lon = np.radians(rows).T
        return EARTH_RADIUS_M * np.stack([lon, np.arcsinh(np.tan(lat))], axis=1)  # Mercator

    lines = shapely.linestrings(flat(degrees)[np.stack(network[:2], axis=1)])
    tree, shapes = shapely.STRtree(lines), shapely.points(flat(points))
    turns = [
        (once(partial(index.snap_many, *points.T)), once(partial(tree.nearest, shapes)))
        for _ in range(ROUNDS)
    ]
    snaps, nearest = (each.answers for each in turns[0])
    metres = shapely.distance(shapes, lines[nearest]) * np.cos(np.radians(points[:, 0]))
    agree = np.isclose([snap.distance for snap in snaps], metres, rtol=0, atol=0.005)
    compare("snap distances, to 5 mm", agree.tolist(), [True] * POINTS)
    ours_s, theirs_s = (median(each.seconds for each in side) for side in zip(*turns, strict=True))
    return within(f"snapping {POINTS:,} points to edges", ours_s, "Shapely", theirs_s, 1)
