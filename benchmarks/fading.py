"""Faded sums, the nearest facilities and plain distances, beside searches.

The search does the same fading, and stops at the tenth facility or at the target. Pandana answers
`distance_many` from its contraction hierarchy, whose building is not timed.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import baselines, loads
from benchmarks.cities import MOST_METRES, City
from benchmarks.report import Row, compare, faster
from benchmarks.rival import pandana_network, require_pandana, silence
from benchmarks.timing import ROUNDS, side_by_side
from sole import Index

# For each load: the target, how many queries the index and the search get, and a sigma.
FADED = {"mixed": (30, 5_000, 200, 2_000), "walk": (5, 30_000, 10_000, 300)}
PAIRS = 50_000
PAST_EVERY_DISTANCE = MOST_METRES


def rows(city: City) -> Iterator[Row]:
    for load, (target, count, search_count, sigma) in FADED.items():
        facilities, vertices = city.facilities(load), city.visits(count)
        index, search = city.indexed(facilities), baselines.search(city, facilities)
        searches = city.scaled(search_count)
        for name, decay in ("linear", "linear"), ("gaussian", {"kind": "gaussian", "sigma": sigma}):
            ours, theirs = side_by_side(
                (partial(index.sum, decay=decay), vertices),
                (partial(search.faded_sum, sigma=sigma * (name != "linear")), vertices[:searches]),
            )
            agree = np.isclose(ours.answers[:searches], theirs.answers, rtol=1e-9, atol=1e-6)
            compare(f"{name}, {load}", agree, np.ones(searches, bool))
            yield faster(
                f"faded sum, {name}, {load}", ours.seconds, "search", theirs.seconds, target
            )

    facilities = loads.scatter(city.places, 1_000, "mixed")
    index = city.indexed(facilities)
    yield _nearest(index, baselines.search(city, facilities), city.visits(20_000))
    pairs = np.random.default_rng(5).choice(city.places, (city.scaled(PAIRS), 2))
    yield from _distances(index, city, pairs)


def _nearest(index: Index, search, vertices: list[int]) -> Row:
    searched = vertices[: len(vertices) // 10]
    ours, theirs = side_by_side(
        (lambda vertex: len(index.top(vertex, 10, PAST_EVERY_DISTANCE, "nearest")), vertices),
        (lambda vertex: search.nearest(vertex, 10), searched),
    )
    found = [index.top(vertex, 10, PAST_EVERY_DISTANCE, "nearest") for vertex in searched]
    compare("nearest", [[each.distance for each in effects] for effects in found], theirs.answers)
    return faster("10 nearest of 1,000", ours.seconds, "search", theirs.seconds, 20)


def _distances(index: Index, city: City, pairs: np.ndarray) -> Iterator[Row]:
    search, listed = baselines.plain_search(city), pairs.tolist()
    ours, theirs = side_by_side(
        (lambda pair: index.distance(*pair), listed),
        (lambda pair: search.distance(*pair), listed[:150]),
    )
    compare("distance", ours.answers[:150], theirs.answers)
    yield faster("distance", ours.seconds, "search", theirs.seconds, 1_000)

    require_pandana()
    batches = [batch.T for batch in np.split(pairs, ROUNDS)]
    with silence():
        pandana = pandana_network(city.network)
        ours, theirs = side_by_side(
            (lambda ends: index.distance_many(*ends), batches),
            (lambda ends: pandana.shortest_path_lengths(*ends), batches),
        )
    agree = np.isclose(ours.answers, theirs.answers, rtol=1e-4, atol=0.1).ravel()
    compare("Pandana's distances", agree, np.ones(len(pairs), bool))
    yield faster(
        f"distance_many of {len(pairs) // ROUNDS:,}", ours.seconds, "Pandana", theirs.seconds, 3
    )
