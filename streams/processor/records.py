"""What passes between the processor and whatever does its I/O."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from streams.messages import ParsedRecord
from streams.processor.changelog import Entry

T = TypeVar("T")

MAX_COPY_BYTES = 1_040_000
"""The most of a sender's data that one record can pass on under Kafka's default limit."""

RecordAddress = tuple[str, int, int]
"""The topic, partition and offset at which a producer wrote a record."""

Admitted = tuple[int, ParsedRecord, RecordAddress]
"""The offset of the events at which a record is applied or answered, its messages and source."""


class Route(NamedTuple):
    """What a reply's sender has asked for: a topic of its own, or a trace to be carried on."""

    reply_to: str | None
    traceparent: bytes | None


Reply = tuple[str, bytes | None, bytes, Route | None]
"""The usual topic, the key and the value of an answer, a receipt or an error, and its route."""


class Forward(NamedTuple):
    """A record on its way to its graph's partition: one found elsewhere, or a tick.

    It gets a new timestamp there, since the topic may refuse its own as too old by then.
    """

    topic: str
    partition: int
    key: bytes
    value: bytes | None
    headers: list[tuple[str, bytes]]


@dataclass(slots=True)
class Outputs:
    """What some records gave rise to. The verdicts must be stored before the rest is sent."""

    verdicts: list[Entry] = field(default_factory=list)
    replies: list[Reply] = field(default_factory=list)
    forwards: list[Forward] = field(default_factory=list)
    op_counts: dict[str, int] = field(default_factory=dict)
    graph_counts: dict[str | None, int] = field(default_factory=dict)
    """Both count messages. None stands for whatever names no graph that exists."""
    error_counts: Counter[tuple[str | None, str]] = field(default_factory=Counter)
    """By graph and code."""

    def take(self) -> "Outputs":
        """All that is to be sent, leaving only the counts."""
        taken = Outputs(self.verdicts, self.replies, self.forwards)
        self.verdicts, self.replies, self.forwards = [], [], []
        return taken


class SendNow:
    """Many replies have gathered, so the caller should take the outputs and send them."""


class Job(Generic[T]):
    """Slow work that touches no other partition, so the caller may `run` it in any thread."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._work = work
        self._outcome: Future[T] = Future()

    def run(self) -> None:
        try:
            self._outcome.set_result(self._work())
        except Exception as error:
            self._outcome.set_exception(error)

    def result(self) -> T:
        """What the work returned, or the exception that it raised."""
        return self._outcome.result(timeout=0)


class Pause:
    """A moment at which the caller may let other work go first."""


PAUSE = Pause()

Step = Job[Any] | SendNow | Pause
"""What the processor needs done before it goes on."""
