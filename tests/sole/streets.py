"""Street-like graphs that fold well, and an index with places on them beside the oracle."""

import math
from functools import reduce
from itertools import pairwise

from sole import Graph, Index, Place, Watches
from sole.results import whereabouts
from tests import networks
from tests.place_oracle import PlaceOracle

FRACTIONS = [0, 1, 0.5, 0.5, 0.25, 0.1, 0.3, 0.75, 0.9, 1e-12]


def length(rng):
    return rng.choice([0, 1, 1, 2, 3, 0.5, 0.3, 7])


def streets(rng, directed, family=networks.grid, size=9, longest_chain=4):
    """Junctions with chains between them, then dead ends, loops, a ring and parallel edges."""
    pairs, names = [], iter(range(1000, 10**6))

    def chain(start, end, count):
        path = [start, *(next(names) for _ in range(count)), end]
        pairs.extend(pairwise(path))

    for one, other in family(size, rng):
        for _ in range(rng.choice([1, 1, 1, 2])):
            chain(one, other, rng.choice([0, 1, rng.randint(0, longest_chain)]))
    for start in (rng.choice(pairs)[0], next(names)):
        chain(start, start, rng.randint(0, longest_chain))
    for _ in range(len(pairs) // 3):
        start = rng.choice(rng.choice(pairs))
        pairs.append((start, rng.choice([start, *[next(names)] * 6])))
    edges = [(*pair, length(rng)) for pair in pairs + rng.sample(pairs, 2)]
    if directed:
        edges += [(b, a, rng.choice([w, length(rng)])) for a, b, w in edges if rng.random() < 0.7]
    return edges


class Town:
    """Keeps its own account of edges and facilities, so that the oracle owes the index nothing."""

    def __init__(self, edges, directed, rng, combine="sum", resolution=0.1, **options):
        self.edges, self.directed, self.rng, self.resolution = edges, directed, rng, resolution
        graph = Graph.from_edges(edges, directed, resolution=resolution)
        self.index, self.combine = Index(graph, combine, **options), combine
        self.vertices, self.facilities = list(graph.vertices), {}
        self.watches, self.watched, self.reported = Watches(self.index), {}, {}
        self.closed, self.rebuilt, self.favourites = [], [], []
        self.fresh = iter(range(10**6, 10**7))

    def location(self):
        """Often on one of a few edges, so that those are crowded."""
        rng = self.rng
        self.favourites = [edge for edge in self.favourites if edge in self.edges]
        if not self.edges or rng.random() < 0.25:
            return rng.choice(self.vertices)
        if len(self.favourites) < 3:
            self.favourites.append(rng.choice(self.edges))
        source, target, _ = rng.choice(rng.choice([self.edges, self.favourites]))
        if not self.directed and rng.random() < 0.5:
            source, target = target, source
        return Place(source, target, rng.choice([*FRACTIONS, rng.random()]))

    def radius(self):
        return self.rng.choice([0, 1e300, *[self.rng.randrange(120) / 10] * 6])

    def add(self, count, batch=False):
        rng = self.rng
        rows = [
            (self.location(), rng.randrange(2 * count + 99), rng.randint(-9, 9), self.radius())
            for _ in range(count)
        ]
        if batch:
            self.index.add_many(*zip(*rows, strict=True))
        for location, facility, weight, radius in rows:
            if not batch:
                self.index.add(location, facility, weight, radius)
            self.facilities[facility] = normal(location), weight, radius

    def remove(self, count):
        for facility in self.rng.sample(list(self.facilities), min(count, len(self.facilities))):
            self.index.remove(facility, self.facilities.pop(facility)[0])

    def watch(self, count):
        for name in range(count):
            location, radius = self.location(), self.rng.choice([0, 2])
            self.watched[name] = normal(location), radius
            if name % 2:
                self.reported[name] = self.watches.add_sum(name, location, radius)
            else:
                self.reported[name] = self.watches.add_top(name, location, 3, radius)

    def effects(self, location, radius):
        """Best first, as `(facility, location, weight, distance)`."""
        oracle = PlaceOracle(self.edges, self.directed, self.resolution)
        distances = oracle.distances([each[0] for each in self.facilities.values()], location)
        effects = [
            (facility, at, weight, float(distance * oracle.step))
            for (facility, (at, weight, own)), distance in zip(
                self.facilities.items(), distances, strict=True
            )
            if distance < math.inf and distance <= oracle.units(own) + oracle.units(radius)
        ]
        return sorted(effects, key=lambda effect: (-effect[2], str(effect[0])))

    def tally(self, effects):
        weights = [effect[2] for effect in effects]
        if self.combine == "sum":
            return sum(weights), len(weights)
        return reduce(self.combine, weights) if weights else None, len(weights)

    def compare(self, count=1):
        """Returns how many facilities reached."""
        reached = 0
        for _ in range(count):
            location, radius = self.location(), self.radius() * (self.rng.random() < 0.3)
            expected = self.effects(location, radius)
            assert plain(self.index.top(location, 9999, radius)) == expected
            assert self.index.tally(location, radius) == self.tally(expected)
            assert self.index.sum_many([location], radius)[0] == self.tally(expected)[0]
            reached += len(expected)
        return reached

    def compare_watches(self):
        changes = self.watches.changes()
        self.reported |= changes.answers
        assert set(changes.ended) == self.reported.keys() - self.watched.keys()
        self.reported = {name: self.reported[name] for name in self.watched}
        for name, answer in self.reported.items():
            expected = self.effects(*self.watched[name])
            assert answer == self.tally(expected) if name % 2 else plain(answer) == expected[:3]

    def update(self, set=(), remove=(), remove_vertices=()):
        def pair(edge):
            return edge[:2] if self.directed else frozenset(edge[:2])

        def goes(location):
            return any(end in remove_vertices for end in ends_of(location))

        done = self.index.update_edges(set, remove, remove_vertices)
        self.rebuilt.append(done.rebuilt)
        named = {*map(pair, [*set, *remove])}
        kept = [e for e in self.edges if pair(e) not in named and not goes(Place(*e))]
        self.closed += [edge for edge in self.edges if edge not in kept]
        self.edges = kept + list({pair(edge): edge for edge in set}.values())
        staying = [vertex for vertex in self.vertices if vertex not in remove_vertices]
        self.vertices = list(dict.fromkeys(staying + [end for edge in set for end in edge[:2]]))
        displaced = {name: each[0] for name, each in self.facilities.items() if goes(each[0])}
        assert {each.facility: whereabouts(each).at for each in done.displaced} == displaced
        self.facilities = {k: v for k, v in self.facilities.items() if k not in displaced}
        self.watched = {k: v for k, v in self.watched.items() if not goes(v[0])}
        assert sorted(self.index.graph.edges()) == sorted(self.edges)
        assert (self.index.graph.vertices, self.index.graph.edge_count) == (
            tuple(self.vertices),
            len(self.edges),
        )

    def both_ways(self, edges):
        back = [(b, a, length(self.rng)) for a, b, _ in edges if self.rng.random() < 0.7]
        return edges + back * self.directed

    def dead_end(self):
        start, one, other = self.rng.choice(self.vertices), next(self.fresh), next(self.fresh)
        edges = [(start, one, length(self.rng)), (one, other, length(self.rng))]
        return {"set": self.both_ways(edges[: self.rng.randint(1, 2)])}

    def split(self):
        (source, target, _), new = self.rng.choice(self.edges), next(self.fresh)
        arcs = [edge[:2] for edge in self.edges if {*edge[:2]} == {source, target}]
        halves = [(source, new, length(self.rng)), (new, target, length(self.rng))]
        return {"remove": arcs, "set": self.both_ways(halves)}

    def random_batch(self):
        rng, kind = self.rng, self.rng.random()
        edge = rng.choice(rng.choice([self.edges, self.favourites]) or self.edges)
        if kind < 0.2:
            return {"remove": [edge[:2]]}
        if kind < 0.4:
            return {"set": [(*edge[:2], length(rng))]}
        if kind < 0.6 and self.closed:
            return {"set": [self.closed.pop(rng.choice([-1, rng.randrange(len(self.closed))]))]}
        if kind < 0.7:
            return self.dead_end()
        if kind < 0.78:
            return self.split()
        if kind < 0.82:  # Two ways take the place of one.
            batch, new = self.split(), next(self.fresh)
            source, target = batch["set"][0][0], batch["set"][1][1]
            batch["set"] += [(source, new, length(rng)), (new, target, length(rng))]
            return batch
        if kind < 0.88:
            return {"remove_vertices": [edge[0]]}
        if kind < 0.91:
            return {"set": [(*each[:2], length(rng)) for each in self.edges]}
        other = rng.choice([edge[0], edge[1], rng.choice(self.vertices)])
        return {"set": [(rng.choice([edge[1], edge[0]]), other, length(rng))]}

    def random_change(self):
        batches = [self.random_batch() for _ in range(self.rng.choice([1, 1, 1, 3]))]
        names = ("set", "remove", "remove_vertices")
        self.update(*([row for batch in batches for row in batch.get(name, ())] for name in names))


def normal(location):
    if isinstance(location, Place) and location.fraction in (0, 1):
        return location.vertex
    return location


def ends_of(location):
    return location[:2] if isinstance(location, Place) else [location]


def plain(effects):
    return [
        (each.facility, each.place or each.vertex, each.weight, each.distance) for each in effects
    ]
