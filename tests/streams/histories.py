"""Seeded random histories, and the check of a worker's replies against plain Dijkstra."""

import json
from bisect import bisect_right
from collections import defaultdict, deque
from itertools import zip_longest

from streams.processor.routing import ORIGIN_HEADER
from tests.streams.model import Model
from tests.streams.processing import (
    add,
    close,
    define,
    distance,
    drop,
    edges,
    members,
    remove,
    reopen,
    top,
    total,
    traffic,
    unit,
    unwatch,
    update,
    watch,
)

VERTICES = 8
FACILITIES = 10
STREETS = [[0, 1], [1, 2], [2, 3], [3, 1]]
"""Places lie along these, which graphs often have, and often lose and regain."""
CATEGORIES = [None, "school", "stop"]
STEPS = {"kind": "steps", "steps": [[1, 1], [2.5, 0.5], [6, 0.25]]}
"""Its factors are exact, so rounding cannot settle a tie in a top-k otherwise than the model."""
DECAYS = [
    "linear",
    "exponential",
    {"kind": "exponential", "half": 3},
    {"kind": "gaussian", "sigma": 4},
    {"kind": "power", "exponent": 1.5, "floor": 2},
    {"kind": "logistic", "middle": 3, "width": 2},
    STEPS,
]
WHERES = [{"status": "idle"}, {"status": ["idle", 1]}, {"load": {"max": 1}}, {"status": True}]
WATCH_IDS = {"sum-1": "sum", "sum-2": "sum", "top-1": "top", "top-2": "top", "zone": "members"}
"""Each keeps to one kind of query, since the order of replies is known only within a topic."""


def random_graph(random, graph):
    vertices = random.sample(range(VERTICES), VERTICES - 1)
    arcs = [[*random.sample(vertices, 2), random.randrange(5)] for _ in range(6)]
    streets = [street for street in STREETS if {*street} <= {*vertices}]
    for street in random.choices(streets, k=6):
        arcs.append([*random.sample(street, 2), random.randrange(5)])
    combine = random.choice(["sum", "min", "max"])
    options = {"unit": "m", "approach": True} if random.random() < 0.5 else {}
    directed = random.random() < 0.5
    return define(graph, arcs, vertices=vertices, directed=directed, combine=combine, **options)


def random_place(random):
    street = random.sample(random.choice(STREETS), 2)
    return {"place": [*street, random.choice([0, 0.25, 0.25, 0.5, 0.75, 0.75, 1])]}


def random_location(random):
    """A vertex or a place, and sometimes a walk to it."""
    at = random_place(random) if random.random() < 0.4 else {"vertex": random.randrange(VERTICES)}
    return at | ({"snap_distance": random.randrange(3)} if random.random() < 0.3 else {})


def random_end(random):
    fields = random_location(random)
    return fields if "snap_distance" in fields else fields.get("place", fields.get("vertex"))


def random_stand(random):
    """A facility's location, or its entrances."""
    if random.random() < 0.3:
        return {"entrances": [random_end(random) for _ in range(random.randint(1, 3))]}
    return random_location(random)


def random_query(random, graph, watched_op=None):
    op = watched_op or random.choices(["sum", "top", "distance", "unit"], [8, 8, 3, 1])[0]
    if op == "unit":
        return unit(graph)
    if op == "distance":
        return distance(random_end(random), random_end(random), graph)
    fields = {**random_location(random), "radius": random.randrange(4)}
    if random.random() < 0.3:  # Nor may rounding decide whether a watch's answer has changed.
        fields["decay"] = random.choice(DECAYS) if op == "sum" and not watched_op else STEPS
    if random.random() < 0.25:
        fields["categories"] = random.sample(CATEGORIES, random.randint(1, 2))
    if random.random() < 0.25:
        fields["within"] = 2 * fields.pop("radius")
    if random.random() < 0.2:
        fields["where"] = random.choice(WHERES)
    if op == "members":
        return members(graph, **{name: fields[name] for name in fields if name != "decay"})
    if op == "sum":
        return total(graph, **fields, **({"stats": True} if random.random() < 0.3 else {}))
    return top(graph, k=3, order=random.choice(["highest", "lowest", "nearest"]), **fields)


def random_event(random, graph):
    facility, vertex = f"f{random.randrange(FACILITIES)}", random.randrange(VERTICES)
    weight, radius = random.randint(-9, 9), random.randrange(8)
    choices = {
        lambda: add(facility, graph, **random_stand(random), weight=weight, radius=radius): 35,
        lambda: random_feature(random, graph): 80,
        lambda: remove(facility, graph): 15,
        lambda: remove(facility, graph, vertex=vertex): 7,
        lambda: remove(facility, graph, **random_place(random)): 3,
        lambda: random_query(random, graph): 15,
        lambda: random_graph(random, graph): 8,
        lambda: drop(graph): 2,
    }
    return random.choices(list(choices), list(choices.values()))[0]()


def random_feature(random, graph):
    """A change of edges, a watch, an unwatch, or a facility with a category, fields or a `ttl`."""
    if random.random() < 0.4:
        return random.choices([random_ping, random_roadworks], [3, 1])[0](random, graph)
    kind = random.random()
    if kind < 0.3:
        return random_edges(random, graph)
    if kind < 0.6:
        id = random.choice(list(WATCH_IDS))
        query = random_query(random, graph, WATCH_IDS[id])
        return watch(id, query, **random_lease(random)) if kind < 0.55 else unwatch(id, graph)
    fields = {
        **random_stand(random),
        "weight": random.randint(-9, 9),
        "radius": random.randrange(8),
        "category": random.choice(CATEGORIES),
    }
    if random.random() < 0.7:
        fields["ttl"] = random.randrange(50, 500, 10) / 1000
    return add(f"f{random.randrange(FACILITIES)}", graph, **fields)


def random_ping(random, graph):
    """An `add`, `update` or `remove` with some of a fleet's fields."""
    facility = f"f{random.randrange(FACILITIES)}"
    status, load = random.choice(["idle", "busy", 1, True]), random.randrange(3)
    fields = some(random, {"version": random.randrange(100)}, 0.7)
    if (kind := random.random()) < 0.15:
        return remove(facility, graph, **fields)
    fields |= some(random, {"ttl": random.randrange(50, 500, 10) / 1000, "category": "stop"}, 0.3)
    if kind < 0.5:
        own = some(random, {"status": status, "load": load}, 0.7)
        return add(facility, graph, **random_stand(random), **fields, fields=own)
    fields |= some(random, {"weight": random.randint(-9, 9), "radius": random.randrange(8)}, 0.3)
    fields["fields"] = some(random, {"status": status, "load": random.choice([load, None])}, 0.5)
    return update(facility, graph, **fields, **(random_stand(random) if kind < 0.8 else {}))


def random_roadworks(random, graph):
    pairs = [random.sample(random.choice(STREETS), 2) for _ in range(random.randint(1, 2))]
    ttl = some(random, {"ttl": random.randrange(50, 2000, 10) / 1000}, 0.6)
    return random.choice(
        [
            close(*pairs, graph=graph, **ttl),
            reopen(*pairs, graph=graph),
            traffic(*([*pair, random.randint(1, 3)] for pair in pairs), graph=graph, **ttl),
            {"op": "closures", "graph": graph},
        ]
    )


def some(random, fields, share):
    return {name: value for name, value in fields.items() if random.random() < share}


def random_lease(random):
    """A watch's further fields: none, a `ttl`, or those of a renewal."""
    ttl = {"ttl": random.randrange(50, 2000, 10) / 1000}
    return random.choices([{}, ttl, ttl | {"renew": True}], [2, 2, 1])[0]


def random_edges(random, graph):
    def pairs(*counts):
        among = [range(VERTICES), random.choice(STREETS)]
        return [random.sample(random.choice(among), 2) for _ in range(random.choice(counts))]

    return edges(
        graph,
        set=[[*pair, random.randrange(5)] for pair in pairs(0, 1, 1, 2)],
        remove=pairs(0, 0, 1),
        remove_vertices=[vertex for vertex, _ in pairs(0, 0, 0, 1)],
    )


def matches(reply, expected):
    """`...` stands for any value, and False for a field that is left out."""
    return all(
        name not in reply if value is False else name in reply and value in (..., reply[name])
        for name, value in expected.items()
    )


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
WATCHED = "a watch is sent each change of its answer, and nothing else"
FINAL = "the final state is exact"


class BrokenRuleError(AssertionError):
    def __init__(self, rule, *evidence):
        super().__init__(f"broken: {rule}: {json.dumps(evidence, default=str)}")
        self.rule = rule


def check(events, queries, replies, *, log=None, audit=None):
    """Holds one graph's replies to the rules, or raises `BrokenRuleError`.

    `events` are in the order sent. `queries` pairs each with the number of events sent before it.
    Every message has an id of its own, except those of `WATCH_IDS`. `log` has the records of the
    graph's partition of the events topic, which give true offsets and the time. Without it the
    receipts are believed, and there can be no watch and no `ttl`. `audit` has the replies to
    `audit_queries`, asked once everything else has been replied to.
    """
    by_id, reported = defaultdict(list), set()
    for reply in replies:
        if "facility" in reply:
            reported.add((reply["id"], reply["facility"]))
        else:
            by_id[reply["id"]].append(reply)

    history = _History(events[0]["graph"], log or ())
    for event in events:
        history.check_event(event, by_id)
    history.pass_time(until_offset=float("inf"))
    for query, sent_before in queries:
        _check_query(query, history.states, history.after[sent_before], by_id)
    if reported - history.displaced:
        raise BrokenRuleError(NO_FALSE_ERROR, "said to be displaced", reported - history.displaced)
    for id in WATCH_IDS:
        _check_watch(id, history.owed[id], by_id[id])
    if audit is not None:
        if history.displaced - reported:
            raise BrokenRuleError(ANSWERED, "displaced in silence", history.displaced - reported)
        _check_audit(events[0]["graph"], history.states[-1][1], audit)


class _History:
    """Follows the events and the log's records side by side."""

    def __init__(self, graph, log):
        self.states = [(-1, Model())]
        """The offset and the model after each event, and at each record's start and end."""
        self.after = [0]
        """Which of the states follows each number of events."""
        self.displaced = set()
        self.owed = defaultdict(list)
        """By the id of a watch, all that must be sent under it."""
        self._times, self._offsets = _read_log(graph, log)
        self._time_ms = None

    def check_event(self, event, by_id):
        id, last_offset = event["id"], self.states[-1][0]
        if id in WATCH_IDS:
            offset = self._offsets[id].popleft()
            if expected := self._apply(event, offset):
                self.owed[id].append((offset, expected))
            return
        first, *repeats = _replies_to(event, by_id)
        offset = (self._offsets[id] or [first.get("offset", last_offset)])[-1]
        if offset < last_offset:
            raise BrokenRuleError(EXACT, "at the wrong offset", event, first)
        expected = self._apply(event, offset)
        for reply in (first, *repeats):
            _expect(event, reply, [expected])
        if first.get("offset", offset) != offset:
            raise BrokenRuleError(EXACT, "at the wrong offset", event, first)
        if any(repeat != first for repeat in repeats):
            raise BrokenRuleError(EXACT, "repeats differ", first, repeats)

    def pass_time(self, until_offset):
        """Ends the record at hand and each before that offset, and begins the one there."""
        while self.states[-1][0] < until_offset:
            last_offset, model = self.states[-1]
            model.end_record()
            self._note_told(last_offset, model)
            if not self._times or self._times[0][0] > until_offset:
                return
            offset, self._time_ms = self._times.popleft()
            self.states.append((offset, model := model.copy()))
            model.expire(self._time_ms)
            self._note_told(offset, model)

    def _apply(self, event, offset):
        self.pass_time(offset)
        model = self.states[-1][1].copy()
        expected = model.apply(event, self._time_ms)
        self.displaced |= {(event["id"], name) for name in model.displaced}
        self._note_told(offset, model)
        self.after.append(len(self.states))
        self.states.append((offset, model))
        return expected

    def _note_told(self, offset, model):
        for id, fields in model.told:
            self.owed[id].append((offset, fields))
        model.told.clear()


def _read_log(graph, log):
    """Each record's offset and time, and the offsets of each id. Repeats are left out."""
    times, offsets, seen = deque(), defaultdict(deque), set()
    for record in log:
        if record is None or record.key != graph.encode():
            continue
        time_ms = record.timestamp
        if origin := dict(record.headers).get(ORIGIN_HEADER):
            if origin in seen:
                continue
            seen.add(origin)
            time_ms = int(origin.split(b":")[2])
        times.append((record.offset, time_ms))
        value = json.loads(record.value)
        for message in value if isinstance(value, list) else [value]:
            if message["op"] == "graph_part":  # An upload stands where its last new part does.
                if record.value in seen:
                    continue
                seen.add(record.value)
            offsets[message.get("id")].append(record.offset)
    return times, offsets


def _check_query(query, states, earliest, by_id):
    for reply in _replies_to(query, by_id):
        seen = range(earliest, len(states))  # An error names no offset, so any of these will do.
        if "offset" in reply:
            named = bisect_right(states, reply["offset"], key=lambda state: state[0]) - 1
            if named < earliest:
                raise BrokenRuleError(EXACT, "blind to an event sent before it", query, reply)
            seen = [named]
        _expect(query, reply, (states[number][1].apply(query) for number in seen))


def _check_watch(id, owed, replies):
    """On each topic, the replies without their repeats are exactly those owed, in order."""

    def topic(fields):
        return next((name for name in ("op", "code") if name in fields), "answers")

    for name in ("answers", "op", "code"):
        expected = _without_repeats(each for each in owed if topic(each[1]) == name)
        sent = _without_repeats(reply for reply in replies if topic(reply) == name)
        if name == "code":  # An error names no offset, and a record can have two with one code.
            expected = [fields["code"] for _, fields in expected]
            sent = [code for code, _ in _without_repeats((e["code"], e["source"]) for e in sent)]
            if sent != expected:
                raise BrokenRuleError(WATCHED, id, sent, expected)
            continue
        for reply, due in zip_longest(sent, expected):
            if not (reply and due and matches(reply, due[1] | {"offset": due[0]})):
                raise BrokenRuleError(WATCHED, id, reply, due)


def _without_repeats(items):
    return list({json.dumps(item): item for item in items}.values())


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
