"""Seeded random histories, and the check of a worker's replies against plain Dijkstra."""

import json
from bisect import bisect_right
from collections import defaultdict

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

    def __init__(self, definition=None, facilities=()):
        self.definition = definition
        self.facilities = dict(facilities)

    def copy(self):
        return Model(self.definition, self.facilities)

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
        elif op == "graph_part":  # Stands for an upload that never ends. A whole one is a `graph`.
            return {"code": "incomplete_graph"}
        elif self.definition is None:
            return {"code": "unknown_graph"}
        elif op == "drop":
            self.definition, self.facilities = None, {}
        elif op == "remove":
            found = self.facilities.get(message["facility"])
            if found and vertex not in (None, *self.definition["vertices"]):
                return {"code": "unknown_vertex"}
            if found is None or vertex not in (None, found["vertex"]):
                return {"code": "unknown_facility"}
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


def audit_queries(graph):
    """Queries whose answers show all of a graph's state: each facility, and how far it stands."""
    return [
        query | {"id": f"audit-{graph}-{query['op']}-{vertex}"}
        for vertex in range(VERTICES)
        for query in (
            total(graph, vertex=vertex, radius=0),
            top(graph, vertex=vertex, radius=1000, order="highest"),
        )
    ]


EXACT = "every answer equals the oracle at the offset that it names"
ANSWERED = "no message goes unanswered"
NO_FALSE_ERROR = "no valid message is reported as an error"
FINAL = "the final state is exact"


class BrokenRuleError(AssertionError):
    def __init__(self, rule, *evidence):
        super().__init__(f"broken: {rule}: {json.dumps(evidence, default=str)}")
        self.rule = rule


def check(events, queries, replies, *, offsets=None, audit=None):
    """Holds one graph's replies to the four rules, or raises `BrokenRuleError`.

    `events` are in the order sent. `queries` pairs each with the number of events sent before it.
    Every message has an id of its own. `offsets` gives each event's true offset by its id; without
    it, the receipts are believed. `audit` has the replies to `audit_queries`, asked once everything
    else has been replied to.
    """
    by_id, reported = defaultdict(list), set()
    for reply in replies:
        if "facility" in reply:
            reported.add((reply["id"], reply["facility"]))
        else:
            by_id[reply["id"]].append(reply)

    states, displaced = _check_events(events, by_id, offsets or {})
    for query, sent_before in queries:
        _check_query(query, states, sent_before, by_id)
    if reported - displaced:
        raise BrokenRuleError(NO_FALSE_ERROR, "said to be displaced", reported - displaced)
    if audit is not None:
        if displaced - reported:
            raise BrokenRuleError(ANSWERED, "displaced in silence", displaced - reported)
        _check_audit(events[0]["graph"], states[-1][1], audit)


def _check_events(events, by_id, offsets):
    """Returns the offset and the model before and after each event, and what was displaced."""
    states, displaced = [(-1, Model())], set()
    for event in events:
        last_offset, before = states[-1]
        model = before.copy()
        expected = model.apply(event)
        if event["op"] == "graph":
            gone = before.facilities.keys() - model.facilities.keys()
            displaced |= {(event["id"], name) for name in gone}
        first, *repeats = _replies_to(event, by_id)
        for reply in (first, *repeats):
            _expect(event, reply, [expected])
        offset = offsets.get(event["id"], first.get("offset", last_offset))
        if first.get("offset", offset) != offset or offset < last_offset:
            raise BrokenRuleError(EXACT, "at the wrong offset", event, first)
        if any(repeat != first for repeat in repeats):
            raise BrokenRuleError(EXACT, "repeats differ", first, repeats)
        states.append((offset, model))
    return states, displaced


def _check_query(query, states, sent_before, by_id):
    for reply in _replies_to(query, by_id):
        seen = range(sent_before, len(states))  # An error names no offset, so any of these will do.
        if "offset" in reply:
            named = bisect_right(states, reply["offset"], key=lambda state: state[0]) - 1
            if named < sent_before:
                raise BrokenRuleError(EXACT, "blind to an event sent before it", query, reply)
            seen = [named]
        _expect(query, reply, (states[number][1].apply(query) for number in seen))


def _check_audit(graph, model, replies):
    by_id = {reply["id"]: reply for reply in replies}
    for query in audit_queries(graph):
        reply, expected = by_id.get(query["id"], {}), model.apply(query)
        if not matches(reply, expected):
            raise BrokenRuleError(FINAL, query, reply, expected)


def _replies_to(message, by_id):
    if not by_id[message["id"]]:
        raise BrokenRuleError(ANSWERED, message)
    return by_id[message["id"]]


def _expect(message, reply, outcomes):
    tried = []
    for outcome in outcomes:
        if matches(reply, outcome):
            return
        tried.append(outcome)
    is_false_error = "code" in reply and not all("code" in outcome for outcome in tried)
    raise BrokenRuleError(NO_FALSE_ERROR if is_false_error else EXACT, message, reply, tried)
