"""OpenStreetMap files with made-up turn restrictions: a generated town, or a city that has none."""

import random
from collections import defaultdict
from itertools import product
from pathlib import Path

import osmium
from osmium.osm import mutable

BLOCK_DEGREES = 0.001
_ROADS = ("primary", "secondary", "tertiary", "residential", "unclassified", "service")
_STREETS = [
    *[{}] * 16,
    *({"oneway": "yes"}, {"oneway": "-1"}, {"oneway": "yes", "oneway:bicycle": "no"}),
    *({"access": "private"}, {"motor_vehicle": "destination"}),
]
_RULES = [
    *[{"restriction": "no_left_turn"}, {"restriction": "only_straight_on"}] * 3,
    {"restriction": "no_right_turn", "except": "psv;bicycle"},
    {"restriction:motorcar": "only_left_turn"},
    {"restriction:bicycle": "no_left_turn"},
    {"restriction:hgv": "no_left_turn"},
    {"restriction:conditional": "no_left_turn @ (Mo-Fr)"},
]


def write_town(path: Path, side: int, seed: int = 1) -> Path:
    """A grid with gaps, bends, one-way and private streets, driveways and gates."""
    rng = random.Random(seed)
    nodes: list[mutable.Node] = []
    ways: list[mutable.Way] = []

    def node(x: float, y: float, tags: dict[str, str] | None = None) -> int:
        at = [(each + rng.uniform(-0.1, 0.1)) * BLOCK_DEGREES for each in (x, y)]
        nodes.append(mutable.Node(id=len(nodes) + 1, location=tuple(at), tags=tags or {}))
        return len(nodes)

    def way(line: list[int], tags: dict[str, str]) -> None:
        tags = {"highway": "residential", **tags}
        ways.append(mutable.Way(id=len(ways) + 1, nodes=line, tags=tags))

    corners = {corner: node(*corner) for corner in product(range(side), repeat=2)}
    for (x, y), (east, north) in product(corners, ((1, 0), (0, 1))):
        if (x + east, y + north) not in corners or rng.random() < 0.15:
            continue
        gate = {"barrier": "gate", "access": "private"} if rng.random() < 0.02 else None
        bends = [node(x + east / 3, y + north / 3), node(x + east * 2 / 3, y + north * 2 / 3, gate)]
        way([corners[x, y], *bends, corners[x + east, y + north]], rng.choice(_STREETS))
        if rng.random() < 0.05:
            way([bends[0], node(x + 0.4, y + 0.4)], {"access": "private"})
    with osmium.SimpleWriter(path) as writer:
        for each in (*nodes, *ways):
            writer.add(each)
    return path


def add_restrictions(source: Path, target: Path, share: float, seed: int = 1) -> Path:
    """At this share of the nodes where several roads end. One in five goes by a way."""
    rng = random.Random(seed)
    ending: dict[int, dict[int, int]] = defaultdict(dict)  # The far end of each way at a node.
    with osmium.SimpleWriter(target) as writer:
        for each in osmium.FileProcessor(source, osmium.osm.NODE | osmium.osm.WAY):
            writer.add(each)
            if each.is_way() and each.tags.get("highway") in _ROADS and not each.is_closed():
                first, last = each.nodes[0].ref, each.nodes[-1].ref
                ending[first][each.id], ending[last][each.id] = last, first
        junctions = [node for node, ways in ending.items() if len(ways) > 1]
        for number, node in enumerate(rng.sample(junctions, round(share * len(junctions))), 1):
            first, second = rng.sample(list(ending[node]), 2)
            onward = [way for way in ending[ending[node][second]] if way not in (first, second)]
            rule, draw = rng.choice(_RULES), rng.random()
            if draw < 0.2 and onward:
                rest = [("w", second, "via"), ("w", rng.choice(onward), "to")]
            elif draw > 0.9:
                rule, rest = {"restriction": "no_u_turn"}, [("n", node, "via"), ("w", first, "to")]
            else:
                rest = [("n", node, "via"), ("w", second, "to")]
            members, tags = [("w", first, "from"), *rest], {"type": "restriction", **rule}
            writer.add(mutable.Relation(id=number, members=members, tags=tags))
    return target
