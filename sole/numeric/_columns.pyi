from sole.arrays import Floats, Ints, Longs, Reaches, Spots
from sole.numeric._fading import Fading
from sole.numeric._store import NumericStore
from sole.store import Terms

class Columns:
    def __init__(
        self,
        store: NumericStore,
        reaches: Reaches,
        weights: Floats,
        starts: Longs,
        groups: Longs,
        group_count: int,
        fading: Fading | None,
    ) -> None: ...
    def fold_many(
        self, spots: Spots, reaches: Reaches, terms: Terms
    ) -> tuple[Floats, Longs, Ints, Longs]: ...
