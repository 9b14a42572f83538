"""What a graph's messages should do, worked out in the plainest way and with plain Dijkstra."""

from tests.oracle import Oracle, ranked


class Model:
    """One graph, as the messages sent for it should leave it."""

    def __init__(self):
        self.definition = None
        self.facilities = {}
        self.watches = {}
        """By id, the query and its last answer."""
        self.displaced = []
        """The facilities that went with their vertices, in the last message."""
        self.told = []
        """What watches have been sent: each an id and the fields that it must have."""

    def copy(self):
        other = Model()
        other.definition = self.definition
        other.facilities, other.watches = dict(self.facilities), dict(self.watches)
        return other

    def expire(self, time_ms):
        facilities = self.facilities.items()
        self.facilities = {name: each for name, each in facilities if each["until_ms"] > time_ms}

    def end_record(self):
        for id, (query, last) in self.watches.items():
            if (answer := self._answer(query)) != last:
                self._tell(id, query, answer)

    def apply(self, message, time_ms=None):
        """Applies a message, and returns the fields that its reply must have."""
        op, vertex = message["op"], message.get("query", message).get("vertex")
        self.displaced = []
        if op == "graph":
            self.definition = message
            self._keep_only(message["vertices"])
        elif op == "graph_part":  # Stands for an upload that never ends. A whole one is a `graph`.
            return {"code": "incomplete_graph"}
        elif self.definition is None:
            return {"code": "unknown_graph"}
        elif op == "drop":
            self._close(list(self.watches), "drop")
            self.definition, self.facilities = None, {}
        elif op == "edges":
            return self._change_edges(message)
        elif op == "unwatch":
            if message["id"] not in self.watches:
                return {"code": "unknown_watch"}
            self._close([message["id"]], "unwatch")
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
            until_ms = time_ms + round(message["ttl"] * 1000) if "ttl" in message else float("inf")
            self.facilities[message["facility"]] = message | {"until_ms": until_ms}
        elif op == "watch":
            self._tell(message["id"], message["query"], self._answer(message["query"]))
        else:
            return self._answer(message)
        return {"op": op}

    def _change_edges(self, message):
        vertices, edges = self.definition["vertices"], self.definition["edges"]
        closed, gone = message.get("remove", []), message.get("remove_vertices", [])

        def pair(edge):
            return edge[:2] if self.definition["directed"] else sorted(edge[:2])

        if not {*gone, *(end for edge in closed for end in edge)} <= {*vertices}:
            return {"code": "unknown_vertex"}
        if any(pair(edge) not in map(pair, edges) for edge in closed):
            return {"code": "unknown_edge"}
        vertices = {*vertices} - {*gone}
        self._keep_only(vertices)
        edges = [e for e in edges if pair(e) not in map(pair, closed) and {*e[:2]} <= vertices]
        for new in message.get("set", []):
            edges = [*(edge for edge in edges if pair(edge) != pair(new)), new]
            vertices |= {*new[:2]}
        self.definition = self.definition | {"edges": edges, "vertices": sorted(vertices, key=str)}
        return {"op": "edges"}

    def _keep_only(self, vertices):
        facilities, watches = self.facilities.items(), self.watches.items()
        self.displaced = [name for name, each in facilities if each["vertex"] not in vertices]
        self.facilities = {name: each for name, each in facilities if each["vertex"] in vertices}
        stranded = [id for id, (query, _) in watches if query["vertex"] not in vertices]
        self._close(stranded, "vertex_removed")

    def _tell(self, id, query, answer):
        self.watches[id] = query, answer
        self.told.append((id, answer))

    def _close(self, ids, reason):
        for id in ids:
            del self.watches[id]
            self.told.append((id, {"closed": reason}))

    def _answer(self, query):
        oracle = Oracle(*(self.definition[f] for f in ("edges", "directed", "vertices", "combine")))
        for each in self.facilities.values():
            fields = (each[name] for name in ("vertex", "facility", "weight", "radius"))
            oracle.add(*fields, each.get("category"))
        effects = oracle.effects(query["vertex"], query["radius"], query.get("categories"))
        if query["op"] == "sum":
            value, count = oracle.tally_of(effects)
            return {"value": value, "count": count}
        names = ("facility", "vertex", "weight", "radius", "distance")
        first = ranked(effects, query["order"])[: query["k"]]
        return {"facilities": [dict(zip(names, effect, strict=True)) for effect in first]}
