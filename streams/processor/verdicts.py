"""Whether an addition had room: the one thing that the events do not tell.

It depends on the worker's other partitions, so the owner decides, and logs its **verdict** before
any reply shows it. Everybody else takes the verdict from the log, and waits if it is not there yet.

    message                                     needs a verdict
    graph, graph_part, edges, close, traffic    always: a few bytes may take any amount of memory
    a new watch, a change of entrances          always, for the same reason
    add, update, remove with a version          unless an earlier verdict has granted it
    the rest                                    never

A verdict on a facility **grants** all that follow, up to a volume of events. So with room to spare
there is one for every megabyte or two, and replicas run ahead of the owner.

Verdicts go to the changelog. Among the events they would queue behind the very backlog that fills
the memory, and an owner that has been replaced could still write them.
"""

from heapq import heappop, heappush
from typing import NamedTuple

from streams.log import AstrayError
from streams.messages import (
    AddFacility,
    CloseEdges,
    DefineGraph,
    GraphPart,
    Message,
    Refusal,
    RemoveFacility,
    SetTraffic,
    UpdateEdges,
    UpdateFacility,
    Watch,
)
from streams.processor.changelog import Entry, Fields, encode_key, encode_value
from streams.processor.routing import Router

Item = tuple[int, int]
"""A record's offset in the events topic, and a message's number within that record."""


class Verdict(NamedTuple):
    code: str | None = None
    """Why the change was refused. With none, it was accepted."""
    message: str = ""
    granted: int = 0
    """The volume of events up to which later adds need no verdict."""


class Verdicts:
    def __init__(self, events: Router) -> None:
        self.by_item: dict[Item, Verdict] = {}
        self.are_ours = False
        """Whether this processor's worker owns the partition."""
        self.inherited = 0, 0
        """The offset and the volume up to which an earlier release may have accepted unlogged."""
        self._events = events
        self._granted = 0
        self._coming_grants: list[tuple[Item, int]] = []

    def restore(self, item: Item, fields: Fields) -> None:
        self._note(item, Verdict(fields["code"], fields["message"], fields.get("granted", 0)))

    def grant(self, start: Item, volume: int) -> None:
        heappush(self._coming_grants, (start, volume))

    def granted(self, item: Item) -> int:
        coming = self._coming_grants
        while coming and coming[0][0] <= item:
            self._granted = max(self._granted, heappop(coming)[1])
        return self._granted

    def is_lacking(self, message: Message | Refusal, item: Item) -> bool:
        """Whether a message of the record last admitted needs a verdict, and has none."""
        if type(message) is AddFacility or type(message) is UpdateFacility:
            is_needed = message.entrances is not None or self._events.volume > self.granted(item)
        elif type(message) is RemoveFacility:
            is_needed = message.version is not None and self._events.volume > self.granted(item)
        elif type(message) is Watch:
            is_needed = not message.renew
        else:
            is_needed = type(message) in (
                DefineGraph,
                GraphPart,
                UpdateEdges,
                CloseEdges,
                SetTraffic,
            )
        return is_needed and item not in self.by_item

    def is_inherited(self, item: Item) -> bool:
        end, volume = self.inherited
        return item[0] < end and self._events.volume <= volume

    def give(self, item: Item, verdict: Verdict) -> Entry:
        if not self.are_ours:
            raise AstrayError(f"the owner's verdict on offset {item[0]} is missing, or differs")
        self._note(item, verdict)
        return "progress", encode_key("verdict", *item), encode_value(**verdict._asdict())

    def checkpoint(self, position: int) -> list[Entry]:
        """Forgets the verdicts on events before `position`."""
        passed = [item for item in self.by_item if item[0] < position]
        kept = {item: each for item, each in self.by_item.items() if item[0] >= position}
        self.by_item.clear()  # Unlike deleting, this gives the memory back.
        self.by_item.update(kept)
        self.granted((position, -1))
        return [("progress", encode_key("verdict", *item), None) for item in passed]

    def _note(self, item: Item, verdict: Verdict) -> None:
        self.by_item[item] = verdict
        if verdict.granted:
            self.grant(item, verdict.granted)
