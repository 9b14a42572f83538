"""Theorems 1 and 2: a tree in each cell of the decomposition.

A facility goes into O(lg n) cells, as the point `radius - distance` to each vertex of the cell's
separator. A query asks O(lg n) cells, of which at most one has any given facility, for the points
that on some axis are at least `distance - query radius`. Each category has trees of its own.

The last cell is the facility's site, whose separator is its ends. A query asks each site of its own
group. Only those on its own link can reach it without passing an end, and they are measured singly.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from heapq import nsmallest
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Ints, Longs, Reach, Reaches, Spot, Spots
from sole.checks.ids import quote
from sole.decomposition._positions import Geometry
from sole.decomposition._probe import Probe
from sole.errors import InvalidInputError
from sole.graph.copies import NO_ZONE
from sole.limits import check_memory
from sole.semigroup import kd_tree, range_tree, ranking
from sole.semigroup.tree import HIGHEST, LOWEST, Combine, Context, Frontier, Point, Query, Sum, Tree
from sole.store import Found, Terms

WIDEST_RANGE_TREE = 4

# A cell is built anew when a batch changes at least this share of its points.
_REBUILD_SHARE = 1 / 4

# A tree's key is its cell's number plus this many for each category before its own.
_CELLS_PER_CATEGORY = 2**50
_SITES_PER_GROUP = 2**17

_BYTES_PER_FACILITY = 1050
_BYTES_PER_POINT = 128
_BYTES_PER_COORDINATE = 42
_BYTES_PER_CELL = 80


@dataclass(slots=True)
class _Facility:
    number: int
    text: str
    spot: Spot
    weight: Any
    reach: Reach
    category: int
    key: Any
    entrance: int = 0
    rank: int = 0
    zone: int = NO_ZONE
    link: Point | None = None  # in the chain of keys, if it is ranked
    points: tuple[Point, ...] = ()  # the paper's F_x and its cross pointers

    @property
    def label(self) -> str:
        """What the trees tell it apart by. It sorts as the id does."""
        return f"{self.text}\0{self.entrance}" if self.entrance else self.text

    @property
    def size_bytes(self) -> int:
        coordinates = sum(len(point.coordinates) for point in self.points)
        points_bytes = len(self.points) * _BYTES_PER_POINT + coordinates * _BYTES_PER_COORDINATE
        return _BYTES_PER_FACILITY + points_bytes


class SemigroupStore:
    """A `Store` for any commutative semigroup. `combine` must not change its arguments.

    `top` orders the facilities by `key(weight)`, or by weight if there is no key.
    """

    def __init__(
        self,
        geometry: Geometry,
        combine: Combine,
        key: Callable[[Any], Any] | None = None,
    ) -> None:
        self.memory_limit_bytes = 2**62
        self._hierarchy = geometry.hierarchy
        self._inward, self._outward = Probe(geometry), Probe(geometry, outward=True)
        self._context, self._key = Context(combine), key
        self._trees: dict[int, Tree | None] = {}
        self._facilities: dict[int, _Facility | None] = {}
        self._residents: dict[int, frozenset[int]] = {}  # by zone
        self._chain = ranking.Chain()
        self._unranked: set[int] = set()
        self._size = self._allocated_bytes = self._further_entrances = 0

    @property
    def bytes_per_facility(self) -> int:
        """For a facility on an average vertex, without its share of the trees."""
        points_bytes = self._hierarchy.mean_depth * _BYTES_PER_POINT
        coordinates_bytes = self._hierarchy.mean_coordinates * _BYTES_PER_COORDINATE
        return _BYTES_PER_FACILITY + round(points_bytes + coordinates_bytes)

    @property
    def reserved_bytes(self) -> int:
        return self._size * self.bytes_per_facility

    @property
    def allocated_bytes(self) -> int:
        """An estimate that takes weights and their totals to be as small as numbers."""
        return self._allocated_bytes

    @property
    def visits(self) -> int:
        return self._context.visits

    def put(
        self, facility: int, text: str, spot: Spot, weight: Any, reach: Reach, category: int
    ) -> None:
        added = _Facility(facility, text, spot, weight, reach, category, self._key_of(weight))
        self._change([facility], [added])

    def put_many(
        self,
        facilities: Ints,
        texts: list[str],
        spots: Spots,
        weights: list[Any],
        reaches: Reaches,
        categories: Ints,
        entrances: Ints,
    ) -> None:
        numbers = facilities.tolist()
        keys = [self._key_of(weight) for weight in weights]
        rows = zip(
            numbers[: len(texts)],
            texts,
            spots.tolist(),
            weights,
            reaches.tolist(),
            categories.tolist(),
            keys,
            entrances.tolist(),
            strict=True,
        )
        self._change(numbers, [_Facility(*row) for row in rows])

    def remove(self, facility: int) -> None:
        self._change([facility], [])

    def remove_many(self, facilities: Ints) -> None:
        self._change(facilities.tolist(), [])

    def facilities_in(self, ranks: Ints) -> Ints:
        wanted = set(ranks.tolist())
        found = [each.number for each in self._facilities.values() if each and each.rank in wanted]
        return np.array(found, np.int32)

    def refresh(self, stale: Ints, spots: Spots, removed: Ints) -> None:
        again = [replace(self._facility(number), link=None, points=()) for number in stale.tolist()]
        self._change(stale.tolist() + removed.tolist(), again, within_budget=False)

    def tally(self, spot: Spot, reach: Reach, terms: Terms) -> tuple[Any, int]:
        radius, categories, answer = reach[0], terms[0], Sum(self._context.combine)
        queries: list[tuple[Tree, Query]] = []
        if self._further_entrances or terms[2]:  # A tree's totals take in every point.
            nearby = self._reaching(spot, radius, terms)
        else:
            queries, nearby = self._queries(spot, radius, categories)
        for tree, query in queries:
            tree.sum(query, answer)
        for point in nearby:
            answer.add(point.weight, 1)
        return answer.total, answer.count

    def exact_tally(self, spot: Spot, reach: Reach, terms: Terms) -> None:
        return None

    def tally_many(
        self, spots: Spots, reaches: Reaches, terms: Terms
    ) -> tuple[NDArray[Any], Longs]:
        totals, counts = np.empty(len(spots), object), np.empty(len(spots), np.int64)
        for row, (spot, reach) in enumerate(zip(spots.tolist(), reaches.tolist(), strict=True)):
            totals[row], counts[row] = self.tally(spot, reach, terms)
        return totals, counts

    def top(self, spot: Spot, reach: Reach, terms: Terms, k: int, order: str) -> list[Found]:
        """For the nearest, it measures all that reach."""
        if order == "nearest":
            points = self._reaching(spot, reach[0], terms)
            points = nsmallest(k, points, lambda point: (self._trip(point), point.text))
        else:
            self._rank_the_rest()
            ranked_by = LOWEST if order == "lowest" else HIGHEST
            points = self._reaching(spot, reach[0], terms, ranked_by, k)
        return [(point.facility, self._trip(point), None) for point in points]

    def weights(self, spot: Spot, reach: Reach, terms: Terms) -> list[Any]:
        points = self._reaching(spot, reach[0], terms)
        return [point.weight for point in sorted(points, key=attrgetter("text"))]

    def _reaching(
        self,
        spot: Spot,
        radius: int,
        terms: Terms,
        order: int = HIGHEST,
        k: int = 2**62,
    ) -> list[Point]:
        """The first k, each by its nearest entrance. Unranked facilities come last."""
        categories, _, filter = terms
        frontier = self._frontier(spot, radius, categories, order)
        if not (self._further_entrances or filter):
            return frontier.take(min(k, len(self._facilities)))
        entrances = defaultdict(list)
        for point in frontier.take(len(self._facilities)):
            is_beyond = filter and filter.is_within and self._trip(point) > radius
            if not is_beyond and (not filter or filter.admits(point.facility)):
                entrances[self._facility(point.facility).text].append(point)

        def nearness(point: Point) -> tuple[int, int]:
            return self._trip(point), self._facility(point.facility).entrance

        return [min(points, key=nearness) for points in list(entrances.values())[:k]]

    def _key_of(self, weight: Any) -> Any:
        return weight if self._key is None else self._key(weight)

    def _facility(self, number: int) -> _Facility:
        facility = self._facilities[number]
        assert facility is not None
        return facility

    def _frontier(
        self, spot: Spot, radius: int, categories: tuple[int, ...], order: int
    ) -> Frontier:
        frontier = Frontier(order)
        queries, nearby = self._queries(spot, radius, categories)
        for tree, query in queries:
            tree.top(query, frontier)
        for point in nearby:
            frontier.push(point)
        return frontier

    def _queries(
        self, spot: Spot, radius: int, categories: tuple[int, ...]
    ) -> tuple[list[tuple[Tree, Query]], list[Point]]:
        """The trees to ask, and the points that reach only along the query's link or zone."""
        probe, nearby = self._inward, []
        rank, own_site = probe.move_to(spot)
        cells = [
            (tree, distances)
            for cell, distances in probe.cells(siblings=True)
            for tree in self._trees_of(cell, categories)
        ]
        for site in range(probe.site_count()):
            for tree in self._trees_of(_site_cell(rank, site), categories):
                if site == own_site and site % 2:
                    nearby += [it for it in tree.points() if self._reaches_by_lanes(it, radius)]
                else:
                    cells.append((tree, probe.site_ends(site)))
        for facility in map(self._facility, self._residents.get(probe.zone, ())):
            point = facility.points[0]
            reaches = self._distance(point) <= facility.reach[0] + radius
            if (
                facility.category in categories
                and reaches
                and not self._reaches_by_lanes(point, radius)
            ):
                nearby.append(point)
        return [
            (tree, tuple([each - radius for each in distances])) for tree, distances in cells
        ], nearby

    def _trees_of(self, cell: int, categories: tuple[int, ...]) -> list[Tree]:
        trees = [self._trees.get(_tree_key(category, cell)) for category in categories]
        return [tree for tree in trees if tree is not None]

    def _distance(self, point: Point) -> int:
        """To the last query."""
        return self._inward.distance(self._facility(point.facility).spot)

    def _trip(self, point: Point) -> int:
        return self._distance(point) + self._facility(point.facility).reach[1]

    def _reaches_by_lanes(self, point: Point, radius: int) -> bool:
        facility = self._facility(point.facility)
        return self._inward.distance_by_lanes(facility.spot) <= facility.reach[0] + radius

    def _rank_the_rest(self) -> None:
        """The keys that kept a facility out of the chain may have gone since it came."""
        chain, again = self._chain, []
        for old in map(self._facility, self._unranked):
            try:
                chain = chain.insert(ranking.link(old.key, old.label))
            except ranking.UnorderedError as error:
                raise self._no_order(*error.args) from None
            again.append(replace(old, link=None, points=()))
        if again:
            self._change([facility.number for facility in again], again, within_budget=False)

    def _no_order(self, key: Any, other: Any) -> InvalidInputError:
        what = "weights" if self._key is None else "keys"
        culprit = "itself" if key is other else quote(other)
        return InvalidInputError(
            f"top needs a total order on the {what}, but {quote(key)} cannot be ranked against "
            f"{culprit}: pass key= to the Index, a function from a weight to a number, say"
        )

    def _change(
        self, vacated: Iterable[int], added: list[_Facility], within_budget: bool = True
    ) -> None:
        """Work out the new state beside the old, then switch to it."""
        gone = [old for number in vacated if (old := self._facilities.get(number)) is not None]
        chain, size_bytes = self._chain, self._allocated_bytes
        limit_bytes = max(self.memory_limit_bytes, size_bytes) if within_budget and added else 2**62
        changes: dict[int, tuple[list[Point], list[Point]]] = defaultdict(lambda: ([], []))

        for facility in gone:
            if facility.link is not None:
                chain = chain.remove(facility.link)
            for point in facility.points:
                changes[point.cell][0].append(point)
            size_bytes -= facility.size_bytes
        for facility in added:
            chain = self._place(facility, chain)
            for point in facility.points:
                changes[point.cell][1].append(point)
            size_bytes += facility.size_bytes
            check_memory("the facilities", size_bytes, limit_bytes)

        trees: dict[int, Tree | None] = {}
        size_bytes -= sum(_tree_bytes(self._trees.get(cell)) for cell in changes)
        for cell, (leaving, coming) in changes.items():
            trees[cell] = self._updated(self._trees.get(cell), leaving, coming)
            size_bytes += _tree_bytes(trees[cell])
            check_memory("the facilities and their trees", size_bytes, limit_bytes)

        facilities: dict[int, _Facility | None] = {facility.number: None for facility in gone}
        vacant = set(facilities)
        facilities |= {facility.number: facility for facility in added}
        unranked = {facility.number for facility in added if facility.link is None}
        further = sum(each.entrance > 0 for each in added) - sum(each.entrance > 0 for each in gone)
        size, residents = self._size + len(added) - len(gone), self._moved(gone, added)

        # CPython runs signal handlers only at calls and loops, so Ctrl-C cannot part these lines.
        self._trees |= trees
        self._facilities |= facilities
        self._residents |= residents
        self._unranked -= vacant
        self._unranked |= unranked
        self._further_entrances += further
        self._chain, self._size, self._allocated_bytes = chain, size, size_bytes
        for cell, tree in trees.items():
            if tree is None:
                del self._trees[cell]

    def _moved(self, gone: list[_Facility], added: list[_Facility]) -> dict[int, frozenset[int]]:
        """The residents of the zones that these change."""
        zones = {facility.zone for facility in gone + added} - {NO_ZONE}
        residents = {zone: set(self._residents.get(zone, ())) for zone in zones}
        for facilities, change in ((gone, set.remove), (added, set.add)):
            for facility in facilities:
                if facility.zone != NO_ZONE:
                    change(residents[facility.zone], facility.number)
        return {zone: frozenset(numbers) for zone, numbers in residents.items()}

    def _place(self, facility: _Facility, chain: ranking.Chain) -> ranking.Chain:
        """Give a new facility its points and, if its key fits the order, its link in the chain."""
        text, weight, radius = facility.label, facility.weight, facility.reach[0]
        link = ranking.link(facility.key, text)
        try:
            chain = chain.insert(link)
        except ranking.UnorderedError:
            priorities = ranking.unranked(text)
        else:
            facility.link, priorities = link, ranking.ranked(facility.key, text)
        points = []
        probe = self._outward
        facility.rank, site = probe.move_to(facility.spot)
        facility.zone = probe.zone
        own = _site_cell(facility.rank, site), probe.own_ends()
        for cell, distances in (*probe.cells(siblings=False), own):
            coordinates = tuple([radius - distance for distance in distances])
            key = _tree_key(facility.category, cell)
            points.append(Point(coordinates, text, weight, priorities, facility.number, key))
        facility.points = tuple(points)
        return chain

    def _updated(self, tree: Tree | None, leaving: list[Point], coming: list[Point]) -> Tree | None:
        if tree is None:
            return self._built(coming)
        if len(leaving) + len(coming) >= _REBUILD_SHARE * tree.size:
            gone = set(leaving)
            return self._built([point for point in tree.points() if point not in gone] + coming)
        for point in leaving:
            tree = tree.remove(point)
        for point in coming:
            tree = tree.insert(point)
        return tree

    def _built(self, points: list[Point]) -> Tree | None:
        if not points:
            return None
        if len(points[0].coordinates) <= WIDEST_RANGE_TREE:
            return range_tree.build(self._context, points)
        return kd_tree.build(self._context, points)


def _site_cell(rank: int, site: int) -> int:
    """Past the numbers of all other cells, which are under 2^32."""
    return 2**32 + rank * _SITES_PER_GROUP + site


def _tree_key(category: int, cell: int) -> int:
    return category * _CELLS_PER_CATEGORY + cell


def _tree_bytes(tree: Tree | None) -> int:
    return 0 if tree is None else _BYTES_PER_CELL + tree.size_bytes
