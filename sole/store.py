"""What an index asks of the structure that holds its facilities."""

from typing import Any, Protocol

from numpy.typing import NDArray

from sole.arrays import Ints, Longs, Reach, Reaches, Spot, Spots

# What a query asks, apart from where and how far: its categories, each once, its `Fading` or None,
# and its `Filter` or None. Only a store of floats is given a `Fading`.
Terms = tuple[tuple[int, ...], Any, Any]
ONE_CATEGORY = (0,)  # all of a store that has no others

# A facility, its distance with its own approach, and its faded weight or None.
Found = tuple[int, int, float | None]


class Store(Protocol):
    """Locations, facilities and categories are numbers here; radii and distances are whole units.

    A radius has had the approach taken off, so it can be below 0. A place whose edge is closed or
    gone is accepted, and has no path.

    The index checks all arguments and makes one of these calls at a time. It numbers facilities
    without gaps, and uses a vacant number again. A change takes effect whole or not at all.

    A facility with several entrances has a number for each, and they come and go together. It
    counts once, under the number of its nearest entrance, or of the first among equals.
    """

    @property
    def bytes_per_facility(self) -> int:
        """The room that the budget keeps for each."""

    @property
    def reserved_bytes(self) -> int:
        """That room for all. Caches stay within it, so they never get a change refused."""

    @property
    def allocated_bytes(self) -> int: ...

    @property
    def visits(self) -> int:
        """The tree nodes visited so far: the measure of work."""

    def put(
        self, facility: int, text: str, spot: Spot, weight: Any, reach: Reach, category: int
    ) -> None:
        """Add a facility, or replace the one of that number. `text` is its id, to break ties."""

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
        """`entrances` counts each facility's rows from 0. Numbers past the rows are vacated."""

    def remove(self, facility: int) -> None: ...

    def remove_many(self, facilities: Ints) -> None: ...

    def facilities_in(self, ranks: Ints) -> Ints:
        """Those in the groups of these ascending ranks."""

    def refresh(self, stale: Ints, spots: Spots, removed: Ints) -> None:
        """Remove some facilities, and place others again by the distances as they are now."""

    def tally(self, spot: Spot, reach: Reach, terms: Terms) -> tuple[Any, int]:
        """The combined weight of the facilities that reach, and their count."""

    def exact_tally(
        self, spot: Spot, reach: Reach, terms: Terms
    ) -> tuple[float, float, int] | None:
        """Two floats whose sum is the exact one, and the count. None if those are not at hand."""

    def tally_many(
        self, spots: Spots, reaches: Reaches, terms: Terms
    ) -> tuple[NDArray[Any], Longs]: ...

    def top(self, spot: Spot, reach: Reach, terms: Terms, k: int, order: str) -> list[Found]:
        """The first k of "highest" or "lowest" weight, or the "nearest"."""

    def weights(self, spot: Spot, reach: Reach, terms: Terms) -> list[Any]:
        """Those of all the facilities that reach: floats in any order, others by facility id."""
