from sole.arrays import Ints
from sole.decomposition.links import Links

class Folding:
    junctions: Ints
    ends: Ints
    def __init__(self, links: Links, fold: bool) -> None: ...
