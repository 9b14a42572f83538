"""Twenty Moscows joined by long roads, with two million facilities, under the default limits."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks import baselines, loads
from benchmarks.loads import FACILITIES, Network
from benchmarks.report import Row, compare, faster, within
from benchmarks.timing import once, side_by_side
from sole import Limits

CITIES = 20
QUERIES = 20_000
SEARCHES = 50
CHANGES = 100


def rows() -> Iterator[Row]:
    city = loads.streets("moscow")
    network, town_centre = loads.country(city, CITIES), city.largest_component()
    places = (town_centre + city.vertex_count * np.arange(CITIES)[:, None]).ravel()
    few, many = (
        loads.scatter(town_centre, FACILITIES, "mixed"),
        loads.scatter(places, CITIES * FACILITIES, "mixed"),
    )

    before_s, _ = once(partial(loads.indexed, city, few))
    country_s, index = once(partial(loads.indexed, network, many))
    after_s, small = once(partial(loads.indexed, city, few))
    yield within(f"{CITIES} Moscows: build", country_s, "one", (before_s + after_s) / 2, 30)
    yield within(
        f"{CITIES} Moscows: memory_bytes",
        index.memory_bytes,
        "budget",
        Limits().memory_bytes,
        1,
        "B",
    )

    vertices = loads.visits(places, QUERIES)
    large, one = side_by_side(
        (index.sum, vertices), (small.sum, loads.visits(town_centre, QUERIES))
    )
    search = baselines.search(network, many)
    compare("country", large.answers[:SEARCHES], [search.sum(each) for each in vertices[:SEARCHES]])
    yield within(f"{CITIES} Moscows: sum", large.seconds, "one", one.seconds)

    rows = np.random.default_rng(2).choice(len(network.lengths), CHANGES)
    edges = Network(
        network.sources[rows], network.targets[rows], 1.5 * network.lengths[rows]
    ).edges()
    seconds = [once(partial(index.update_edges, set=[edge])).seconds for edge in edges]
    yield faster(f"{CITIES} Moscows: change a length, median", median(seconds), "build", country_s)
