"""The sample, and what the demo makes of it.

`helsinki.json` is © OpenStreetMap contributors, under the Open Database License 1.0. Its tables:

    coordinates  [lat, lon]; a vertex is a position in this table
    edges        [source, target, length in metres]
    tunnels      [source, target] of the edges that a point snaps to only as a second choice
    streets      [name, path, path, ...], where a path is a list of vertices
    amenities    [OpenStreetMap id, name, kind, lat, lon]
"""

import json
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

from sole import Graph
from sole.graph.streets import StreetRow

# Made up for the demo, to the taste of someone who likes short errands and quiet nights.
WEIGHT_AND_RADIUS = {
    "school": (10, 600),
    "station": (9, 600),
    "supermarket": (8, 450),
    "library": (6, 500),
    "tram stop": (4, 250),
    "pharmacy": (3, 350),
    "corner shop": (3, 250),
    "bookshop": (2, 300),
    "bus stop": (1, 150),
    "pub": (-2, 150),
    "bar": (-3, 200),
    "nightclub": (-12, 350),
}


class Amenity(NamedTuple):
    id: str
    name: str
    kind: str
    lat: float
    lon: float

    @property
    def weight(self) -> float:
        return WEIGHT_AND_RADIUS[self.kind][0]

    @property
    def radius(self) -> float:
        return WEIGHT_AND_RADIUS[self.kind][1]


@dataclass(frozen=True)
class Town:
    credit: str
    coordinates: dict[int, tuple[float, float]]
    edges: list[tuple[int, int, float]]
    tunnels: list[tuple[int, int]]
    streets: list[StreetRow]
    amenities: dict[str, Amenity]

    def graph(self) -> Graph:
        return Graph.from_edges(
            self.edges,
            coordinates=self.coordinates,
            credit=self.credit,
            unit="m",
            second_choice=self.tunnels,
            streets=self.streets,
        )


def load_helsinki() -> Town:
    sample = json.loads((files("streams.demo") / "helsinki.json").read_bytes())
    return Town(
        credit=sample["credit"],
        coordinates={vertex: (lat, lon) for vertex, (lat, lon) in enumerate(sample["coordinates"])},
        edges=[(source, target, length) for source, target, length in sample["edges"]],
        tunnels=[(source, target) for source, target in sample["tunnels"]],
        streets=[(None, name, path) for name, *paths in sample["streets"] for path in paths],
        amenities={row[0]: Amenity(*row) for row in sample["amenities"]},
    )
