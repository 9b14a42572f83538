"""Messages, and one partition's processor with its log and tables, for tests without Kafka."""

import json
from collections import namedtuple
from itertools import count

from streams.messages import home_partition
from streams.processor import Budget, Job, Outputs, Processor, Tables
from streams.processor.building import restore
from streams.processor.changelog import POSITION_KEY
from streams.settings import Settings

Record = namedtuple("Record", "offset timestamp key value headers")
EDGES = [["a", "b", 5], ["b", "c", 3]]


def define(graph="town", edges=EDGES, **fields):
    return {"op": "graph", "graph": graph, "edges": edges, **fields}


def _on(vertex, fields):
    """With this vertex, unless the fields name a location."""
    return fields if fields.keys() & {"place", "lat", "entrances"} else {"vertex": vertex, **fields}


def add(facility, graph="town", **fields):
    usual = {"facility": facility, "weight": 1, "radius": 5}
    return {"op": "add", "graph": graph, **_on("a", usual | fields)}


def remove(facility, graph="town", **fields):
    return {"op": "remove", "graph": graph, "facility": facility, **fields}


def update(facility, graph="town", **fields):
    return {"op": "update", "graph": graph, "facility": facility, **fields}


def get(facility, graph="town", **fields):
    return {"op": "get", "graph": graph, "facility": facility, **fields}


def close(*pairs, graph="town", **fields):
    return {"op": "close", "graph": graph, "edges": pairs, **fields}


def reopen(*pairs, graph="town"):
    return {"op": "reopen", "graph": graph, "edges": pairs}


def traffic(*factors, graph="town", **fields):
    return {"op": "traffic", "graph": graph, "factors": factors, **fields}


def members(graph="town", **fields):
    return {"op": "members", "graph": graph, **_on("b", fields)}


def drop(graph="town", **fields):
    return {"op": "drop", "graph": graph, **fields}


def total(graph="town", **fields):
    return {"op": "sum", "graph": graph, **_on("b", fields)}


def top(graph="town", **fields):
    return {"op": "top", "graph": graph, **_on("b", {"k": 100} | fields)}


def distance(source, target, graph="town", **fields):
    return {"op": "distance", "graph": graph, "source": source, "target": target, **fields}


def unit(graph="town"):
    return {"op": "unit", "graph": graph}


def edges(graph="town", **fields):
    return {"op": "edges", "graph": graph, **fields}


def watch(id, query, **fields):
    asked = {name: value for name, value in query.items() if name != "graph"}
    return {"op": "watch", "graph": query["graph"], "id": id, "query": asked, **fields}


def unwatch(id, graph="town"):
    return {"op": "unwatch", "graph": graph, "id": id}


def tick(graph="town"):
    return {"op": "tick", "graph": graph}


def path(length):
    return [[vertex, vertex + 1, 1] for vertex in range(length)]


def graph_on(partition, partitions, stem="town"):
    """A graph id whose home is that partition."""
    names = (f"{stem}-{number}" for number in count())
    return next(name for name in names if home_partition(name, partitions) == partition)


def as_bytes(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def copy_of(tables):
    return Tables(*map(dict, tables))


def rebuild(tables):
    """Each stored graph's id and index."""
    return [(graph.name, graph.index) for graph, _ in restore(tables)]


def changes_in(entries):
    """The values of a checkpoint but its position, whose size does not depend on the changes."""
    return [value or b"" for _, key, value in entries if key != POSITION_KEY]


def without_digests(tables):
    """As an earlier release left them, so that damage can show only in the entries themselves."""
    position = json.loads(tables.progress[POSITION_KEY])
    del position["tables"]
    tables.progress[POSITION_KEY] = as_bytes(position)


class Host:
    """Does for one processor what a worker would, a step at a time."""

    def __init__(self, partition=0, partitions=1, budget=None, tables=None, events=(), **settings):
        self.settings = Settings(**settings)
        self.topics = self.settings.topics
        self.partition, self.partitions = partition, partitions
        self.budget = budget or Budget(self.settings.max_memory_bytes)
        self.tables = tables or Tables({}, {}, {})
        self.events = list(events)
        self.outputs = Outputs()
        self.restart()

    def restart(self, budget_bytes=None):
        """Crashes, restores and replays. Returns the replies to what was replayed."""
        self.budget.release(self.partition)
        if budget_bytes is not None:
            self.budget.limit_bytes = budget_bytes
        self.processor = Processor(
            self.settings, self.partition, self.partitions, self.tables, self.budget
        )
        self.tables.update(self.processor.take_over(len(self.events)))
        return self._catch_up()

    def send(self, value, key=None, timestamp=0, headers=()):
        """Appends an event, and returns the replies to it."""
        self.events.append(Record(len(self.events), timestamp, key, as_bytes(value), headers))
        return self._catch_up()

    def receive(self, forward):
        return self.send(forward.value, forward.key, headers=forward.headers)

    def ask(self, value, key=None, headers=()):
        offset = self.processor.queries.position
        self.outputs = Outputs()
        record = Record(offset, 0, key, as_bytes(value), headers)
        list(self.processor.answer([record], offset + 1, self.outputs))
        return self._replies()

    def checkpoint(self):
        entries = self.processor.checkpoint()
        self.tables.update(entries)
        return entries

    def facilities(self, graph="town"):
        """The ids of all that can reach vertex b, or the code of the refusal."""
        (reply,) = self.ask(top(graph, radius=1e6, k=10_000))
        return reply.get("code") or [each["facility"] for each in reply["facilities"]]

    def _catch_up(self):
        self.outputs = Outputs()
        unread = self.events[self.processor.events.position :]
        for step in self.processor.apply(unread, len(self.events), self.outputs):
            if isinstance(step, Job):
                step.run()
        self.tables.update(self.outputs.verdicts)
        return self._replies()

    def _replies(self):
        return [json.loads(value) for _, _, value, _ in self.outputs.replies]
