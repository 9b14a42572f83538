from sole.arrays import Floats, Ints, Longs, Reach, Reaches, Spot, Spots
from sole.numeric._cells import Cells
from sole.numeric._fading import Fading
from sole.store import Asked

class Measurer(Cells):
    def faded_tally(
        self, spot: Spot, reach: Reach, categories: Asked, fading: Fading
    ) -> tuple[float, int]: ...
    def faded_tally_many(
        self, spots: Spots, reaches: Reaches, categories: Asked, fading: Fading
    ) -> tuple[Floats, Longs]: ...
    def faded_weights(
        self, spot: Spot, reach: Reach, categories: Asked, fading: Fading
    ) -> list[float]: ...
    def faded_top(
        self, spot: Spot, reach: Reach, k: int, order: str, categories: Asked, fading: Fading
    ) -> tuple[list[tuple[int, int]], list[float]]: ...
    def nearest(
        self, spot: Spot, radius: int, k: int, categories: Asked
    ) -> list[tuple[int, int]]: ...
    def spread(
        self,
        spots: Spots,
        reaches: Reaches,
        amounts: Floats,
        categories: Asked,
        fading: Fading | None,
    ) -> Floats: ...
    def nearest_many(self, spots: Spots, radii: Longs, categories: Asked) -> tuple[Ints, Longs]: ...
