"""The events that a ping or a tombstone stands for.

A tombstone has no version. Its `remove` has none either, so that it applies whatever the courier's
clock says, and the worker goes on ignoring pings that are no newer than the last. Where versions
are times, a second `remove` raises that bar to the tombstone's timestamp, which also stops a ping
that was under way. A `remove` with no version must never be repeated after a later ping, and
`consumer` sees to that.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from sole.checks.ids import quote
from sole.errors import InvalidInputError
from streams.ingest.paths import KEY, TIMESTAMP, VALUE, Path

Event = dict[str, Any]
Roots = Mapping[str, Any]
"""A record's key, value and timestamp, as paths name them."""

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_INTEGER = re.compile(r"-?[0-9]{1,30}")


@dataclass
class Pings:
    """Which part of a ping gives each field of an `add`, unless that is a constant."""

    facility: Path
    lat: Path
    lon: Path
    weight: Path | float
    radius: Path | float
    category: Path | str | None
    fields: dict[str, Path]
    ttl: float | None
    version: Path | None
    version_unit: str | None
    """If versions are times since 1970. The first that is a time by its type sets it."""

    @property
    def uses_key(self) -> bool:
        parts = *vars(self).values(), *self.fields.values()
        return any(isinstance(each, Path) and each.root == KEY for each in parts)

    def facility_of(self, roots: Roots) -> str | int:
        if self.facility.root != KEY and roots[VALUE] is None:
            raise InvalidInputError("a tombstone has only a key, so it needs --facility @key")
        found = _plain(self.facility.require(roots))
        if isinstance(found, dict) and found:
            raise InvalidInputError(
                f"{self.facility.text} has the fields {quote(list(found))}; name the id, "
                f"as in --facility {self.facility.text}.{next(iter(found))}"
            )
        if isinstance(found, bool) or not isinstance(found, str | int) or found == "":
            raise _misfit(self.facility, "a string or an integer", found)
        return found

    def events(self, roots: Roots, now_ms: float) -> list[Event]:
        """Each lacks its graph and facility."""
        if roots[VALUE] is None:
            return self._removal(roots[TIMESTAMP])
        versioned = {"version": self._version(self.version, roots)} if self.version else {}
        add: Event = {"op": "add", **versioned}
        for name in ("lat", "lon", "weight", "radius"):
            part = getattr(self, name)
            add[name] = _number(part, roots) if isinstance(part, Path) else part
        category = self.category.find(roots) if isinstance(self.category, Path) else self.category
        if category is not None:
            add["category"] = str(category) if isinstance(category, int | UUID) else category
        if self.fields:
            add["fields"] = {name: _plain(path.find(roots)) for name, path in self.fields.items()}
        if self.ttl is not None:
            # The worker counts from when it gets the event, so the ping's age is taken off.
            age_ms = max(now_ms - (roots[TIMESTAMP] or now_ms), 0)
            add["ttl"] = round(self.ttl - age_ms / 1000, 3)
            if add["ttl"] <= 0:  # As if it had come in time and expired: its version counts.
                return [{"op": "remove", **versioned}] if versioned else []
        return [add]

    def _removal(self, timestamp_ms: int | None) -> list[Event]:
        remove: Event = {"op": "remove"}
        if timestamp_ms and self.version and self.version.root == TIMESTAMP:
            return [remove | {"version": timestamp_ms + 0.5}]  # After a ping of that millisecond.
        if timestamp_ms and self.version_unit:
            version = timestamp_ms * PER_SECOND[self.version_unit] // 1000
            return [remove, remove | {"version": version}]
        return [remove]

    def _version(self, path: Path, roots: Roots) -> int | float:
        found = path.require(roots)
        if (number := _as_number(found)) is not None:
            return number
        if isinstance(found, str):
            with suppress(ValueError):
                found = datetime.fromisoformat(found)
        if not isinstance(found, datetime):
            raise _misfit(path, "a number or an ISO 8601 time", found)
        if found.tzinfo:  # Without a zone it orders pings, but cannot be compared with Kafka's.
            self.version_unit = "ms"
        return (found.replace(tzinfo=found.tzinfo or UTC) - _EPOCH) / timedelta(milliseconds=1)


def _number(path: Path, roots: Roots) -> int | float:
    if (number := _as_number(found := path.require(roots))) is None:
        raise _misfit(path, "a number", found)
    return number


def _as_number(found: object) -> int | float | None:
    """Text counts, since that is how JSON often carries 64-bit integers and decimals."""
    if isinstance(found, int | float):
        return None if isinstance(found, bool) else found
    if isinstance(found, str | Decimal):
        with suppress(ValueError):
            return int(found) if _INTEGER.fullmatch(str(found)) else float(found)
    return None


def _plain(found: object) -> object:
    """Avro's logical types as JSON has them. Times are written as text later."""
    if isinstance(found, UUID):
        return str(found)
    return _as_number(found) if isinstance(found, Decimal) else found


def _misfit(path: Path, expected: str, found: object) -> InvalidInputError:
    return InvalidInputError(f"{path.text} should be {expected}, not {quote(found)}")
