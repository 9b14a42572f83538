"""Sums at places beside sums at vertices, and snapping to edges beside Shapely.

A place lies a quarter of the way along a random edge. Snapping is `snap_many` on a generated street
plan, beside `STRtree.nearest` in a Mercator plane. Neither tree's building is timed.
"""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks import baselines, generated
from benchmarks.cities import City
from benchmarks.loads import Network
from benchmarks.report import LeftOutError, Row, compare, within
from benchmarks.timing import ROUNDS, collector_paused, once, side_by_side
from sole import Index, Place
from sole.graph.sphere import EARTH_RADIUS_M

QUERIES = 50_000
SEARCHES = 100
POINTS = 100_000


def rows(city: City) -> Iterator[Row]:
    chosen = _random_edges(city)
    places = [Place(source, target, 0.25) for source, target, _ in chosen]
    cut = City(city.name, _cut(city.network, chosen[:SEARCHES]))
    for load in ("walk", "mixed"):
        facilities = city.facilities(load)
        index = city.warmed(city.indexed(facilities))
        at_places, at_vertices = side_by_side(
            (index.sum, places), (index.sum, city.visits(QUERIES))
        )
        search = baselines.search(cut, facilities)
        searched = [search.sum(city.network.vertex_count + row) for row in range(SEARCHES)]
        compare("sum at a place", at_places.answers[:SEARCHES], searched)
        yield within(
            f"sum at a place, {load}", at_places.seconds, "at a vertex", at_vertices.seconds, 1.3
        )
    yield _snapping(city.scaled(POINTS), city.scaled(generated.PLAN_SIDE))


def _random_edges(city: City) -> list[tuple[int, int, float]]:
    """All distinct, if there are enough."""
    edges, count = city.network.simple(), city.scaled(QUERIES)
    rows = np.flatnonzero(np.isin(edges.sources, city.places))
    rows = np.random.default_rng(3).choice(rows, count, replace=count > len(rows))
    return Network(*(column[rows] for column in edges)).edges()


def _cut(network: Network, edges: list[tuple[int, int, float]]) -> Network:
    """With a real vertex a quarter of the way along each of these edges."""
    pieces = [
        piece
        for vertex, (source, target, length) in enumerate(edges, network.vertex_count)
        for piece in [(source, vertex, length / 4), (vertex, target, length - length / 4)]
    ]
    return Network(*map(np.append, network, zip(*pieces, strict=True)))


@collector_paused()
def _snapping(count: int, side: int) -> Row:
    """Shapely gets a plane, and only names each edge. Its tree is built beforehand, as ours is."""
    try:
        import shapely
    except ImportError:
        raise LeftOutError("it needs Shapely, which the extra 'bench' installs") from None
    network, degrees = generated.street_plan(side)
    index = Index(network.graph(coordinates=dict(enumerate(degrees.tolist()))))
    points = np.random.default_rng(4).uniform(degrees.min(axis=0), degrees.max(axis=0), (count, 2))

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
    compare("snap distances, to 5 mm", agree.tolist(), [True] * count)
    ours_s, theirs_s = (median(each.seconds for each in side) for side in zip(*turns, strict=True))
    row = within(f"snapping {count:,} points to edges", ours_s, "Shapely", theirs_s, 1)
    return row.on("street plan")
