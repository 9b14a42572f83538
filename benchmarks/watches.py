"""What categories and watches cost the calls that do not concern them, on Moscow's streets."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks import loads
from benchmarks.loads import FACILITIES, Facilities
from benchmarks.report import Row, compare, within
from benchmarks.timing import once, side_by_side
from sole import Graph, Index, Watches
from sole.arrays import Longs

WATCHES = 100_000
SITES = 500
SMALL = 1_000
CALLS = 20_000
REACHING_CALLS = 100
CATEGORY_COUNT = 10


def rows() -> Iterator[Row]:
    network = loads.streets("moscow")
    places = network.largest_component()
    graph = Graph.from_edges(network.edges())
    indexes = Index(graph), Index(graph)
    yield from _categories(*indexes, places)
    yield from _watches(*indexes, places)


def _categories(plain: Index, parted: Index, places: Longs) -> Iterator[Row]:
    vertices = loads.visits(places, CALLS)
    large = loads.scatter(places, FACILITIES, "mixed")
    small = loads.scatter(places, SMALL, "mixed", seed=1, first_id=FACILITIES)
    plain.add_many(*small)
    parted.add_many(*large, categories="large")
    parted.add_many(*small, categories="small")
    for name, call in _queries().items():
        ours, alone = side_by_side(
            (partial(call, parted, categories="small"), vertices), (partial(call, plain), vertices)
        )
        compare(name, ours.answers, alone.answers)
        yield within(f"{name} of a small category", ours.seconds, "alone", alone.seconds, 2)

    plain.remove_many(small.ids)
    parted.remove_many(small.ids)
    plain.add_many(*large)
    parted.add_many(*large, categories=(large.ids % CATEGORY_COUNT).astype(str))
    for name, call in _queries().items():
        ours, whole = side_by_side(*((partial(call, each), vertices) for each in (parted, plain)))
        compare(name, ours.answers, whole.answers)
        what = f"{name} of all {CATEGORY_COUNT} categories"
        yield within(what, ours.seconds, "no categories", whole.seconds)
    parted.add_many(*large)


def _queries() -> dict[str, Callable[..., Any]]:
    return {"sum": Index.sum, "top-10": partial(Index.top, k=10)}


def _watches(plain: Index, watched: Index, places: Longs) -> Iterator[Row]:
    """The watches stand all round the events' sites, on the vertices that none reaches."""
    sites = loads.scatter(places, SITES, "walk", seed=2, first_id=FACILITIES)
    plain.add_many(*sites, categories="site")
    unreached = places[plain.sum_many(places, categories="site") == 0]
    plain.remove_many(sites.ids)
    watches, vertices = Watches(watched), loads.visits(unreached, WATCHES)

    def start() -> None:
        for watch, vertex in enumerate(vertices):
            if watch % 2:
                watches.add_top(watch, vertex, 10)
            else:
                watches.add_sum(watch, vertex)

    start_s = once(start).seconds / WATCHES
    ask_s = once(lambda: list(map(watched.sum, vertices))).seconds / WATCHES

    def events(facilities: Facilities, count: int) -> tuple[float, float, int]:
        """The time of an add or a remove with the watches and without, and the answers changed."""

        def with_watches(row: Any) -> int:
            watched.add(*row)
            changed = len(watches.changes().answers)
            watched.remove(row[1])
            return changed + len(watches.changes().answers)

        def without(row: Any) -> None:
            plain.add(*row)
            plain.remove(row[1])

        calls = facilities.rows() * (count // len(facilities.ids))
        ours, bare = side_by_side((with_watches, calls), (without, calls))
        return ours.seconds / 2, bare.seconds / 2, sum(ours.answers)

    ours_s, bare_s, changed = events(sites, CALLS)
    compare("answers changed by events that reach no watch", [changed], [0])
    yield within(f"event, {WATCHES:,} watches out of reach", ours_s, "no watches", bare_s, 3)

    reaching = loads.scatter(places, REACHING_CALLS, "mixed", seed=3, first_id=FACILITIES)
    ours_s, bare_s, changed = events(reaching, REACHING_CALLS)
    what = f"event that changes {changed // (2 * REACHING_CALLS):,} watches"
    yield within(what, ours_s, "no watches", bare_s)
    yield within("starting a watch", start_s, "sum", ask_s)

    watched.add_many(*reaching)
    sums = {watch: each for watch, each in watches.changes().answers.items() if int(watch) % 2 == 0}
    compare("watched sums", list(sums.values()), [watched.tally(vertices[int(w)]) for w in sums])
