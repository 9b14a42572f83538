"""Seeded random histories, and the check of a worker's replies against plain Dijkstra."""

import json

from tests.oracle import Oracle
from tests.streams.processing import add, define, drop, remove, top, total

VERTICES = 8
FACILITIES = 10


def random_graph(random, graph):
    vertices = random.sample(range(VERTICES), VERTICES - 1)
    edges = [[*random.sample(vertices, 2), random.randrange(5)] for _ in range(10)]
    combine = random.choice(["sum", "min", "max"])
    return define(graph, edges, vertices=vertices, directed=random.random() < 0.5, combine=combine)


def random_query(random, graph):
    fields = {"vertex": random.randrange(VERTICES), "radius": random.randrange(4)}
    if random.random() < 0.5:
        return total(graph, **fields)
    return top(graph, k=3, order=random.choice(["highest", "lowest"]), **fields)


def random_event(random, graph):
    facility, vertex = f"f{random.randrange(FACILITIES)}", random.randrange(VERTICES)
    weight, radius = random.randint(-9, 9), random.randrange(8)
    choices = {
        lambda: add(facility, graph, vertex=vertex, weight=weight, radius=radius): 50,
        lambda: remove(facility, graph): 15,
        lambda: remove(facility, graph, vertex=vertex): 10,
        lambda: random_query(random, graph): 15,
        lambda: random_graph(random, graph): 8,
        lambda: drop(graph): 2,
    }
    return random.choices(list(choices), list(choices.values()))[0]()


class Model:
    """One graph, as the messages sent for it should leave it."""

    def __init__(self):
        self.definition = None
        self.facilities = {}

    def apply(self, message):
        """Applies a message, and returns the fields that its reply must have."""
        op, vertex = message["op"], message.get("vertex")
        if op == "graph":
            self.definition = message
            self.facilities = {
                name: each
                for name, each in self.facilities.items()
                if each["vertex"] in message["vertices"]
            }
        elif self.definition is None:
            return {"code": "unknown_graph"}
        elif op == "drop":
            self.definition, self.facilities = None, {}
        elif op == "remove":
            found = self.facilities.get(message["facility"])
            if found is None or vertex not in (None, found["vertex"]):
                return {"source": ...}
            del self.facilities[message["facility"]]
        elif vertex not in self.definition["vertices"]:
            return {"code": "unknown_vertex"}
        elif op == "add":
            self.facilities[message["facility"]] = message
        else:
            return self._answer(message)
        return {"op": op}

    def _answer(self, query):
        oracle = Oracle(*(self.definition[f] for f in ("edges", "directed", "vertices", "combine")))
        for each in self.facilities.values():
            oracle.add(each["vertex"], each["facility"], each["weight"], each["radius"])
        if query["op"] == "sum":
            value, count = oracle.tally(query["vertex"], query["radius"])
            return {"value": value, "count": count}
        effects = oracle.top(query["vertex"], query["k"], query["radius"], query["order"])
        names = ("facility", "vertex", "weight", "radius", "distance")
        return {"facilities": [dict(zip(names, effect, strict=True)) for effect in effects]}


def matches(reply, expected):
    """`...` stands for any value."""
    return all(name in reply and value in (..., reply[name]) for name, value in expected.items())


def check(events, queries, replies):
    """Holds one graph's replies to the guarantees.

    `events` are in the order sent. `queries` pairs each with the number of events sent before it.
    Every message has an id of its own.
    """
    by_id = {}
    for reply in replies:
        if "facility" not in reply:
            by_id.setdefault(reply["id"], []).append(reply)

    model = Model()
    states = [(-1, None, {})]  # After each event: the last change's offset, and the model's state.
    for event in events:
        expected = model.apply(event)
        first, *repeats = by_id[event["id"]]
        assert matches(first, expected), (event, first, expected)
        assert all(repeat == first for repeat in repeats), (first, repeats)
        offset = first.get("offset", states[-1][0])
        assert offset >= states[-1][0]
        states.append((offset, model.definition, dict(model.facilities)))

    for query, sent_before in queries:
        for reply in by_id[query["id"]]:
            allowed = states[sent_before:]
            if "offset" in reply:
                allowed = [state for state in allowed if state[0] <= reply["offset"]][-1:]
            outcomes = []
            for _, model.definition, model.facilities in allowed:
                outcomes.append(model.apply(query))
            assert any(matches(reply, each) for each in outcomes), json.dumps([query, reply])
