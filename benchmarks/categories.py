"""What categories cost a query: one of them beside a large other, and all of ten.

"Alone" is an index of only the small category. The ten split the facilities evenly, and untimed
sums have filled the list without categories.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks import loads
from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.timing import side_by_side
from sole import Index

SMALL = 1_000
CALLS = 20_000
CATEGORY_COUNT = 10
QUERIES = {"sum": Index.sum, "top-10": partial(Index.top, k=10)}
TARGETS = {"sum": 1.5}


def rows(city: City) -> Iterator[Row]:
    vertices, large = city.visits(CALLS), city.facilities("mixed")
    small = loads.scatter(city.places, city.scaled(SMALL), "mixed", seed=1, first_id=len(large.ids))
    plain, parted = city.indexed(small), Index(city.graph)
    parted.add_many(*large, categories="large")
    parted.add_many(*small, categories="small")
    city.warmed(plain), city.warmed(parted, categories="small")
    for name, call in QUERIES.items():
        ours, alone = side_by_side(
            (partial(call, parted, categories="small"), vertices), (partial(call, plain), vertices)
        )
        compare(name, ours.answers, alone.answers)
        yield within(f"{name} of a small category", ours.seconds, "alone", alone.seconds, 2)

    plain, parted = city.indexed(large), Index(city.graph)
    parted.add_many(*large, categories=(large.ids % CATEGORY_COUNT).astype(str))
    city.warmed(plain), city.warmed(parted)
    for name, call in QUERIES.items():
        ours, whole = side_by_side(*((partial(call, each), vertices) for each in (parted, plain)))
        compare(name, ours.answers, whole.answers)
        what = f"{name} of all {CATEGORY_COUNT} categories"
        yield within(what, ours.seconds, "no categories", whole.seconds, TARGETS.get(name))
