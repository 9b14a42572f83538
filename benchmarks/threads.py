"""`sum_many` on two threads that share an index, beside one thread with all the queries."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks import baselines
from benchmarks.cities import City
from benchmarks.report import Row, compare, faster
from benchmarks.timing import ROUNDS, side_by_side

QUERIES = 50_000
SEARCHES = 20


def rows(city: City) -> Iterator[Row]:
    facilities, vertices = city.facilities("mixed"), np.array(city.visits(QUERIES))
    index = city.warmed(city.indexed(facilities))
    with ThreadPoolExecutor(2) as pool:

        def in_halves(vertices: np.ndarray) -> np.ndarray:
            return np.concatenate(list(pool.map(index.sum_many, np.array_split(vertices, 2))))

        two, one = side_by_side(
            (in_halves, [vertices] * ROUNDS), (index.sum_many, [vertices] * ROUNDS)
        )
    compare("two threads", np.concatenate(two.answers), np.concatenate(one.answers))
    searched = map(baselines.search(city, facilities).sum, vertices[:SEARCHES].tolist())
    compare("sum_many", one.answers[0][:SEARCHES], list(searched))
    what = f"sum_many of {len(vertices):,} on two threads"
    yield faster(what, two.seconds, "one thread", one.seconds, 1.7)
