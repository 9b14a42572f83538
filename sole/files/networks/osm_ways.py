"""The lines that a traveller can follow in an extract: streets, the rims of squares, ferries."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sole.files.geodesy import metres_between
from sole.files.networks.osm_profiles import Profile, is_highway, is_second_choice
from sole.files.networks.street_labels import name_in_tags
from sole.files.osm.elements import Element, Extract, Tags, is_restriction

FERRY_KM_PER_H = 20
"""For a ferry that states no `duration`."""

_NUMBER = r"([0-9]{1,6}(?:\.[0-9]+)?)"
# Each captures days, hours, minutes and seconds.
_DURATIONS = [
    re.compile(rf"()(){_NUMBER}()"),
    re.compile(rf"(){_NUMBER}:{_NUMBER}(?::{_NUMBER})?"),
    re.compile(
        rf"p?(?:{_NUMBER}d(?:ays?)?)?t?(?:{_NUMBER}h(?:ours?|rs?)?)?"
        rf"(?:{_NUMBER}m(?:in(?:ute)?s?)?)?(?:{_NUMBER}s)?"
    ),
]


class Way(NamedTuple):
    id: int
    name: str | None
    nodes: Sequence[int]
    forward: bool
    backward: bool
    forward_speed: float
    backward_speed: float
    is_second_choice: bool
    is_ferry: bool = False
    is_pushed: bool = False
    is_private: bool = False
    square: tuple[str, int] | None = None
    """The element whose outline this is a part of."""


class WayFinder:
    """Selects an extract's elements, and then makes ways of them."""

    def __init__(self, traveller: Profile, ferries: bool) -> None:
        self._traveller = traveller
        self._ferries = ferries
        ways = ["highway", "route", "railway", "public_transport", "man_made"]
        nodes = ["barrier", "access", *traveller.modes]
        self.keys = {"node": nodes, "way": ways, "relation": [*ways, "type"]}

    def accepts(self, kind: str, tags: Tags) -> bool:
        traveller = self._traveller
        if kind == "node":
            return traveller.is_barrier(tags)
        if kind == "relation" and is_restriction(tags):
            return True
        if kind == "relation" and tags.get("type") == "multipolygon":
            return traveller.may_use({**tags, "area": "yes"})
        if kind == "way" and traveller.may_use(tags):
            return True
        return tags.get("route") == "ferry" and traveller.may_board(tags)

    def ways(self, extract: Extract) -> list[Way]:
        """With the ferries, even those that are not to be taken, so that they can be told of."""
        ways: dict[object, Way] = {}
        # A pier, a platform or a square's hole would be an island, unless something leads to it.
        if_joined: dict[object, Way] = {}
        for element in extract.ways:
            key = element.id if element.id not in ways else (element.id, len(ways))
            if element.tags.get("route") == "ferry" and self._is_ferry(element.tags):
                speed = _ferry_speed(element.tags, [element], extract)
                ways[key] = self._ferry(element, element.tags, speed)
            else:
                kept = ways if is_highway(element.tags) else if_joined
                kept[key] = self._way(element, element)
        for relation in extract.drawn_relations():
            if relation.tags.get("type") != "multipolygon":
                ways.update(self._legs(relation, extract))
                continue
            for role, member in extract.ways_of(relation):
                if member.id not in ways:
                    is_street = role != "inner" and is_highway(relation.tags)
                    (ways if is_street else if_joined)[member.id] = self._way(member, relation)
        found = list(ways.values())
        return found + _joined([way for key, way in if_joined.items() if key not in ways], found)

    def _is_ferry(self, tags: Tags) -> bool:
        """A short crossing may be tagged as a road too, and then serves as one."""
        return self._ferries or not self._traveller.may_use(tags)

    def _way(self, line: Element, owner: Element) -> Way:
        traveller, tags = self._traveller, owner.tags
        is_square = owner.kind == "relation" or tags.get("area") == "yes"
        return Way(
            line.id,
            name_in_tags(tags),
            line.nodes,
            *traveller.directions(tags),
            traveller.speed(tags, "forward"),
            traveller.speed(tags, "backward"),
            is_second_choice(tags),
            is_pushed=traveller.pushes(tags),
            is_private=traveller.is_private(tags),
            square=(owner.kind, owner.id) if is_square else None,
        )

    def _ferry(self, line: Element, tags: Tags, speed: float) -> Way:
        forward, backward = self._traveller.directions(tags)
        if self._traveller.on_foot:  # Nobody walks against a ferry's direction.
            oneway = tags.get("oneway")
            forward, backward = forward and oneway != "-1", backward and oneway != "yes"
        name = name_in_tags(tags)
        return Way(line.id, name, line.nodes, forward, backward, speed, speed, True, is_ferry=True)

    def _legs(self, route: Element, extract: Extract) -> Iterator[tuple[int, Way]]:
        """Those ways of a ferry's relation that have no tags of their own to go by."""
        legs = [way for role, way in extract.ways_of(route) if role in ("", "forward", "backward")]
        is_whole = all(m.id in extract.member_ways for m in route.members if m.kind == "way")
        speed = _ferry_speed(route.tags, legs, extract) if is_whole else FERRY_KM_PER_H
        for leg in legs:
            if not leg.tags.keys() & {"route", "highway", "man_made"}:
                yield leg.id, self._ferry(leg, route.tags, speed)


def parse_duration(text: str) -> float | None:
    """In minutes, or None if it tells no time.

    >>> [parse_duration(text) for text in ("45", "01:30", "0:07:30", "PT1H5M", "20 min", "long")]
    [45.0, 90.0, 7.5, 65.0, 20.0, None]
    """
    text = "".join(text.partition(";")[0].lower().split())
    for pattern in _DURATIONS:
        if match := pattern.fullmatch(text):
            days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
            return (days * 24 + hours) * 60 + minutes + seconds / 60 or None
    return None


def _ferry_speed(tags: Tags, legs: Sequence[Element], extract: Extract) -> float:
    """The duration is that of the whole trip, so it tells nothing of a ferry that is clipped."""
    minutes, places = parse_duration(tags.get("duration", "")), extract.places
    if minutes is None or any(node not in places for leg in legs for node in leg.nodes):
        return FERRY_KM_PER_H
    steps = [places[u] + places[v] for leg in legs for u, v in pairwise(leg.nodes)]
    ends = np.array(steps).reshape(-1, 4)
    km = float(metres_between(ends[:, :2], ends[:, 2:]).sum()) / 1000
    return km * 60 / minutes or FERRY_KM_PER_H


def _joined(candidates: Sequence[Way], ways: Sequence[Way]) -> list[Way]:
    """The candidates that touch one of `ways`, or lead to it through others."""
    at_node = defaultdict(list)
    for number, candidate in enumerate(candidates):
        for node in candidate.nodes:
            at_node[node].append(number)
    stack = [node for way in ways for node in way.nodes if node in at_node] if at_node else []
    reached: set[int] = set()
    while stack:
        for number in at_node.pop(stack.pop(), ()):
            if number not in reached:
                reached.add(number)
                stack += candidates[number].nodes
    return [candidates[number] for number in sorted(reached)]
