"""Sum and top-10, beside a search from the query.

The row of a sum counts the faster of the compiled search and SciPy's.
"""

from collections.abc import Iterator

from benchmarks import baselines
from benchmarks.cities import City
from benchmarks.report import Row, compare, faster
from benchmarks.timing import side_by_side

QUERIES = 50_000
SUM_TARGETS = {"walk": 8, "mixed": 600, "wide": 100}
# A search is slow, so it gets only the first of the queries.
SEARCHES = {"walk": 20_000, "mixed": 500, "wide": 150}


def rows(city: City) -> Iterator[Row]:
    vertices = city.visits(QUERIES)
    for load, target in SUM_TARGETS.items():
        facilities = city.facilities(load)
        index, search = city.warmed(city.indexed(facilities)), baselines.search(city, facilities)
        searched = vertices[: city.scaled(SEARCHES[load])]
        ours, *searches = side_by_side(
            (index.sum, vertices),
            (search.sum, searched),
            (baselines.ScipySearch(city, facilities).sum, searched[:150]),
        )
        for each in searches:
            compare(f"sum, {load}", ours.answers[: len(each.answers)], each.answers)
        best_s = min(each.seconds for each in searches)
        yield faster(f"sum, {load}", ours.seconds, "search", best_s, target)
        if load == "mixed":
            yield _top(index, search, vertices, searched)


def _top(index, search, vertices: list[int], searched: list[int]) -> Row:
    ours, theirs = side_by_side(
        # Keeping half a million effects would time the allocator.
        (lambda vertex: len(index.top(vertex, 10)), vertices),
        (lambda vertex: search.top(vertex, 10), searched),
    )
    weights = [[effect.weight for effect in index.top(vertex, 10)] for vertex in searched]
    compare("top-10", weights, theirs.answers)
    return faster("top-10, mixed", ours.seconds, "search", theirs.seconds, 300)
