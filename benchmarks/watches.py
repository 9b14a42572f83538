"""What watches cost an event that reaches none, one that changes hundreds, and a courier's move.

An event is an add or a remove with the `changes()` after it. Half the watches are sums, and half
top-10. For events out of reach, the watches stand on the vertices that no event's site reaches.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks import loads
from benchmarks.cities import City
from benchmarks.loads import Facilities
from benchmarks.report import LeftOutError, Row, compare, within
from benchmarks.timing import once, side_by_side
from sole import Index, Watches
from sole.arrays import Longs

WATCHES = 100_000
SITES = 500
CALLS = 20_000
REACHING_CALLS = 100
# Where an event reaches much of the network, watches are closed until it changes about so many.
CHANGED = 900
COURIERS, RESTAURANTS, NEAREST = 5_000, 500, 5
RANGE_M = 5_000


def rows(city: City) -> Iterator[Row]:
    yield from _events_among_many(city)
    yield _moves(city)


def _events_among_many(city: City) -> Iterator[Row]:
    held = city.facilities("mixed")
    plain, watched = city.indexed(held), city.indexed(held)
    sites, unreached = _sites(city)
    watches, vertices = Watches(watched), loads.visits(unreached, city.scaled(WATCHES))

    def start() -> None:
        for watch, vertex in enumerate(vertices):
            if watch % 2:
                watches.add_top(watch, vertex, 10)
            else:
                watches.add_sum(watch, vertex)

    start_s = once(start).seconds / len(vertices)
    ask_s = once(lambda: list(map(watched.sum, vertices))).seconds / len(vertices)

    calls = sites.rows() * (city.scaled(CALLS) // len(sites.ids))
    ours_s, bare_s, changed = _events(plain, watched, watches, calls)
    compare("answers changed by events that reach no watch", [changed], [0])
    yield within(f"event, {len(vertices):,} watches out of reach", ours_s, "no watches", bare_s, 3)

    reaching = loads.scatter(city.places, REACHING_CALLS, "mixed", seed=3, first_id=len(held.ids))
    # Nearly all the changes are of sums, which are half of the watches.
    reached = city.indexed(reaching._replace(weights=1)).sum_many(vertices[::2]).sum()
    kept = int(len(vertices) * CHANGED * REACHING_CALLS / max(reached, 1))
    for watch in range(kept, len(vertices)):
        watches.remove(watch)
    ours_s, bare_s, changed = _events(plain, watched, watches, reaching.rows())
    yield within(f"event that changes {changed:,.0f} watches", ours_s, "no watches", bare_s, 150)
    yield within("starting a watch", start_s, "sum", ask_s)

    watched.add_many(*reaching)
    sums = {watch: each for watch, each in watches.changes().answers.items() if int(watch) % 2 == 0}
    compare("watched sums", list(sums.values()), [watched.tally(vertices[int(w)]) for w in sums])


def _moves(city: City) -> Row:
    """Each courier goes on to a neighbouring vertex, while restaurants watch the nearest five."""
    couriers = loads.scatter(city.places, city.scaled(COURIERS), "walk")._replace(radii=RANGE_M)
    index, restaurants = city.indexed(couriers), city.visits(RESTAURANTS)
    watches, streets = Watches(index), city.network.adjacency()
    told = {n: watches.add_top(n, at, NEAREST, order="nearest") for n, at in enumerate(restaurants)}
    stands, rng, moves = couriers.vertices.tolist(), np.random.default_rng(4), []
    for courier in rng.integers(len(stands), size=city.scaled(CALLS)).tolist():
        first, end = streets.indptr[stands[courier] : stands[courier] + 2]
        stands[courier] = int(rng.choice(streets.indices[first:end]))
        moves.append((stands[courier], courier, 1.0, RANGE_M))

    def move(row: Any) -> None:
        index.add(*row)
        told.update(watches.changes().answers)

    ask = partial(index.top, k=NEAREST, order="nearest")
    ours, asked = side_by_side((move, moves), (ask, city.visits(CALLS)))
    compare("watches of the nearest", list(told.values()), list(map(ask, restaurants)))
    what = f"move under {len(restaurants):,} watches of the nearest five"
    return within(what, ours.seconds, "such a query", asked.seconds, 3)


def _sites(city: City) -> tuple[Facilities, Longs]:
    """Facilities, and the vertices that none reaches. They shrink until those are at least half."""
    sites = loads.scatter(city.places, city.scaled(SITES), "walk", 2, city.facility_count)
    while sites.radii.any():
        unreached = city.places[city.indexed(sites).sum_many(city.places) == 0]
        if 2 * len(unreached) >= len(city.places):
            return sites, unreached
        sites = sites._replace(radii=sites.radii // 2)
    raise LeftOutError("the network is too small to have watches out of reach")


def _events(
    plain: Index, watched: Index, watches: Watches, calls: list[Any]
) -> tuple[float, float, float]:
    """For one add or remove: its time with the watches and without, and the answers changed."""

    def with_watches(row: Any) -> int:
        watched.add(*row)
        changed = len(watches.changes().answers)
        watched.remove(row[1])
        return changed + len(watches.changes().answers)

    def without(row: Any) -> None:
        plain.add(*row)
        plain.remove(row[1])

    ours, bare = side_by_side((with_watches, calls), (without, calls))
    return ours.seconds / 2, bare.seconds / 2, sum(ours.answers) / (2 * len(calls))
