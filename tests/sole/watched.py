"""An index with watches, changed at random beside the oracle."""

from functools import partial

from sole import Watches
from tests import networks
from tests.oracle import Oracle, ranked
from tests.sole.twins import Twins

NAMES = [None, "school", "stop"]


class WatchedTwins(Twins):
    def __init__(self, family, combine, rng):
        super().__init__(networks.with_lengths(family(25, rng), rng), rng.random() < 0.5, combine)
        self.rng, self.watches = rng, Watches(self.index)
        self.queries, self.last, self.ended = {}, {}, set()
        for _ in range(10):
            self.watch()

    def facility(self):
        rng = self.rng
        # The oracle rounds once, as watches do, but only under a named combine.
        weights = [1, 2, -3] if callable(self.oracle.combine) else [0.1, 0.2, -0.3, 1e17]
        place = rng.choice(self.vertices), rng.randrange(20)
        return *place, rng.choice(weights), rng.randrange(50) / 10, rng.choice(NAMES)

    def watch(self):
        rng = self.rng
        watch, vertex, radius = rng.randrange(14), rng.choice(self.vertices), rng.choice([0, 1, 6])
        categories = rng.choice([None, rng.sample(NAMES, rng.randint(1, 2))])
        if rng.random() < 0.5:
            first = self.watches.add_sum(watch, vertex, radius, categories)
            answer = self.oracle.tally_of
        else:
            k, order = rng.randrange(4), rng.choice(["highest", "lowest"])
            first = self.watches.add_top(watch, vertex, k, radius, order, categories)
            answer = partial(_best, k, order)
        self.queries[watch], self.last[watch] = (answer, vertex, radius, categories), first
        self.ended.discard(watch)
        assert first == self.expected(watch)

    def expected(self, watch):
        answer, *query = self.queries[watch]
        return answer(self.oracle.effects(*query))

    def change_something(self):
        rng, present = self.rng, list(self.oracle.facilities)
        step = rng.random()
        if step < 0.1:
            self.watch()
        elif step < 0.15 and self.queries:
            watch = rng.choice(list(self.queries))
            self.watches.remove(watch)
            del self.queries[watch]
        elif step < 0.25:
            self.add_many([self.facility() for _ in range(rng.choice([3, 30]))])
        elif step < 0.3:
            self.remove_many(rng.sample(present, len(present) // 3))
        elif step < 0.45 and present:
            self.remove(rng.choice(present))
        else:
            self.add(*self.facility())

    def change_edges(self):
        """Returns whether the index was rebuilt."""
        rng, graph = self.rng, self.index.graph
        pairs, step = [edge[:2] for edge in graph.edges()], rng.random()
        gone = [rng.choice(self.vertices)] if step < 0.2 or not pairs else []
        if gone:  # At times it comes back in the same change.
            back = [(*gone, rng.choice(self.vertices), 1)] if step < 0.05 else []
            update = self.index.update_edges(set=back, remove_vertices=gone)
        elif step < 0.4:
            update = self.index.update_edges(remove=[rng.choice(pairs)])
        else:
            pair = rng.choice(pairs) if step < 0.9 else (rng.choice(self.vertices), 99)
            update = self.index.update_edges(set=[(*pair, rng.randrange(30) / 10)])

        graph, old = self.index.graph, self.oracle
        self.vertices = graph.vertices
        self.oracle = Oracle(graph.edges(), graph.directed, graph.vertices, old.combine)
        for (facility, vertex, *rest), _ in old.facilities.values():
            if vertex not in gone:
                self.oracle.add(vertex, facility, *rest)
        for watch, (_, vertex, *_) in list(self.queries.items()):
            if vertex in gone:
                self.ended.add(watch)
                del self.queries[watch]
        return update.rebuilt

    def compare_changes(self):
        """Returns how many answers had changed."""
        now = {watch: self.expected(watch) for watch in sorted(self.queries, key=str)}
        changed = [(watch, answer) for watch, answer in now.items() if answer != self.last[watch]]
        changes = self.watches.changes()
        assert list(changes.answers.items()) == changed
        assert changes.ended == sorted(self.ended, key=str)
        self.last, self.ended = now, set()
        return len(changed)


def _best(k, order, effects):
    return ranked(effects, order)[:k]
