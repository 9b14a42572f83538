from sole.arrays import Floats, Longs
from sole.checks.decay import Decay
from sole.graph.resolution import Resolution

class Fading:
    memory_bytes: int
    def __init__(self, decay: Decay, resolution: Resolution) -> None: ...
    def factors(self, distances: Longs, radius: float) -> Floats: ...
