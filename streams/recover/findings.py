"""What Kafka holds of one partition, and what that shows to be wrong."""

from collections.abc import Set
from dataclasses import dataclass
from functools import cached_property

from streams.log import Mark
from streams.processor.changelog import Fields, Tables, decode, encode_key, stored_position
from streams.processor.digests import digests_of, losses

INHERITED_KEY = encode_key("inherited")
"""In the progress table once the state is no longer what the events give from their start."""


@dataclass(frozen=True)
class Input:
    """One partition of the events or the queries."""

    topic: str
    stored: Fields
    """What the checkpoint says of it. Empty if there is none."""
    beginning: int
    end: int
    committed: int
    """The group's offset, or 0. Kafka forgets it when the topic is deleted."""
    first: Mark | None
    """Of the first record that it has now."""
    at_mark: Mark | None
    """Of the record that now stands where the checkpoint's mark does."""
    is_presumed_new: bool = False

    @property
    def position(self) -> int:
        return int(self.stored.get("position", 0))

    @property
    def mark(self) -> Mark | None:
        return Mark(*self.stored["last"]) if self.stored.get("last") else None

    @property
    def reached(self) -> int:
        """As far as any checkpoint is known to have come."""
        return max(self.position, self.stored.get("replay_end") or 0, self.committed)

    @property
    def is_new(self) -> bool:
        """Whether it was made anew or cut short."""
        if self.mark and self.mark.offset >= self.beginning and self.at_mark != self.mark:
            return True
        return self.is_presumed_new or (self.position if self.stored else self.committed) > self.end


@dataclass(frozen=True)
class Findings:
    number: int
    tables: Tables
    events: Input
    queries: Input
    reported: Set[str] = frozenset()
    """The graphs that its last owner listed on the status topic."""
    defined: Set[str] = frozenset()
    """The graphs that the events define. Looked for only if the tables have `losses`."""
    is_copy: bool = False
    """Whether a new events topic holds records of the old one."""

    @cached_property
    def checkpoint(self) -> Fields:
        return stored_position(self.tables.progress) or {}

    @cached_property
    def graphs(self) -> list[str]:
        """Those of which anything is left. Only whole tables are sure to name them all."""
        names = self._named_in(self.tables.graphs) | self._named_in(self.tables.facilities)
        return sorted(names | self.reported if self.losses else names)

    @cached_property
    def losses(self) -> dict[str, str]:
        """By table, what it has lost."""
        events, tables = self.events, self.tables
        found = losses(self.checkpoint or None, digests_of(tables))
        if not found and self._named_in(tables.facilities) - self._named_in(tables.graphs):
            return {"graphs": "the graphs changelog lacks a graph that has facilities"}
        is_behind = events.reached > events.position and not (self.checkpoint and events.is_new)
        if not found and is_behind and (not self.checkpoint or events.beginning > events.position):
            cause = (
                f"the changelogs cover the events up to offset {events.position}, "
                f"but a checkpoint had reached {events.reached}"
            )
            return dict.fromkeys(Tables._fields, cause)
        return found

    @property
    def gap(self) -> str | None:
        """Which events were deleted before any worker had read them."""
        events = self.events
        if events.beginning > events.position and not (self.losses or events.is_new):
            span = f"offsets {events.position} to {events.beginning - 1} of {events.topic}"
            return f"{span} were deleted before a checkpoint covered them"
        return self.checkpoint.get("loss")

    @property
    def obstacle(self) -> str | None:
        """Why a replay of the events might not give the state that was lost."""
        events = self.events
        if events.is_new or INHERITED_KEY in self.tables.progress:
            return f"{events.topic} no longer holds the events that made its graphs"
        if events.beginning > 0:
            return f"the events before offset {events.beginning} are deleted"
        if not events.reached:
            return f"nothing shows that {events.topic} is the topic that made its graphs"
        if set(self.graphs) - self.defined:
            return f"{events.topic} does not define all of its graphs"
        return None

    @staticmethod
    def _named_in(table: dict[bytes, bytes]) -> set[str]:
        return {key[0] for key, _ in decode(table)}
