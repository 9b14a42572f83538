"""What an index asks of the structure that holds its facilities."""

from typing import Any, Protocol

from numpy.typing import NDArray

from sole.arrays import Ints, Longs


class Store(Protocol):
    """Vertices and facilities are numbers here, and radii and distances are whole units.

    The index checks all arguments and makes one call at a time. It numbers facilities without
    gaps, and uses a vacant number again. A change takes effect whole or not at all.
    """

    memory_limit_bytes: int

    @property
    def bytes_per_facility(self) -> int: ...

    @property
    def allocated_bytes(self) -> int: ...

    @property
    def visits(self) -> int:
        """The tree nodes visited so far: the measure of work."""

    def put(self, facility: int, text: str, vertex: int, weight: Any, radius: int) -> None:
        """Add a facility, or replace the one of that number. `text` is its id, to break ties."""

    def put_many(
        self, facilities: Ints, texts: list[str], vertices: Ints, weights: list[Any], radii: Longs
    ) -> None: ...

    def remove(self, facility: int) -> None: ...

    def remove_many(self, facilities: Ints) -> None: ...

    def tally(self, vertex: int, radius: int) -> tuple[Any, int]:
        """The combined weight of the facilities that reach, and their count."""

    def tally_many(self, vertices: Ints, radii: Longs) -> tuple[NDArray[Any], Longs]: ...

    def top(self, vertex: int, radius: int, k: int, lowest: bool) -> list[tuple[int, int]]:
        """Up to k pairs of a facility and its distance."""
