"""Twenty copies of a city and its facilities, joined by long roads, under the default limits.

The copies form a ring, and a larger city gets fewer. A build runs from the edges to a filled index.
"""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks import baselines, generated, loads
from benchmarks.cities import City
from benchmarks.loads import Network
from benchmarks.report import LeftOutError, Row, compare, faster, within
from benchmarks.timing import once, side_by_side
from sole import Limits

CITIES = 20
# A network that is larger than Moscow gets fewer copies.
MOST_VERTICES = 8_300_000
QUERIES = 20_000
SEARCHES = 50
CHANGES = 100


def rows(city: City) -> Iterator[Row]:
    size = city.network.vertex_count
    if (copies := min(CITIES, MOST_VERTICES // size)) < 2:
        raise LeftOutError("the network is a country already")
    yield from (row.on(f"{city.name}, {copies} copies") for row in _rows(city, copies))


def _rows(city: City, copies: int) -> Iterator[Row]:
    network = generated.country(city.network, copies)
    places = (city.places + city.network.vertex_count * np.arange(copies)[:, None]).ravel()
    few, many = (
        city.facilities("mixed"),
        loads.scatter(places, copies * city.facility_count, "mixed"),
    )

    before_s, _ = once(partial(loads.indexed, city.network, few))
    country_s, index = once(partial(loads.indexed, network, many))
    after_s, small = once(partial(loads.indexed, city.network, few))
    yield within("build", country_s, "one copy", (before_s + after_s) / 2, 1.5 * copies)
    yield within("memory_bytes", index.memory_bytes, "budget", Limits().memory_bytes, 1, "B")

    vertices = loads.visits(places, city.scaled(QUERIES))
    city.warmed(small), index.sum_many(loads.visits(places, len(index)))
    large, one = side_by_side((index.sum, vertices), (small.sum, city.visits(QUERIES)))
    search = baselines.search(City("country", network), many)
    compare("country", large.answers[:SEARCHES], [search.sum(each) for each in vertices[:SEARCHES]])
    yield within("sum", large.seconds, "one copy", one.seconds)

    rows = np.random.default_rng(2).choice(len(network.lengths), CHANGES)
    edges = Network(
        network.sources[rows], network.targets[rows], 1.5 * network.lengths[rows]
    ).edges()
    seconds = [once(partial(index.update_edges, set=[edge])).seconds for edge in edges]
    yield faster("change a length, median", median(seconds), "build", country_s)
