"""Networks that are made up, or made from another. Each is the same in every run."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from benchmarks.loads import Network
from sole.arrays import Floats, Longs

CITY_RADIUS_M = 7_000
DISTRICTS = 40
LONGEST_STREET_M = 900
BRIDGES = 7
# The share of the short sides that are built beside a spanning tree.
LOOP_SHARE = 0.55
METRES_A_SHAPE_POINT = 70
DEAD_END_SHARE = 0.05
# A street plan of this side has as many vertices as Moscow.
PLAN_SIDE = 970


def city(corner_count: int = 8_000) -> Network:
    """Irregular districts, a river with a few bridges, and straight roads among winding streets."""
    rng = np.random.default_rng(0)
    corners = _corners(rng, corner_count)
    streets, roads = _streets(rng, corners), _main_roads(corners)
    pairs = np.concatenate([streets, roads])
    winding = np.append(rng.uniform(1.05, 1.35, len(streets)), np.ones(len(roads)))
    lengths = abs(corners[pairs[:, 0]] - corners[pairs[:, 1]]) * winding
    return _with_dead_ends(rng, _with_shape_points(rng, Network(*pairs.T, lengths).simple()))


def _corners(rng: np.random.Generator, count: int) -> np.ndarray:
    """As complex numbers. Half crowd into districts, and the rest thin out from the centre."""

    def anywhere(count: int) -> np.ndarray:
        return CITY_RADIUS_M * rng.random(count) ** 0.7 * np.exp(2j * np.pi * rng.random(count))

    half = count // 2
    crowded = rng.choice(anywhere(DISTRICTS), half) + rng.normal(0, 400, (half, 2)) @ [1, 1j]
    return np.append(crowded, anywhere(count - half))


def _streets(rng: np.random.Generator, corners: np.ndarray) -> Longs:
    triangles = Delaunay(_plane(corners)).simplices
    sides = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2)
    pairs = np.unique(np.sort(sides), axis=0)
    lengths = abs(corners[pairs[:, 0]] - corners[pairs[:, 1]])
    north_bank = corners.imag > 1_200 * np.sin(corners.real / 1_500)
    crossing = north_bank[pairs[:, 0]] != north_bank[pairs[:, 1]]
    bridges = pairs[rng.choice(np.flatnonzero(crossing), BRIDGES, replace=False)]
    on_land = ~crossing & (lengths < LONGEST_STREET_M)
    pairs, lengths = pairs[on_land], lengths[on_land]

    tree = minimum_spanning_tree(csr_array((lengths, tuple(pairs.T)), (len(corners),) * 2))
    # A side that is long beside the others at its corners would cut through a block.
    shortness = lengths / np.sqrt(_mean_at_corners(pairs, lengths)[pairs].prod(axis=1))
    loops = pairs[rng.random(len(pairs)) < LOOP_SHARE * (shortness < 1.1)]
    return np.concatenate([np.transpose(tree.nonzero()), loops, bridges])


def _mean_at_corners(pairs: Longs, lengths: Floats) -> Floats:
    ends = pairs.ravel()
    return np.bincount(ends, lengths.repeat(2)) / np.maximum(np.bincount(ends), 1)


def _main_roads(corners: np.ndarray) -> Longs:
    """Two rings and eight spokes, with a junction every 600 m or so."""
    rings = [
        radius * np.exp(2j * np.pi * np.linspace(0, 1, radius // 100)) for radius in (2_000, 5_000)
    ]
    spokes = np.exp(2j * np.pi * np.arange(8) / 8)[:, None] * np.arange(800, CITY_RADIUS_M, 600)
    finder = KDTree(_plane(corners))
    roads = [finder.query(_plane(road))[1] for road in [*rings, *spokes]]
    return np.concatenate([np.stack([road[:-1], road[1:]], axis=1) for road in roads])


def _plane(points: np.ndarray) -> Floats:
    return np.stack([points.real, points.imag], axis=1)


def _with_shape_points(rng: np.random.Generator, network: Network) -> Network:
    pieces = 1 + rng.poisson(network.lengths / METRES_A_SHAPE_POINT)
    edge = np.repeat(np.arange(len(pieces)), pieces)
    lasts = np.cumsum(pieces) - 1
    targets = network.vertex_count + np.arange(len(edge))
    sources = targets - 1
    sources[lasts - pieces + 1], targets[lasts] = network.sources, network.targets
    shares = rng.uniform(0.2, 1, len(edge))
    lengths = network.lengths[edge] * shares / np.bincount(edge, shares)[edge]
    return Network(*np.unique([sources, targets], return_inverse=True)[1], lengths.round(3))


def _with_dead_ends(rng: np.random.Generator, network: Network) -> Network:
    size = network.vertex_count
    count = round(size * DEAD_END_SHARE)
    stubs = rng.choice(size, count), size + np.arange(count), rng.uniform(15, 120, count).round(3)
    return Network(*map(np.append, network, stubs))


def thinned(network: Network, junction_share: float) -> Network:
    """The same streets with fewer shape points, until junctions are this share of the vertices."""
    neighbours: list[dict[int, float]] = [{} for _ in range(network.vertex_count)]
    adjacency = network.adjacency().tocoo()
    for tail, head, length in zip(
        *(each.tolist() for each in (*adjacency.coords, adjacency.data)), strict=True
    ):
        neighbours[tail][head] = length
    count = len(neighbours)
    wanted = junction_count(network) / junction_share
    for vertex in np.random.default_rng(0).permutation(count).tolist():
        if count > wanted and len(neighbours[vertex]) == 2:
            (one, first), (other, second) = neighbours[vertex].items()
            if other not in neighbours[one]:
                del neighbours[one][vertex], neighbours[other][vertex]
                neighbours[one][other] = neighbours[other][one] = round(first + second, 3)
                neighbours[vertex], count = {}, count - 1
    edges = [(a, b, w) for a, near in enumerate(neighbours) for b, w in near.items() if a < b]
    sources, targets, lengths = map(np.array, zip(*edges, strict=True))
    return Network(*np.unique([sources, targets], return_inverse=True)[1], lengths)


def junction_count(network: Network) -> int:
    """The vertices that have three neighbours or more once the dead ends are gone."""
    tails, heads = network.adjacency().nonzero()
    while True:
        degrees = np.bincount(tails, minlength=network.vertex_count)
        if (through := np.minimum(degrees[tails], degrees[heads]) > 1).all():
            return int((degrees > 2).sum())
        tails, heads = tails[through], heads[through]


def country(city: Network, count: int) -> Network:
    """Copies of a city in a ring, each joined to the next by three roads of 100 to 300 km."""
    rng, size = np.random.default_rng(0), city.vertex_count
    firsts = np.arange(count)[:, None] * size
    starts, ends = rng.choice(city.largest_component(), (2, count, 3))
    return Network(
        np.append(city.sources + firsts, starts + firsts),
        np.append(city.targets + firsts, ends + np.roll(firsts, -1)),
        np.append(np.tile(city.lengths, count), rng.uniform(1e5, 3e5, 3 * count).round(3)),
    )


def street_plan(side: int) -> tuple[Network, Floats]:
    """A wavering grid at Moscow's latitude with three shape points to a block, and its degrees."""
    rows, columns = np.divmod(np.arange(side * side), side)
    rng = np.random.default_rng(0)
    north, east = (30 * (each + rng.uniform(-0.3, 0.3, len(each))) for each in (rows, columns))
    across = np.flatnonzero((rows % 4 == 0) & (columns < side - 1))
    down = np.flatnonzero((columns % 4 == 0) & (rows < side - 1))
    sources, targets = np.append(across, down), np.append(across + 1, down + side)
    lengths = np.hypot(north[sources] - north[targets], east[sources] - east[targets]).round(3)
    used, ends = np.unique([sources, targets], return_inverse=True)
    return Network(*ends, lengths), np.stack([55.6 + north / 111_195, 37.4 + east / 62_600], 1)[
        used
    ]


def random_tree(vertex_count: int) -> Network:
    """Each vertex hangs from any earlier one, by an edge of 10 to 500."""
    rng = np.random.default_rng(0)
    children = np.arange(1, vertex_count)
    return Network(rng.integers(children), children, rng.uniform(10, 500, len(children)).round(3))
