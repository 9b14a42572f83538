"""What the formats have in common: elements, and the extract that is gathered from them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

Tags = Mapping[str, str]
Point = tuple[float, float]
"""Latitude and longitude."""

KINDS = ("node", "way", "relation")

SIDES = ("minlat", "minlon", "maxlat", "maxlon")

_NO_TAGS: Tags = {}
_STEPS = 10**7
"""In a degree, as PBF keeps it."""


class Bounds(NamedTuple):
    """What a file says that it covers."""

    south: float
    west: float
    north: float
    east: float


class Member(NamedTuple):
    kind: str
    id: int
    role: str


@dataclass(slots=True)
class Element:
    """A node, a way or a relation."""

    kind: str
    id: int
    tags: Tags = field(default_factory=dict)
    nodes: Sequence[int] = ()
    members: Sequence[Member] = ()
    point: Point | None = None
    """Where a node stands, or the centre that Overpass gave to another element."""
    shape: Sequence[Point | None] = ()
    """A way's points, in a file that writes them on the way."""
    version: int = 0
    is_deleted: bool = False


class Selection(NamedTuple):
    """The elements that a reader wants."""

    keys: Mapping[str, Sequence[str] | None]
    """For each kind, the keys of which an element must have one. None stands for any key."""
    accepts: Callable[[str, Tags], bool]
    """Has the last word, given an element's kind and tags."""
    check_size: Callable[[int], None] = lambda place_count: None

    def has_key(self, element: Element) -> bool:
        keys = self.keys[element.kind]
        return keys is None or not element.tags.keys().isdisjoint(keys)

    def wants(self, element: Element) -> bool:
        return (
            bool(element.tags)
            and self.has_key(element)
            and self.accepts(element.kind, element.tags)
        )


@dataclass(slots=True)
class Extract:
    """The selected elements, once each, and what it takes to draw them."""

    nodes: list[Element] = field(default_factory=list)
    ways: list[Element] = field(default_factory=list)
    relations: list[Element] = field(default_factory=list)
    member_ways: dict[int, Element] = field(default_factory=dict)
    places: dict[int, Point] = field(default_factory=dict)
    """By node. An extract lacks those beyond its border."""
    bounds: Bounds | None = None
    restricted_ways: set[int] = field(default_factory=set)
    """Those members of turn restrictions that the file has, with one of the selection's keys."""

    def drawn_relations(self) -> list[Element]:
        return [relation for relation in self.relations if not is_restriction(relation.tags)]

    def restrictions(self) -> list[Element]:
        return [relation for relation in self.relations if is_restriction(relation.tags)]

    def member_ids(self, kind: str) -> set[int]:
        """Those that it takes to draw the relations."""
        return ids_in(self.drawn_relations(), kind)

    def ways_of(self, relation: Element) -> list[tuple[str, Element]]:
        """The roles and ways of those members that the file has."""
        members = dict.fromkeys(member for member in relation.members if member.kind == "way")
        return [(m.role, self.member_ways[m.id]) for m in members if m.id in self.member_ways]


def is_restriction(tags: Tags) -> bool:
    return tags.get("type", "").partition(":")[0] == "restriction"


def ids_in(relations: Iterable[Element], kind: str) -> set[int]:
    return {m.id for relation in relations for m in relation.members if m.kind == kind}


def checked_point(lat: Any, lon: Any) -> Point | None:
    if lat is None and lon is None:
        return None
    try:
        north, east = float(lat), float(lon)
        if abs(north) <= 90 and abs(east) <= 180:
            return round(north * _STEPS) / _STEPS, round(east * _STEPS) / _STEPS
    except (TypeError, ValueError):
        pass
    raise ValueError(f"lat={lat!r:.30} and lon={lon!r:.30} are no place on the Earth")


def stated_bounds(*sides: Any) -> list[Bounds]:
    """From south, west, north and east: one box, or none if they make none."""
    try:
        box = Bounds(*map(float, sides))
    except (TypeError, ValueError, OverflowError):
        return []
    is_box = -90 <= box.south < box.north <= 90 and -180 <= box.west < box.east <= 180
    return [box] if is_box else []


def gather(elements: Iterable[Element | Bounds], selection: Selection) -> Extract:
    """From elements in any order, which may be repeated, deleted or in several versions."""
    latest, boxes = _Latest(), []
    for element in elements:
        if isinstance(element, Bounds):
            boxes.append(element)
            continue
        if element.tags and not selection.has_key(element):
            element.tags = _NO_TAGS
        latest.add(element)
    found = {kind: [e for e in latest.by_id[kind].values() if not e.is_deleted] for kind in KINDS}
    ways = found["way"] + latest.namesakes

    places = latest.places
    for way in ways:
        for node, point in zip(way.nodes, way.shape, strict=False):
            if point and not latest.is_deleted_node(node):
                places.setdefault(node, point)

    extract = Extract(
        [node for node in found["node"] if selection.wants(node)],
        [way for way in ways if selection.wants(way)],
        [relation for relation in found["relation"] if selection.wants(relation)],
    )
    if boxes:  # JOSM lists one for each download.
        south, west, north, east = zip(*boxes, strict=True)
        extract.bounds = Bounds(min(south), min(west), max(north), max(east))
    members = extract.member_ids("way")
    extract.member_ways = {way.id: way for way in ways if way.id in members}
    restricted = ids_in(extract.restrictions(), "way")
    extract.restricted_ways = {way.id for way in ways if way.tags and way.id in restricted}
    drawn = [*extract.ways, *extract.member_ways.values()]
    if any(way.shape and not way.nodes for way in drawn):
        _name_points(drawn, places)
    needed = extract.member_ids("node").union(*(way.nodes for way in drawn))
    extract.places = {node: places[node] for node in needed if node in places}
    selection.check_size(len(extract.places))
    return extract


class _Latest:
    """The newest version of each element, put together from all that the file says of it."""

    def __init__(self) -> None:
        self.by_id: dict[str, dict[int, Element]] = {kind: {} for kind in KINDS}
        self.places: dict[int, Point] = {}
        self._node_versions: dict[int, int] = {}
        self.namesakes: list[Element] = []
        """Different ways under one id, as in extracts that were clipped and then joined."""

    def add(self, new: Element) -> None:
        known = self.by_id[new.kind]
        old = known.get(new.id)
        if old is None and new.kind == "node" and new.id in self.places:
            version = self._node_versions.get(new.id, 0)
            known[new.id] = old = Element(
                "node", new.id, point=self.places[new.id], version=version
            )
        if old and 0 < new.version < old.version:
            return
        if old is None or new.version > old.version > 0:
            known[new.id] = old = new
        elif old.nodes and new.nodes and old.nodes != new.nodes and not new.is_deleted:
            self.namesakes.append(new)
        else:
            _complete(old, new)
        if new.kind == "node":
            if old.is_deleted:
                self.places.pop(new.id, None)
            elif old.point:
                self.places[new.id] = old.point
            if old.version:
                self._node_versions[new.id] = old.version
            if not (old.tags or old.is_deleted):
                del known[new.id]  # Most nodes are only places, which take far less memory.

    def is_deleted_node(self, node: int) -> bool:
        return node in self.by_id["node"] and self.by_id["node"][node].is_deleted


def _complete(old: Element, new: Element) -> None:
    """Overpass repeats an element for each statement that finds it, each time in part."""
    old.tags = old.tags or new.tags
    old.nodes = old.nodes or new.nodes
    old.members = old.members or new.members
    old.point = old.point or new.point
    old.shape = max(old.shape, new.shape, key=lambda shape: sum(map(bool, shape)))
    old.version = old.version or new.version
    old.is_deleted |= new.is_deleted


def _name_points(ways: Sequence[Element], places: dict[int, Point]) -> None:
    """Give nodes to ways that have only points: the node that stands there, or else a new one."""
    node_at: dict[Point | None, int] = {point: node for node, point in places.items()}
    unused = count(min([0, *places, *(node for way in ways for node in way.nodes)]) - 1, -1)
    for way in ways:
        if not way.nodes:
            for point in way.shape:
                if point not in node_at:
                    node_at[point] = next(unused)
                    if point:
                        places[node_at[point]] = point
            way.nodes = [node_at[point] for point in way.shape]
