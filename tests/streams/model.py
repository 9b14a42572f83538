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


class Model:
    """One graph, as the messages sent for it should leave it."""

    def __init__(self):
        self.definition = None
        self.facilities = {}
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
        other.watched_until_ms = dict(self.watched_until_ms)
        return other

    def expire(self, time_ms):
        facilities = self.facilities.items()
        self.facilities = {name: each for name, each in facilities if each["until_ms"] > time_ms}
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
            self.definition = message
            self._keep_only({*message["vertices"]})
            if not message.get("approach"):
                self.facilities = {name: self._kept(each) for name, each in self.facilities.items()}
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
        elif message.get("renew"):
            if message["id"] not in self.watches:
                return {"code": "unknown_watch"}
            self.watched_until_ms[message["id"]] = until_ms(message, time_ms)
            return None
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
        return receipt(message) | replacement(old, message)

    def _kept(self, facility):
        """Each entrance has the approach that counts."""
        kept = [each | {"snap_distance": self._approach(each)} for each in entrances(facility)]
        return facility | {"entrances": kept}

    def _remove(self, message):
        found, at = self.facilities.get(message["facility"]), named(message)
        is_checked = isinstance(at, Place) or (found and at is not None)
        if is_checked and not ends(at) <= {*self.definition["vertices"]}:
            return {"code": "unknown_vertex"}
        stands = map(location, entrances(found)) if found else ()
        if not any(location(message) in (None, *spellings(each)) for each in stands):
            return {"code": "unknown_facility"}
        del self.facilities[message["facility"]]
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
        return {"op": "edges"}

    def _keep_only(self, vertices):
        def stays(message):
            return all(ends(location(each)) <= vertices for each in entrances(message))

        facilities, watches = self.facilities.items(), self.watches.items()
        self.displaced = [name for name, each in facilities if not stays(each)]
        self.facilities = {name: each for name, each in facilities if stays(each)}
        stranded = [id for id, (query, _) in watches if not stays(query)]
        self._close(stranded, "vertex_removed")

    def _tell(self, id, query, answer):
        self.watches[id] = query, answer
        self.told.append((id, answer))

    def _close(self, ids, reason):
        for id in ids:
            del self.watches[id]
            self.told.append((id, {"closed": reason}))

    def _answer(self, query):
        effects, asked, decay = self._effects(query), echo(query), query.get("decay")

        def faded(effect):
            return effect.weight * factor(decay, effect.distance, effect.radius + query["radius"])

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
            return effect._asdict() | as_fields(effect.vertex) | value

        return asked | {"facilities": list(map(listed, sorted(effects, key=rank)[: query["k"]]))}

    def _effects(self, query):
        """Each has its place where its vertex would be."""
        categories = query.get("categories")
        facilities = [
            each
            for each in self.facilities.values()
            if categories is None or each.get("category") in categories
        ]
        sources = [each | entrance for each in facilities for entrance in entrances(each)]
        found = zip(sources, self._distances(sources, query), strict=True)
        nearest = {}
        for each, distance in sorted(found, key=lambda pair: pair[1]):
            if distance <= each["radius"] + query["radius"]:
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
        oracle = PlaceOracle(self.definition["edges"], self.definition["directed"], resolution=0.25)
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
        if isinstance(at, Place) and self._pair(at) not in map(
            self._pair, self.definition["edges"]
        ):
            return {"code": "unknown_edge"}
        return None
