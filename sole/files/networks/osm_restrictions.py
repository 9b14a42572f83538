"""OpenStreetMap's restriction relations: whom each binds, and which path its members make."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, product

from sole.files.networks.osm_barriers import Cuts
from sole.files.networks.osm_profiles import Profile, values_of
from sole.files.networks.osm_turns import Path, Roads
from sole.files.networks.osm_ways import Way
from sole.files.osm.elements import Element, Extract, Tags, ids_in
from sole.graph.turns import MAX_TURN_VERTICES

Nodes = list[int]

_NO_BANS = ("none", "give_way", "stop")
# How hours were given before `restriction:conditional`.
_HOUR_KEYS = ("day_on", "day_off", "hour_on", "hour_off", "date_on", "date_off", "time")
_MOST_MEMBERS = 256


class _BrokenError(Exception):
    """Says what is wrong, in words that follow "relation 7"."""


def read_restrictions(
    extract: Extract, traveller: Profile, ways: Sequence[Way], cuts: Cuts, roads: Roads
) -> tuple[list[Path], dict[str, str]]:
    """A graph's `no_turns`, and a note. Relations that cannot affect the traveller are not told."""
    tracer = _Tracer(extract, ways, cuts, roads)
    banned: list[Path] = []
    only: list[Path] = []
    applied, conditional, broken = 0, [], []
    for relation in sorted(extract.restrictions(), key=lambda relation: relation.id):
        rule = _rule_for(traveller, relation.tags)
        if rule is None or rule in _NO_BANS or rule.endswith("_on_red"):
            continue
        if tracer.is_for_others(relation):
            continue
        if "@" in rule or any(key in relation.tags for key in _HOUR_KEYS):
            conditional.append(f"relation {relation.id}")
            continue
        try:
            paths = tracer.paths(relation, rule)
        except _BrokenError as error:
            broken.append(f"relation {relation.id}, which {error}")
            continue
        if rule.startswith("only_"):  # It must leave a way on, or it would seal the junction.
            only += (paths := list(filter(roads.carries_on, paths)))
        else:
            banned += paths
        applied += bool(paths)

    notes = (
        {"turn restrictions": f"{applied:,} applied"} if applied or conditional or broken else {}
    )
    for kind, examples in (("conditional", conditional), ("broken", broken)):
        if examples:
            notes[f"{kind} restrictions"] = f"{len(examples):,} left out, such as {examples[0]}"
    return roads.no_turns(banned, only), notes


def _rule_for(traveller: Profile, tags: Tags) -> str | None:
    """The value of the most specific key, "@" if all are conditional, or None if none binds."""
    _, _, bound = tags["type"].partition(":")
    excepted = values_of(tags.get("except", ""))
    keys = []
    for mode in traveller.modes:
        keys.append(f"restriction:{mode}")
        if mode in excepted:
            break
    else:
        if bound in traveller.modes if bound else not traveller.on_foot:
            keys.append("restriction")
    if key := next((key for key in keys if key in tags), None):
        return tags[key].strip().lower()
    if any(f"{key}:conditional" in tags for key in keys):
        return "@"
    is_blank = not any(key.startswith("restriction") for key in tags)
    return "" if is_blank and "restriction" in keys else None


class _Tracer:
    """Follows the members of relations along the traveller's ways."""

    def __init__(self, extract: Extract, ways: Sequence[Way], cuts: Cuts, roads: Roads) -> None:
        self._cuts = cuts
        self._roads = roads
        # Extracts that were clipped and then joined have several pieces of a way under its id.
        self._pieces: dict[int, list[Nodes]] = {}
        members = ids_in(extract.restrictions(), "way")
        for way in ways:
            if way.id in members and len(nodes := [n for n, _ in groupby(way.nodes)]) > 1:
                self._pieces.setdefault(way.id, []).append(nodes)
        self._unused = extract.restricted_ways - self._pieces.keys()

    def is_for_others(self, relation: Element) -> bool:
        """Whether it needs a way that the file has, but the traveller does not use."""
        ids = _members(relation)
        ends = ids["way", "from"], ids["way", "to"]
        lacks_an_end = any(ways and self._unused.issuperset(ways) for ways in ends)
        return lacks_an_end or not self._unused.isdisjoint(ids["way", "via"])

    def paths(self, relation: Element, rule: str) -> list[Path]:
        """Those that the traveller could take. Several ways may be `from`, or else `to`."""
        ids = _members(relation)
        starts, ends = ids["way", "from"], ids["way", "to"]
        via_nodes, via_ways = ids["node", "via"], ids["way", "via"]
        if not rule.startswith(("no_", "only_")):
            raise _BrokenError("is neither no_* nor only_*")
        if not (starts and ends and (via_nodes or via_ways)):
            raise _BrokenError("lacks a from, via or to")
        has_many_vias = len(via_nodes) + bool(via_ways) > 1
        has_many_ends = min(len(starts), len(ends)) > 1
        if has_many_vias or has_many_ends or len(relation.members) > _MOST_MEMBERS:
            raise _BrokenError("has too many members")

        paths, errors = [], []
        for start, end in product(starts, ends):
            if self._unused.isdisjoint((start, end)):
                try:
                    paths += self._pair(start, via_nodes, via_ways, end, rule)
                except _BrokenError as error:
                    errors.append(error)
        if errors and not paths:
            raise errors[0]
        return paths

    def _pair(
        self, start: int, via_nodes: Nodes, via: list[int], end: int, rule: str
    ) -> list[Path]:
        if not self._pieces.keys() >= {start, *via, end}:
            raise _BrokenError("names a way that the file lacks")
        firsts, lasts = self._pieces[start], self._pieces[end]
        middles = [via_nodes] if via_nodes else _chains([p for n in via for p in self._pieces[n]])
        found = [
            (before, *middle, after)
            for middle in middles
            for before in _beside(firsts, middle[0])
            for after in _beside(lasts, middle[-1])
        ]
        if start == end and via_nodes:  # Only a U-turn is told by one way.
            is_ban_at_end = rule.startswith("no_") and len(found) == 1
            found = [n for n in found if n[0] == n[-1] and ("u_turn" in rule or is_ban_at_end)]
        if not found:
            raise _BrokenError("has members that do not join")
        turns = map(self._cuts.vertices_along, dict.fromkeys(found))
        paths: list[Path] = list(filter(self._roads.has, turns))
        if len(paths) > 1:
            raise _BrokenError("could mean several turns")
        if paths and len(paths[0]) > MAX_TURN_VERTICES:
            raise _BrokenError(f"has over {MAX_TURN_VERTICES} nodes")
        return paths


def _members(relation: Element) -> dict[tuple[str, str], list[int]]:
    """Their ids, by kind and role."""
    ids = defaultdict(list)
    for member in dict.fromkeys(relation.members):
        ids[member.kind, member.role].append(member.id)
    return ids


def _beside(pieces: Sequence[Nodes], node: int) -> Nodes:
    """A way should end at the node. One that runs on is still clear if it is one-way."""
    steps = (step for nodes in pieces for line in (nodes, nodes[::-1]) for step in pairwise(line))
    return list(dict.fromkeys(v for u, v in steps if u == node))


def _chains(pieces: Sequence[Nodes]) -> Iterator[Nodes]:
    """The lines that take each piece once, whatever their order and the way they are drawn."""
    tips = Counter(tip for nodes in pieces for tip in (nodes[0], nodes[-1]))
    for tip in (tip for tip, count in tips.items() if count == 1):
        chain, rest = [tip], list(pieces)
        while nodes := next((n for n in rest if chain[-1] in (n[0], n[-1])), None):
            rest.remove(nodes)
            chain += nodes[1:] if nodes[0] == chain[-1] else nodes[-2::-1]
        if not rest:
            yield chain
