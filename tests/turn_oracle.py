"""Edge-based Dijkstra from an OpenStreetMap file's own relations and tags.

It takes the streets from a graph, but none of the graph's bans. It turns round at no vertex but a
junction or a dead end. It knows the tags of the test cities, and no more.
"""

import heapq
import math
from collections import defaultdict
from itertools import count, pairwise

import networkx as nx
import osmium

from sole import Place

MODES = {"drive": ("motorcar", "motor_vehicle", "vehicle"), "bike": ("bicycle", "vehicle")}
PRIVATE = ("private", "destination", "customers", "residents")
LEAVING, THROUGH, ARRIVING = range(3)


def node_of(vertex):
    """Each side of a barrier has a vertex of its own."""
    return vertex % 10**12


class Traveller:
    def __init__(self, path, profile, graph):
        self.modes, self.roads = MODES[profile], nx.DiGraph()
        for u, v, length in sorted(graph.edges(), key=lambda edge: -edge[2]):
            if u != v:
                self.roads.add_edge(u, v, length=length)
        self.ways, self.relations, private_steps = {}, [], set()
        for each in osmium.FileProcessor(path, osmium.osm.WAY | osmium.osm.RELATION):
            tags = dict(each.tags)
            if each.is_way():
                self.ways[each.id] = nodes = [node.ref for node in each.nodes]
                access = next((tags[key] for key in (*self.modes, "access") if key in tags), None)
                if access in PRIVATE and "highway" in tags:
                    private_steps.update(map(frozenset, pairwise(nodes)))
            elif tags.get("type") == "restriction":
                self.relations.append((tags, [(m.role, m.type, m.ref) for m in each.members]))
        self.signed_private = {
            frozenset(edge)
            for edge in self.roads.edges
            if len(step := frozenset(map(node_of, edge))) == 1 or step in private_steps
        }
        # The graph adds the streets behind those, which has its own test.
        self.private = self.signed_private | set(map(frozenset, graph.no_through))
        self.banned, self.only = set(), defaultdict(set)
        for tags, members in self.relations:
            self._obey(self._rule(tags), members)
        self.begun = {path[:end] for path in self.banned for end in range(2, len(path))}
        self.begun |= self.only.keys()

    def _rule(self, tags):
        if "time" in tags or "hour_on" in tags or tags.get("except", "").count(self.modes[0]):
            return ""
        return tags.get(f"restriction:{self.modes[0]}", tags.get("restriction", ""))

    def _obey(self, rule, members):
        if not rule or any(kind == "w" and ref not in self.ways for _, kind, ref in members):
            return
        lines = {role: self.ways[ref] if kind == "w" else [ref] for role, kind, ref in members}
        walks = [
            (start[-2], *via, end[1])
            for start in (lines["from"], lines["from"][::-1])
            for via in {tuple(lines["via"]), tuple(lines["via"][::-1])}
            for end in (lines["to"], lines["to"][::-1])
            if start[-1] == via[0] and via[-1] == end[0]
        ]
        paths = [path for walk in walks for path in self._paths_over(walk)]
        if len(paths) != 1:
            return
        [path] = paths
        if rule.startswith("no_"):
            self.banned.add(path)
            self.banned.update((*path[:end], path[end - 2]) for end in range(3, len(path)))
        elif self._is_private(*path[:2]) or not any(self._is_private(*e) for e in pairwise(path)):
            for end in range(2, len(path)):
                self.only[path[:end]].add(path[end])

    def _paths_over(self, nodes):
        """The paths of vertices, which cross from side to side of a gate."""
        paths = [(v,) for n in range(4) if (v := nodes[0] + n * 10**12) in self.roads]
        for position, node in enumerate(nodes[1:]):
            if position:
                paths += self._extended(paths, nodes[position])
            paths = self._extended(paths, node)
        return paths

    def _extended(self, paths, node):
        return [(*path, v) for path in paths for v in self.roads[path[-1]] if node_of(v) == node]

    def _is_private(self, u, v):
        return frozenset((u, v)) in self.private

    def _may_turn_round(self, a, b):
        others = set(nx.all_neighbors(self.roads, b)) - {a}
        alike = [c for c in others if self._is_private(b, c) == self._is_private(a, b)]
        return len(alike) != 1 or alike[0] not in self.roads[b] or self._is_signed((a, b, *alike))

    def _is_signed(self, trail):
        """Whether a restriction forbids the trail's last step."""
        tails = (trail[start:] for start in range(len(trail) - 2))
        return any(t in self.banned or t[-1] not in self.only.get(t[:-1], t[-1:]) for t in tails)

    def _step(self, trail, stage, v):
        """The state after going on to `v`, or None if that is not allowed."""
        if self._is_private(trail[-1], v):
            stage = LEAVING if stage == LEAVING else ARRIVING
        elif stage == ARRIVING:
            return None
        else:
            stage = THROUGH
        if len(trail) > 1 and v == trail[-2] and not self._may_turn_round(*trail[-2:]):
            return None
        if self._is_signed(trail := (*trail, v)):
            return None
        while len(trail) > 2 and trail not in self.begun:
            trail = trail[1:]
        return trail, stage

    def _arcs(self, place):
        """Each arc that a place lies on, with its lengths before and after the place."""
        u, v, fraction = place
        for arc, share in (((u, v), fraction), ((v, u), 1 - fraction)):
            if arc in self.roads.edges:
                length = self.roads.edges[arc]["length"]
                yield arc, share * length, (1 - share) * length

    def distances(self, source, targets):
        """From a vertex or a place to others, with infinity where there is no trip."""
        starts = list(self._arcs(source)) if isinstance(source, Place) else []
        order, settled = count(), set()
        queue = [(rest, next(order), self._step(a[:1], LEAVING, a[1])) for a, _, rest in starts]
        queue = sorted(queue) or [(0, 0, ((source,), LEAVING))]
        at_vertex, begun_on = {}, {arc: -before for arc, before, _ in starts}
        entered = {}
        while queue:
            distance, _, state = heapq.heappop(queue)
            if state not in settled:
                settled.add(state)
                at_vertex.setdefault(u := state[0][-1], distance)
                for v, edge in self.roads[u].items():
                    if following := self._step(*state, v):
                        entered.setdefault((u, v), distance)
                        heapq.heappush(queue, (distance + edge["length"], next(order), following))

        def to_place(place):
            ways = [
                at[arc] + before
                for arc, before, _ in self._arcs(place)
                for at in (begun_on, entered)
                if arc in at
            ]
            return min((way for way in ways if way >= 0), default=math.inf)

        return [
            to_place(each) if isinstance(each, Place) else at_vertex.get(each, math.inf)
            for each in targets
        ]
