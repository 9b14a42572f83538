"""What a graph's messages should do, worked out in the plainest way and with plain Dijkstra."""

import math

from sole import Effect, Place
from tests.oracle import Oracle
from tests.place_oracle import PlaceOracle
from tests.streams.formulas import factor, near, stats


def named(message):
    """Its vertex or place as sent, or None."""
    return Place(*message["place"]) if "place" in message else message.get("vertex")


def as_message(end):
    """The fields that an end of a `distance` stands for."""
    if isinstance(end, dict):
        return end
    return {"place" if isinstance(end, list) else "vertex": end}


def entrances(message):
    """The fields of each location that an `add` names."""
    return list(map(as_message, message.get("entrances", [message])))


def location(message):
    """Where that is: the fractions 0 and 1 are the ends themselves."""
    at = named(message)
    return at[int(at.fraction)] if isinstance(at, Place) and at.fraction in (0, 1) else at


def ends(at):
    return {*at[:2]} if isinstance(at, Place) else {at}


def spellings(at):
    return [at, Place(at.target, at.source, 1 - at.fraction)] if isinstance(at, Place) else [at]


def as_fields(at):
    if not isinstance(at, Place):
        return {"vertex": at}
    return {"vertex": at.target if at.fraction > 0.5 else at.source, "place": list(at)}


def echo(message):
    """What a reply says of the message's location."""
    walk = {"snap_distance": message["snap_distance"]} if "snap_distance" in message else {}
    return as_fields(location(message)) | walk


def receipt(message):
    located = message.get("query", message)
    if snapped := [each for each in entrances(located) if "snap_distance" in each]:
        located = max(snapped, key=lambda each: each["snap_distance"])
    is_plain = not located.keys() & {"place", "snap_distance"}
    return {"op": message["op"]} | ({} if is_plain else echo(located))


def replacement(old, new):
    """False stands for a field that is left out."""
    is_recast = old is not None and old.get("category") != new.get("category")
    return {"replaced": old is not None, "category_changed": is_recast}


def until_ms(message, time_ms):
    return time_ms + round(message["ttl"] * 1000) if "ttl" in message else math.inf


def passes(fields, where):
    def matches(value, wanted):
        if isinstance(wanted, dict):
            least, most = wanted.get("min", -math.inf), wanted.get("max", math.inf)
            return type(value) in (int, float) and least <= value <= most
        options = wanted if isinstance(wanted, list) else [wanted]
        return any(
            it == value and (it is value or bool not in (type(it), type(value))) for it in options
        )

    return all(name in fields and matches(fields[name], where[name]) for name in where)


LOCATING = {"vertex", "place", "snap_distance", "entrances"}
HOUR_MS = 3_600_000


class Model:
    """One graph, as the messages sent for it should leave it."""

    def __init__(self):
        self.definition = None
        self.facilities = {}
        self.versions = {}
        """By facility, the last and until when it is remembered."""
        self.conditions = {}
        """By "close" or "traffic" and the edge's ends, the factor and until when it holds."""
        self.time_ms = 0
        self.watches = {}
        """By id, the query and its last answer."""
        self.watched_until_ms = {}
        self.displaced = []
        """The facilities that went with their vertices, in the last message."""
        self.told = []
        """What watches have been sent: each an id and the fields that it must have."""

    def copy(self):
        other = type(self)()
        other.definition = self.definition
        other.facilities, other.watches = dict(self.facilities), dict(self.watches)
        other.watched_until_ms, other.time_ms = dict(self.watched_until_ms), self.time_ms
        other.versions, other.conditions = dict(self.versions), dict(self.conditions)
        return other

    def expire(self, time_ms):
        self.time_ms = time_ms
        for name, each in list(self.facilities.items()):
            if each["until_ms"] <= time_ms:
                self._lose(name, each["until_ms"])
        self.versions, self.conditions = (
            {key: each for key, each in timed.items() if each[1] > time_ms}
            for timed in (self.versions, self.conditions)
        )
        self._close([id for id in self.watches if self.watched_until_ms[id] <= time_ms], "expired")

    def end_record(self):
        for id, (query, last) in self.watches.items():
            if (answer := self._answer(query)) != last:
                self._tell(id, query, answer)

    def apply(self, message, time_ms=None):
        """Applies a message, and returns the fields that its reply must have, or None if none."""
        op, at = message["op"], named(message.get("query", message))
        self.displaced = []
        if op == "graph":
            self._define(message)
            self._keep_only({*message["vertices"]})
            if not message.get("approach"):
                self.facilities = {name: self._kept(each) for name, each in self.facilities.items()}
        elif op == "graph_part":  # Stands for an upload that never ends. A whole one is a `graph`.
            return {"code": "incomplete_graph"}
        elif self.definition is None:
            return {"code": "unknown_graph"}
        elif op == "drop":
            self._close(list(self.watches), "drop")
            self.definition, self.facilities, self.versions, self.conditions = None, {}, {}, {}
        elif op == "edges":
            return self._change_edges(message)
        elif op == "unwatch":
            if message["id"] not in self.watches:
                return {"code": "unknown_watch"}
            self._close([message["id"]], "unwatch")
        elif message.get("renew"):
            if message["id"] not in self.watches:
                return {"code": "unknown_watch"}
            self.watched_until_ms[message["id"]] = until_ms(message, time_ms)
            return None
        elif op in ("close", "reopen", "traffic"):
            return self._change_conditions(message, time_ms)
        elif op == "closures":
            closed = [list(key[1:]) for key in self.conditions if key[0] == "close"]
            return {"edges": sorted(closed, key=lambda edge: list(map(str, edge)))}
        elif "version" in message and message["version"] <= self._version_of(message):
            return {"op": op, "stale": True}
        elif op == "update":
            return self._update(message, time_ms)
        elif op == "remove":
            return self._remove(message)
        elif op == "distance":
            return self._measure(message)
        elif op == "unit":
            return {"unit": self.definition.get("unit")}
        elif op == "add":
            return self._add(message, time_ms)
        elif refusal := self._refusal_at(at):
            return refusal
        elif op == "watch":
            self.watched_until_ms[message["id"]] = until_ms(message, time_ms)
            self.watches.pop(message["id"], None)
            self._tell(message["id"], message["query"], self._answer(message["query"]))
        else:
            return self._answer(message)
        return receipt(message)

    def _add(self, message, time_ms):
        if refusal := self._refusal_among(entrances(message)):
            return refusal
        old = self.facilities.get(message["facility"])
        until = {"until_ms": until_ms(message, time_ms)}
        self.facilities[message["facility"]] = self._kept(message) | until
        self._note_version(message)
        return receipt(message) | replacement(old, message) | {"stale": False}

    def _update(self, message, time_ms):
        moves = message.keys() & LOCATING
        refusal = moves and self._refusal_among(entrances(message))
        if (old := self.facilities.get(message["facility"])) is None:
            return {"code": ... if refusal else "unknown_facility"}
        if refusal:
            return refusal
        new = {name: old[name] for name in old.keys() - (LOCATING if moves else set())} | message
        fields = old.get("fields", {}) | message.get("fields", {})
        new["fields"] = {name: value for name, value in fields.items() if value is not None}
        self.facilities[new["facility"]] = self._kept(new) | {"until_ms": until_ms(new, time_ms)}
        self._note_version(message)
        return receipt(message) | {"stale": False}

    def _version_of(self, message):
        return self.versions.get(message["facility"], (-math.inf,))[0]

    def _note_version(self, message):
        self.versions[message["facility"]] = (
            message.get("version", self._version_of(message)),
            math.inf,
        )

    def _lose(self, name, time_ms):
        self.facilities.pop(name, None)
        if name in self.versions:
            self.versions[name] = self.versions[name][0], time_ms + HOUR_MS

    def _define(self, message):
        old, was_directed = self.conditions, self.definition and self.definition["directed"]
        self.definition, self.conditions = message, {}
        for (kind, *edge), each in old.items():
            for way in [edge] if was_directed else [edge, edge[::-1]]:
                if self._has_edge(way):
                    key = kind, *self._pair(way)
                    self.conditions[key] = max(each, self.conditions.get(key, each))

    def _has_edge(self, edge):
        return self._pair(edge) in map(self._pair, self.definition["edges"])

    def _change_conditions(self, message, time_ms):
        op, rows = message["op"], message.get("factors", message.get("edges"))
        if not all(map(self._has_edge, rows)):
            return {"code": "unknown_edge"}
        if len({(*self._pair(row), *row[2:]) for row in rows}) > len(
            {(*self._pair(row),) for row in rows}
        ):
            return {"code": "invalid_message"}
        for row in rows:
            key = "traffic" if op == "traffic" else "close", *self._pair(row)
            self.conditions[key] = row[2] if row[2:] else 0, until_ms(message, time_ms)
            if op == "reopen" or list(row[2:]) == [1]:
                del self.conditions[key]
        return {"op": op}

    def _travelled_edges(self):
        return [
            [*edge[:2], edge[2] * self.conditions.get(("traffic", *self._pair(edge)), (1,))[0]]
            for edge in self.definition["edges"]
            if ("close", *self._pair(edge)) not in self.conditions
        ]

    def _kept(self, facility):
        """Each entrance has the approach that counts."""
        kept = [
            {name: each[name] for name in each.keys() & {"vertex", "place"}}
            | {"snap_distance": self._approach(each)}
            for each in entrances(facility)
        ]
        return facility | {"entrances": kept}

    def _remove(self, message):
        found, at = self.facilities.get(message["facility"]), named(message)
        is_checked = isinstance(at, Place) or (found and at is not None)
        if is_checked and not ends(at) <= {*self.definition["vertices"]}:
            return {"code": "unknown_vertex"}
        stands = map(location, entrances(found)) if found else ()
        is_there = any(location(message) in (None, *spellings(each)) for each in stands)
        if not is_there and (found or "version" not in message):
            return {"code": "unknown_facility"}
        self._note_version(message)
        self._lose(message["facility"], self.time_ms)
        return receipt(message)

    def _pair(self, edge):
        return list(edge[:2]) if self.definition["directed"] else sorted(edge[:2], key=str)

    def _approach(self, message):
        """The graphs here are in metres."""
        return message.get("snap_distance", 0) if self.definition.get("approach") else 0

    def _change_edges(self, message):
        vertices, edges = self.definition["vertices"], self.definition["edges"]
        closed, gone = message.get("remove", []), message.get("remove_vertices", [])
        pair = self._pair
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
        self.conditions = {
            key: it for key, it in self.conditions.items() if self._has_edge(key[1:])
        }
        return {"op": "edges"}

    def _keep_only(self, vertices):
        def stays(message):
            return all(ends(location(each)) <= vertices for each in entrances(message))

        facilities, watches = self.facilities.items(), self.watches.items()
        self.displaced = [name for name, each in facilities if not stays(each)]
        for name in self.displaced:
            self._lose(name, self.time_ms)
        stranded = [id for id, (query, _) in watches if not stays(query)]
        self._close(stranded, "vertex_removed")

    def _tell(self, id, query, answer):
        told = answer
        if query["op"] == "members":
            is_first, now = id not in self.watches, answer["entered"]
            before = [] if is_first else self.watches[id][1]["entered"]
            told = answer | {"first": is_first, "left": [it for it in before if it not in now]}
            told["entered"] = [each for each in now if each not in before]
        self.watches[id] = query, answer
        self.told.append((id, told))

    def _close(self, ids, reason):
        for id in ids:
            del self.watches[id]
            self.told.append((id, {"closed": reason}))

    def _answer(self, query):
        effects, asked, decay = self._effects(query), echo(query), query.get("decay")

        def faded(effect):
            reach = query["within"] if "within" in query else effect.radius + query["radius"]
            return effect.weight * factor(decay, effect.distance, reach)

        if query["op"] == "members":
            return asked | {"entered": sorted((each.facility for each in effects), key=str)}
        if query["op"] == "sum":
            oracle = Oracle([], combine=self.definition["combine"])
            value, count = oracle.tally_of([each._replace(weight=faded(each)) for each in effects])
            asked |= {"stats": stats(list(map(faded, effects)))} if query.get("stats") else {}
            return asked | {"value": near(value) if decay else value, "count": count}

        def rank(effect):
            by = {"highest": -faded(effect), "lowest": faded(effect), "nearest": effect.distance}
            return by[query["order"]], str(effect.facility)

        def listed(effect):
            value = {"value": near(faded(effect))} if decay else {}
            own = self.facilities[effect.facility]
            own = {name: own[name] for name in ("category", "fields") if own.get(name)}
            return effect._asdict() | as_fields(effect.vertex) | value | own

        return asked | {"facilities": list(map(listed, sorted(effects, key=rank)[: query["k"]]))}

    def _effects(self, query):
        """Each has its place where its vertex would be."""
        categories = query.get("categories")
        facilities = [
            each
            for each in self.facilities.values()
            if categories is None or each.get("category") in categories
            if passes(each.get("fields", {}), query.get("where", {}))
        ]
        sources = [each | entrance for each in facilities for entrance in entrances(each)]
        found = zip(sources, self._distances(sources, query), strict=True)
        nearest = {}
        for each, distance in sorted(found, key=lambda pair: pair[1]):
            if distance <= query.get("within", each["radius"] + query.get("radius", 0)):
                fields = each["facility"], location(each), each["weight"], each["radius"], distance
                nearest.setdefault(each["facility"], Effect(*fields))
        return list(nearest.values())

    def _measure(self, message):
        source, target = as_message(message["source"]), as_message(message["target"])
        if refusal := self._refusal_among([source, target]):
            return refusal
        (distance,) = self._distances([source], target)
        echoes = {
            end if name == "vertex" else f"{end}_{name}": value
            for end, located in (("source", source), ("target", target))
            for name, value in echo(located).items()
        }
        return echoes | {"value": None if distance == math.inf else distance}

    def _distances(self, sources, target):
        """With the approaches. Lengths here are multiples of a quarter."""
        oracle = PlaceOracle(self._travelled_edges(), self.definition["directed"], resolution=0.25)
        quarters = oracle.distances(list(map(location, sources)), location(target))
        return [
            self._approach(source) + between / 4 + self._approach(target)
            for source, between in zip(sources, quarters, strict=True)
        ]

    def _refusal_among(self, located):
        codes = {each["code"] for each in map(self._refusal_at, map(named, located)) if each}
        return codes and {"code": codes.pop() if len(codes) == 1 else ...}

    def _refusal_at(self, at):
        if not ends(at) <= {*self.definition["vertices"]}:
            return {"code": "unknown_vertex"}
        if isinstance(at, Place) and not self._has_edge(at):
            return {"code": "unknown_edge"}
        return None
