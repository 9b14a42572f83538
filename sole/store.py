"""What an index asks of the structure that holds its facilities."""

from typing import Any, Protocol

from numpy.typing import NDArray

from sole.arrays import Ints, Longs, Reach, Reaches, Spot, Spots

# The categories that a query takes, each once.
Asked = tuple[int, ...]
ONE_CATEGORY: Asked = (0,)  # all of a store that has no others


class Store(Protocol):
    """Locations, facilities and categories are numbers here; radii and distances are whole units.

    A radius has had the approach taken off, so it can be below 0. A place whose edge is closed or
    gone is accepted, and has no path.

    The index checks all arguments and makes one of these calls at a time. It numbers facilities
    without gaps, and uses a vacant number again. A change takes effect whole or not at all.

    A facility with several entrances has a number for each, and they come and go together. It
    counts once, under the number of its nearest entrance, or of the first among equals.
    """

    memory_limit_bytes: int

    @property
    def bytes_per_facility(self) -> int: ...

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

    def tally(self, spot: Spot, radius: int, categories: Asked) -> tuple[Any, int]:
        """The combined weight of the facilities that reach, and their count."""

    def tally_many(
        self, spots: Spots, radii: Longs, categories: Asked
    ) -> tuple[NDArray[Any], Longs]: ...

    def top(
        self, spot: Spot, radius: int, k: int, lowest: bool, categories: Asked
    ) -> list[tuple[int, int]]:
        """Up to k pairs of a facility and its distance, with its own approach."""

    def nearest(self, spot: Spot, radius: int, k: int, categories: Asked) -> list[tuple[int, int]]:
        """As `top`, but by that distance."""

    def weights(self, spot: Spot, radius: int, categories: Asked) -> list[Any]:
        """Those of all the facilities that reach: floats in any order, others by facility id."""
