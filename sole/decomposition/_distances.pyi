from sole.decomposition._hierarchy import Hierarchy
from sole.decomposition._shortcuts import Shortcuts

class Distances:
    def __init__(self, hierarchy: Hierarchy, shortcuts: Shortcuts) -> None: ...
