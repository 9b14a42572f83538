from sole.graph.coordinates import Coordinates

class Points:
    def __init__(self, coordinates: Coordinates) -> None: ...
