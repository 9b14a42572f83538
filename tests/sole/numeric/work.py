"""The blocks that each operation visits, over a life of additions, queries and removals."""

import random
from collections import defaultdict
from functools import cache

from sole import Graph, Index
from tests.oracle import Oracle
from tests.sole.twins import store_of

K = 8


@cache
def visits(family, n, m, radii="random"):
    """The visits of each single call, by operation.

    Radii are as long as the graph, so that queries cut through the trees. The weights are hard
    on top. Half of them fall as radii grow, so the highest are those that do not reach. The others
    are low and random, so the lowest lie in leaves far apart.
    """
    edges = family(n)
    rng, index = random.Random(m), Index(Graph.from_edges(edges))
    span = max(Oracle(edges, resolution=1).distances_to(0).values())
    radius_of = {
        "random": lambda i: rng.uniform(0, span),
        "sorted": lambda i: span * i / m,
        "equal": lambda i: span / 2,
    }[radii]
    store, counts = store_of(index), defaultdict(list)

    def count(operation, call, *arguments):
        before = store.visits
        call(*arguments)
        counts[operation].append(store.visits - before)

    for i in range(m):
        radius = radius_of(i)
        count(
            "add",
            index.add,
            rng.randrange(n),
            i,
            -radius if i % 2 else -span - rng.random(),
            radius,
        )
    for _ in range(100):
        vertex, radius = rng.randrange(n), rng.choice([0, rng.uniform(0, span / 2)])
        count("sum", index.sum, vertex, radius)
        for order in ("highest", "lowest"):
            count("top 1", index.top, vertex, 1, radius, order)
            count("top k", index.top, vertex, K, radius, order)
    for i in range(m):
        count("remove", index.remove, i)
    return counts
