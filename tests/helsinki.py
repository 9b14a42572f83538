"""The tutorial's extract where it is at hand, or else the demo's streets, services and a park."""

import csv
import os
from pathlib import Path

import osmium

from streams.demo.town import load_helsinki

REAL_DATA = os.environ.get("SOLE_TEST_DATA")
EXTRACT = "Helsinki.osm.pbf"
SERVICES = (Path(__file__).parents[1] / "docs/services.csv").read_text("utf-8")
PARK = 10**6
PARK_CORNERS = [(24.941, 60.169), (24.947, 60.169), (24.947, 60.172), (24.941, 60.172)]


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
        for number, corner in enumerate(PARK_CORNERS, PARK):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=corner))
        for number, row in enumerate(csv.DictReader(SERVICES.splitlines()), 2 * PARK):
            tags = {"shop" if row["category"] == "supermarket" else "amenity": row["category"]}
            at = float(row["lon"]), float(row["lat"])
            writer.add_node(osmium.osm.mutable.Node(id=number, location=at, tags=tags))
        for number, (u, v, _) in enumerate(town.edges, 1):
            tags = {"highway": "footway"}
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=[u + 1, v + 1], tags=tags))
        outline = [*range(PARK, PARK + len(PARK_CORNERS)), PARK]
        writer.add_way(osmium.osm.mutable.Way(id=PARK, nodes=outline, tags={"leisure": "park"}))
