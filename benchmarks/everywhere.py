"""The sum at every vertex with equal radii, beside Pandana at its best.

Each side is timed once, and the index's plain sums include building its trees. "Precomputed" times
only Pandana's `aggregate`. "From the edges" includes both builds, and Pandana gets the faster of
`aggregate` alone and `precompute` with `aggregate`.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks import loads
from benchmarks.cities import City
from benchmarks.report import LeftOutError, Row, compare, faster
from benchmarks.rival import pandana_network, require_pandana, silence
from benchmarks.timing import once

# For a faded sum, from edges in memory to answers.
TARGETS = {800: 2, 3_000: 10}
# Pandana rounds lengths and distances, so it errs either way at the boundary.
PANDANA_ERROR = 0.1
# It keeps each vertex's total in 32 bits.
PANDANA_ROUNDING = 2**-24
# Of vertices within the radius of one another. `precompute` keeps them all, at 8 bytes or more.
MOST_PAIRS = 5e8
DECAYS = {"flat": None, "linear": "linear", "exp": "exponential"}


def rows(city: City) -> Iterator[Row]:
    require_pandana()
    network, vertices = city.network, np.arange(city.network.vertex_count)
    facilities = loads.scatter(vertices, city.facility_count, "mixed")
    for radius, target in TARGETS.items():
        _check_room(city, radius)
        build_s, index = once(partial(loads.indexed, network, facilities._replace(radii=radius)))
        ours = {
            name: once(partial(index.sum_many, vertices, decay=decay))
            for name, decay in DECAYS.items()
        }
        with silence():
            their_build_s, pandana = once(partial(pandana_network, network, facilities))
            aggregate = partial(pandana.aggregate, radius, type="sum")
            direct_s = once(partial(aggregate, decay="linear")).seconds
            precompute_s = once(partial(pandana.precompute, radius)).seconds
            theirs = {name: once(partial(aggregate, decay=name)) for name in DECAYS}
        del pandana, aggregate

        index.add_many(*facilities._replace(radii=radius - PANDANA_ERROR))
        least, most = (index.sum_many(vertices, more) for more in (0, 2 * PANDANA_ERROR))
        compare("flat sums", ours["flat"].answers, np.clip(ours["flat"].answers, least, most))
        # Those on the boundary may count or not, and every other's factor may be a little off.
        for name in DECAYS:
            allowed = most - least + most * PANDANA_ERROR / radius * (name != "flat")
            allowed += most * PANDANA_ROUNDING
            agree = abs(theirs[name].answers.to_numpy() - ours[name].answers) <= allowed
            compare(f"Pandana, {name}", agree, np.ones(len(agree), bool))

        what = f"every vertex, {radius:,} m"
        for name, title, goal in ("flat", what, None), ("linear", f"{what}, linear", 1.5):
            seconds = ours[name].seconds
            yield faster(title, seconds, "Pandana, precomputed", theirs[name].seconds, goal)
        their_s = their_build_s + min(direct_s, precompute_s + theirs["linear"].seconds)
        yield faster(
            f"{what}, linear, from the edges",
            build_s + ours["linear"].seconds,
            "Pandana",
            their_s,
            target,
        )


def _check_room(city: City, radius: float) -> None:
    distances = dijkstra(city.adjacency, indices=city.visits(20), limit=radius)
    pairs = np.isfinite(distances).sum(axis=1).mean() * city.network.vertex_count
    if pairs > MOST_PAIRS:
        raise LeftOutError(f"at {radius:,} m Pandana would have to keep {pairs:.1g} distances")
