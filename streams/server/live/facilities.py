"""What the page is told of one facility, and how it finds one."""

import heapq
import json
from typing import Any

from sole import Index, Place
from sole.checks.ids import Id
from sole.index.index import state_of
from sole.results import stands
from streams.replica.views import Pinned
from streams.server.live.streets import Streets

MOST_MATCHES = 8


def facility_details(pinned: Pinned, streets: Streets, facility: str) -> dict[str, Any]:
    """What the page sends back in events comes as JSON, since it would round integers past 2^53."""
    found, ttl = pinned.index.facility(facility), pinned.graph.ttls.get(facility)
    entrances = [_as_fields(*each) for each in stands(found)]
    settings = {name: getattr(found, name) for name in ("weight", "radius", "category")}
    settings["ttl"] = ttl
    return settings | {
        "name": str(found.facility),
        "fields": [(name, _as_text(value)) for name, value in sorted(found.fields.items())],
        "lat": found.lat,
        "lon": found.lon,
        "entrances": len(found.entrances),
        "point": streets.point_at(found.place or found.vertex),
        "unit": pinned.index.graph.unit,
        "literal": json.dumps(found.facility),
        "settings": _literals(settings | {"fields": dict(found.fields) or None}),
        "whereabouts": _literals({"entrances": entrances} if found.entrances else entrances[0]),
    }


def facility_names(index: Index) -> list[str]:
    """A copy, so that they can be searched with no pin held."""
    state = state_of(index)
    with state.lock:
        return list(state.contents.registry.numbers)


def matches(names: list[str], text: str) -> dict[str, Any]:
    """The names that hold the text in any case: those that start with it first, then short ones."""
    sought = text.strip().casefold()
    found = [name for name in names if sought in name.casefold()]

    def rank(name: str) -> tuple[bool, bool, int, str]:
        return name != text, not name.casefold().startswith(sought), len(name), name

    return {"names": heapq.nsmallest(MOST_MATCHES, found, key=rank), "count": len(found)}


def _as_fields(at: Id | Place, snap_distance: float) -> dict[str, Any]:
    walk = {"snap_distance": snap_distance} if snap_distance else {}
    return {"place" if isinstance(at, Place) else "vertex": at, **walk}


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _literals(fields: dict[str, Any]) -> dict[str, str]:
    return {name: json.dumps(value) for name, value in fields.items() if value is not None}
