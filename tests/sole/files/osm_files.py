"""One small map, written in each of OpenStreetMap's formats."""

import json
import math
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

import osmium

# A thousandth of a degree along the equator, whose radius is 6,378,137 m.
STEP = 6_378_137 * math.radians(0.001)


def tags_of(text):
    return dict(tag.split("=") for tag in text.split())


@dataclass
class Town:
    """Unless it is given a place, node n stands n steps east on the equator."""

    nodes: dict = field(default_factory=dict)
    ways: dict = field(default_factory=dict)
    relations: dict = field(default_factory=dict)

    def node(self, number, tags="", at=None):
        lat, lon = at or (0, number / 1000)
        self.nodes[number] = {"type": "node", "id": number, "lat": lat, "lon": lon}
        self.nodes[number]["tags"] = tags_of(tags)
        return self

    def way(self, nodes, tags=""):
        for node in set(nodes) - self.nodes.keys():
            self.node(node)
        number = len(self.ways) + 1
        self.ways[number] = {"type": "way", "id": number, "nodes": nodes, "tags": tags_of(tags)}
        return self

    def relation(self, roles, tags):
        """`roles` are those of its ways, by their numbers."""
        members = [{"type": "way", "ref": way, "role": role} for way, role in roles.items()]
        number = len(self.relations) + 1
        self.relations[number] = {"type": "relation", "id": number, "members": members}
        self.relations[number]["tags"] = tags_of(tags)
        return self

    def restriction(self, members, tags):
        """`members` are as in "from=w1 via=n2 to=w3"."""
        self.relation({}, f"type=restriction {tags}")
        self.relations[len(self.relations)]["members"] = [
            {"type": {"n": "node", "w": "way"}[ref[0]], "ref": int(ref[1:]), "role": role}
            for role, ref in (member.split("=") for member in members.split())
        ]
        return self

    def sorted(self):
        kinds = (self.nodes, self.ways, self.relations)
        return [kind[number] for kind in kinds for number in sorted(kind)]

    def body_then_skeleton(self):
        """As from `out body; >; out skel;`, which repeats elements without their tags."""
        tagged = [each for each in self.sorted() if each["tags"]]
        return tagged + [each | {"tags": {}} for each in reversed(self.sorted())]

    def with_geometry(self):
        """As from `out geom;`, which lists no untagged element."""
        elements = [dict(each) for each in self.sorted() if each["tags"]]
        for each in elements:
            if each["type"] == "way":
                each["geometry"] = self.geometry(each["id"])
            elif each["type"] == "relation":
                each["members"] = [member | self.drawing(member) for member in each["members"]]
        return elements

    def drawing(self, member):
        if member["type"] == "node":
            return {key: self.nodes[member["ref"]][key] for key in ("lat", "lon")}
        return {"geometry": self.geometry(member["ref"])} if member["ref"] in self.ways else {}

    def geometry(self, way):
        nodes = (self.nodes[node] for node in self.ways[way]["nodes"])
        return [{"lat": node["lat"], "lon": node["lon"]} for node in nodes]

    def save(self, folder):
        return write_xml(folder / "town.osm", self.sorted())

    def in_every_format(self, folder):
        plain = self.save(folder)
        yield plain
        yield write_pbf(folder / "town.osm.pbf", plain)
        yield write_pbf(folder / "located.osm.pbf", plain, locations_on_ways=True)
        for elements in (self.body_then_skeleton, self.with_geometry):
            yield write_xml(folder / f"{elements.__name__}.osm", elements())
            yield write_json(folder / f"{elements.__name__}.json", elements())


def write_json(path, elements, **others):
    path.write_text(json.dumps({"version": 0.6, "elements": elements, **others}))
    return path


def write_xml(path, elements, remark=None):
    root = Element("osm", version="0.6")
    for each in elements:
        _add(root, each["type"], {key: each[key] for key in each if key != "type"})
    if remark:
        SubElement(root, "remark").text = remark
    path.write_bytes(tostring(root))
    return path


def _add(parent, name, entry):
    plain = {key: str(value) for key, value in entry.items() if not isinstance(value, list | dict)}
    element = SubElement(parent, name, plain)
    refs, points = entry.get("nodes", []), entry.get("geometry", [])
    for position in range(max(len(refs), len(points))):
        point = (points[position] if points else None) or {}
        _add(element, "nd", point | ({"ref": refs[position]} if refs else {}))
    for member in entry.get("members", []):
        _add(element, "member", member)
    for part in entry.keys() & {"center", "bounds"}:
        _add(element, part, entry[part])
    for key, value in entry.get("tags", {}).items():
        SubElement(element, "tag", k=key, v=value)


def write_pbf(path, source, locations_on_ways=False):
    """With locations on its ways, a file keeps only the nodes that have tags."""
    path.unlink(missing_ok=True)
    elements = osmium.FileProcessor(source).with_locations()
    file = osmium.io.File(str(path), "pbf,locations_on_ways=true") if locations_on_ways else path
    with osmium.SimpleWriter(file) as writer:
        for each in elements:
            if not (locations_on_ways and each.is_node() and not each.tags):
                writer.add(each)
    return path
