"""Writes what `outgoing` describes, straight from plain values, since this is the hot path."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from math import inf, isfinite
from typing import Any, Protocol

from pydantic_core import from_json, to_json

from sole.checks.ids import shorten
from sole.errors import LimitExceededError, SumOverflowError
from sole.places import Place, Snap, WithExtras
from sole.results import Members, Stats
from streams.messages.base import Id
from streams.messages.incoming import Change, TopQuery, UnitQuery
from streams.messages.refusals import Refusal

_BRACKET_BYTES = len(b"[]")
_PART_BYTES = 80  # The other fields of one part of an answer.
_REASON_CHARS = 500

Site = Place | Snap
"""A message's location, where that is more than a vertex. Its ids are spelt as the graph's."""


class Addressed(Protocol):
    """What an answer echoes of its query."""

    @property
    def id(self) -> Id | None: ...
    @property
    def graph(self) -> str: ...


def encode_sum(
    query: Addressed,
    vertex: Id,
    value: float | None,
    count: int,
    offset: int,
    snap: Site | None = None,
    stats: Stats | None = None,
) -> bytes:
    """A `SumAnswer`. `vertex` is the query's, spelt as the graph defined it."""
    answer = {
        "id": query.id,
        "graph": query.graph,
        "vertex": vertex,
        "value": value,
        "count": count,
        "offset": offset,
    }
    fields = _sited(answer, snap)
    return to_json(fields if stats is None else {**fields, "stats": _named(stats)})


def _named(stats: Stats) -> dict[str, float | None]:
    named = stats._asdict()
    for name, value in named.items():
        if value is not None and not isfinite(value):
            raise SumOverflowError(f"the {name} of the weights is too large for a 64-bit float")
    return named


def encode_trip(
    query: Addressed,
    source: Id | Site,
    target: Id | Site,
    found: Mapping[str, object],
    offset: int,
    max_bytes: int,
) -> bytes:
    """A `DistanceAnswer` or a `RouteAnswer`. The ends are spelt as the graph defined them."""
    if inf in found.values():
        raise SumOverflowError("the distance is too large for a 64-bit float")
    ends = {"source": source, "target": target}
    answer = {"id": query.id, "graph": query.graph, **ends, **found, "offset": offset}
    for name, end in ends.items():
        if isinstance(end, Site):
            fields = _sited({}, end)
            answer[name] = fields.pop("vertex")
            answer |= {f"{name}_{field}": each for field, each in fields.items()}
    return _if_it_fits(to_json(answer), max_bytes)


def encode_unit(
    query: UnitQuery, unit: str | None, timetable: str | None, combine: object, offset: int
) -> bytes:
    """A `UnitAnswer`."""
    fields = {"unit": unit, "offset": offset, "combine": combine}
    if timetable is not None:
        fields["timetable"] = timetable
    return to_json({"id": query.id, "graph": query.graph, **fields})


def encode_closures(query: Addressed, edges: object, offset: int, max_bytes: int) -> bytes:
    """A `ClosuresAnswer`."""
    fields = {"id": query.id, "graph": query.graph, "offset": offset, "edges": edges}
    return _if_it_fits(to_json(fields), max_bytes)


def encode_get(query: Addressed, listed: dict[str, Any], offset: int, max_bytes: int) -> bytes:
    """A `TopAnswer` that lists one facility, as seen from where it stands or its first entrance."""
    asked = {"id": query.id, "graph": query.graph, "vertex": listed["vertex"], "offset": offset}
    fields = {**asked, "facilities": [listed]}
    return _if_it_fits(to_json(_sited(fields, listed.get("place"))), max_bytes)


def encode_members(
    query: Addressed,
    vertex: Id,
    members: Members,
    is_first: bool,
    offset: int,
    max_bytes: int,
    snap: Site | None,
) -> list[bytes]:
    """A `MembersAnswer`, in parts if it is large: every later one builds on it."""
    asked = {"id": query.id, "graph": query.graph, "vertex": vertex, "offset": offset}
    fields = _sited(asked, snap) | ({"first": True} if is_first else {})
    answer = to_json(fields | members._asdict())
    if len(answer) + _BRACKET_BYTES <= max_bytes:
        return [answer]
    room_bytes = max_bytes - len(to_json(fields)) - _PART_BYTES
    lots = [
        {"entered": [], "left": [], way: from_json(array)}
        for way, ids in members._asdict().items()
        for array in pack_arrays(map(to_json, ids), room_bytes)
    ]
    return [to_json(fields | lot | {"part": n, "parts": len(lots)}) for n, lot in enumerate(lots)]


def _if_it_fits(answer: bytes, max_bytes: int) -> bytes:
    if len(answer) + _BRACKET_BYTES > max_bytes:
        raise LimitExceededError(_too_large(answer, max_bytes))
    return answer


def _too_large(answer: bytes, max_bytes: int) -> str:
    return f"the answer has {len(answer):,} bytes, too many for a record of {max_bytes:,}"


def encode_top(
    query: TopQuery,
    vertex: Id,
    effects: Iterable[tuple[Id, Id, float, float, float]],
    offset: int,
    max_bytes: int,
    snap: Site | None = None,
) -> bytes:
    """A `TopAnswer`, or `LimitExceededError` if it is too large for a record.

    It is never cut short or split, because a reader could take a piece for the whole.
    """
    facilities: list[dict[str, Any]] = []
    for effect in effects:
        name, at, weight, radius, away = effect
        if away == inf:
            raise SumOverflowError("a facility's distance is too large for a 64-bit float")
        row = {"facility": name, "vertex": at, "weight": weight, "radius": radius, "distance": away}
        if isinstance(effect, WithExtras):
            if effect.value in (inf, -inf):
                raise SumOverflowError("a facility's faded weight is too large for a 64-bit float")
            row.update(effect.__dict__)
            if effect.place:
                row["place"] = effect.place[:]
        facilities.append(row)
    fields = {
        "id": query.id,
        "graph": query.graph,
        "vertex": vertex,
        "offset": offset,
        "facilities": facilities,
    }
    answer = to_json(_sited(fields, snap))
    excess_bytes = len(answer) + _BRACKET_BYTES - max_bytes
    if excess_bytes > 0:
        raise LimitExceededError(
            f"{_too_large(answer, max_bytes)}; "
            f"k={_count_that_fits(facilities, excess_bytes)} would fit"
        )
    return answer


def _count_that_fits(facilities: Sequence[object], excess_bytes: int) -> int:
    ends = list(accumulate(len(to_json(facility)) + len(b",") for facility in facilities))
    return bisect_right(ends, ends[-1] - excess_bytes) if ends else 0


def encode_receipt(
    change: Change, offset: int, snap: Site | None = None, remarks: Iterable[str] = ()
) -> bytes:
    """A `Receipt`, for a change that carried an id. `remarks` are its fields that are true."""
    fields = {"id": change.id, "graph": change.graph, "op": change.op, "offset": offset}
    receipt = _sited(fields, snap)
    for name in remarks:
        receipt[name] = True
    return to_json(receipt)


def _sited(reply: dict[str, Any], site: Site | None) -> dict[str, Any]:
    """Adds to the reply."""
    if site is not None:
        reply["vertex"] = site.vertex
        if place := inner_place(site):
            reply["place"] = place[:]  # Pydantic is slow to see that a named tuple is a tuple.
        if isinstance(site, Snap):
            reply["snap_distance"] = site.distance
    return reply


def inner_place(site: Site) -> Place | None:
    """Its place, unless it is on a vertex. The fractions 0 and 1 are the ends themselves."""
    place = site.place if isinstance(site, Snap) else site
    return place if place and 0 < place.fraction < 1 else None


def encode_error(refusal: Refusal, topic: str, partition: int, offset: int) -> bytes:
    """An `ErrorReport` about the record that a producer wrote at the given place."""
    report = {
        "id": refusal.id,
        "graph": refusal.graph,
        "code": refusal.code,
        "message": shorten(refusal.message, _REASON_CHARS),
        "source": {"topic": topic, "partition": partition, "offset": offset},
    }
    if refusal.about is not None:
        report["about"] = refusal.about
    if refusal.facility is not None:
        report["facility"] = refusal.facility
    return to_json(_sited(report, refusal.place))


def pack_arrays(items: Iterable[bytes], max_bytes: int) -> Iterator[bytes]:
    """Joins encoded items, in order, into as few JSON arrays of at most `max_bytes` as it takes.

    An item too large to share an array gets one to itself.
    """
    items = list(items)
    if items and sum(map(len, items)) + len(items) + 1 <= max_bytes:
        yield b"[%b]" % b",".join(items)
        return
    array: list[bytes] = []
    size = 1  # The opening bracket. Each item then brings a comma or the closing one.
    for item in items:
        if array and size + len(item) + 1 > max_bytes:
            yield b"[%b]" % b",".join(array)
            array, size = [], 1
        array.append(item)
        size += len(item) + 1
    if array:
        yield b"[%b]" % b",".join(array)
