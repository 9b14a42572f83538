from sole.arrays import Ints, Longs

class Elimination:
    positions: Ints
    parents: Ints
    width: int
    fill: int
    def __init__(self, order: Ints, sources: Ints, targets: Ints) -> None: ...
    def upper_neighbours(self) -> tuple[Longs, Ints]: ...
