"""Makes of each record either events that a worker can read, or a report."""

import time
from typing import TYPE_CHECKING, Any, NamedTuple

from aiokafka import ConsumerRecord
from pydantic_core import PydanticSerializationError, to_json

from sole.checks.fields import MAX_FIELDS_BYTES, checked_fields
from sole.checks.ids import new_id
from sole.errors import InvalidInputError, LimitExceededError
from sole.limits import Limits
from streams.ingest.decoding import decode_key, decode_value
from streams.ingest.paths import KEY, TIMESTAMP, VALUE
from streams.ingest.pings import Event, Pings
from streams.messages import AddFacility, Id, Refusal, parse_record

if TYPE_CHECKING:
    from streams.ingest.registry import Registry

_SLOW_S = 1.0


class Translation(NamedTuple):
    record: ConsumerRecord
    facility: Id | None
    events: list[bytes]
    refusal: Refusal | None = None
    is_tombstone: bool = False
    is_expired: bool = False


class Translator:
    def __init__(
        self, graph: str, pings: Pings, registry: "Registry | None", limits: Limits
    ) -> None:
        self.graph = graph
        self._pings = pings
        self._uses_key = pings.uses_key
        self._registry = registry
        self._limits = limits

    async def translate(self, records: list[ConsumerRecord]) -> list[Translation]:
        began = time.monotonic()
        batch = [await self._translate(each) for each in records]
        if time.monotonic() - began > _SLOW_S:  # Pings have aged while it waited for the registry.
            batch = [await self._translate(each) for each in records]
        return batch

    async def _translate(self, record: ConsumerRecord) -> Translation:
        timestamp = record.timestamp if (record.timestamp or 0) > 0 else None
        roots: dict[str, Any] = {TIMESTAMP: timestamp}
        facility = None
        try:
            if self._uses_key:
                roots[KEY] = await decode_key(record.key, self._registry)
            if self._pings.facility.root == KEY:  # So that a broken value's report names it.
                facility = self._facility(roots)
            value = record.value
            roots[VALUE] = None if value is None else await decode_value(value, self._registry)
            if facility is None:
                facility = self._facility(roots)
            events = self._pings.events(roots, time.time() * 1000)
            encoded = [self._encode(event, facility) for event in events]
        except (InvalidInputError, LimitExceededError) as error:
            refusal = Refusal(error.code, str(error), graph=self.graph, about=facility)
            return Translation(record, facility, [], refusal)
        is_tombstone = roots[VALUE] is None
        is_expired = not is_tombstone and all(event["op"] != "add" for event in events)
        return Translation(record, facility, encoded, None, is_tombstone, is_expired)

    def _facility(self, roots: dict[str, Any]) -> Id:
        return new_id(self._pings.facility_of(roots), "facility", self._limits.id_bytes)

    def _encode(self, event: Event, facility: Id) -> bytes:
        """Checked as a worker would, whose report could not name the user's record."""
        try:
            encoded = to_json({"graph": self.graph, "facility": facility, **event})
        except PydanticSerializationError as error:
            raise InvalidInputError(f"a field has bytes that are not text: {error}") from None
        (item,) = parse_record(encoded, self.graph.encode(), self._limits).items
        if isinstance(item, Refusal):
            is_limit = item.code == LimitExceededError.code
            raise (LimitExceededError if is_limit else InvalidInputError)(item.message)
        if len(encoded) > MAX_FIELDS_BYTES and isinstance(item, AddFacility) and item.fields:
            checked_fields(item.fields)
        return encoded
