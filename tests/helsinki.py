"""The tutorial's extract: the real one where it is at hand, or else one of the demo's streets."""

import os
from pathlib import Path

import osmium

from streams.demo.town import load_helsinki

REAL_DATA = os.environ.get("SOLE_TEST_DATA")
EXTRACT = "Helsinki.osm.pbf"


def helsinki_extract(folder):
    if REAL_DATA:
        return Path(REAL_DATA, "formats", EXTRACT).resolve()
    write_extract(folder / EXTRACT)
    return folder / EXTRACT


def write_extract(path):
    town = load_helsinki()
    with osmium.SimpleWriter(str(path)) as writer:
        for vertex, (lat, lon) in town.coordinates.items():
            writer.add_node(osmium.osm.mutable.Node(id=vertex + 1, location=(lon, lat)))
        for number, (u, v, _) in enumerate(town.edges, 1):
            tags = {"highway": "footway"}
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=[u + 1, v + 1], tags=tags))
