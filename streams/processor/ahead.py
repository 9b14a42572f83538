"""The graphs whose events have been applied ahead of their turn, as a checkpoint holds them.

For each it holds an offset, before which a replay skips the graph's records. The earlier owner may
have accepted changes anywhere past that. So a graph's first early change is stored as a **waiver**,
by which a new owner lets that graph's changes pass the budget, up to where the events then end.
"""

from collections import defaultdict
from collections.abc import Mapping

from streams.processor.changelog import Entry, encode_key, encode_value
from streams.processor.routing import Router


class Ahead:
    def __init__(self, events: Router) -> None:
        self.positions: dict[str, int] = {}
        self.waived_before: dict[str, int] = {}
        """The waivers of earlier owners."""
        self._events = events
        self._waivers: dict[str, list[bytes]] = defaultdict(list)

    def restore(self, positions: Mapping[str, int]) -> None:
        for graph, position in positions.items():
            self.advance(graph, position)

    def restore_waiver(self, graph: str, offset: int) -> None:
        self._waivers[graph].append(encode_key("ahead", graph, offset))

    def take_over(self, events_end: int) -> None:
        self.waived_before.update(dict.fromkeys(self._waivers, events_end))

    def advance(self, graph: str, position: int) -> None:
        self.positions[graph] = self._events.unread_before[graph.encode()] = position

    def waive(self, graph: str, offset: int) -> list[Entry]:
        """What must be stored before a reply shows that this record was applied."""
        if graph in self._waivers:
            return []
        self.restore_waiver(graph, offset)
        return [("progress", self._waivers[graph][0], encode_value())]

    def checkpoint(self) -> list[Entry]:
        """Forgets the graphs that the others have caught up with."""
        position = self._events.position
        for graph, ahead in list(self.positions.items()):
            if ahead <= position:
                del self.positions[graph], self._events.unread_before[graph.encode()]
        entries: list[Entry] = []
        for graph in list(self._waivers):
            if graph not in self.positions and self.waived_before.get(graph, 0) <= position:
                self.waived_before.pop(graph, None)
                entries += [("progress", key, None) for key in self._waivers.pop(graph)]
        return entries
