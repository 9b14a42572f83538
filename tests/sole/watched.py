"""An index with watches, changed at random beside the oracle."""

from functools import partial

from sole import Watches
from tests import networks
from tests.oracle import ranked
from tests.sole.twins import Twins

NAMES = [None, "school", "stop"]


class WatchedTwins(Twins):
    def __init__(self, family, combine, rng):
        self.edges, self.directed = networks.with_lengths(family(25, rng), rng), rng.random() < 0.5
        super().__init__(self.edges, self.directed, combine)
        self.rng, self.watches = rng, Watches(self.index)
        self.queries, self.last = {}, {}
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

    def compare_changes(self, ended=()):
        """Returns how many answers had changed."""
        now = {watch: self.expected(watch) for watch in sorted(self.queries, key=str)}
        changed = [(watch, answer) for watch, answer in now.items() if answer != self.last[watch]]
        changes = self.watches.changes()
        assert list(changes.answers.items()) == changed
        assert changes.ended == sorted(ended, key=str)
        self.last = now
        return len(changed)


def _best(k, order, effects):
    return ranked(effects, order)[:k]
