from sole.checks.decay import Decay
from sole.graph.resolution import Resolution

class Fading:
    memory_bytes: int
    def __init__(self, decay: Decay, resolution: Resolution) -> None: ...
