from collections.abc import Iterable

from streams.log import Record
from streams.messages._plain import PlainRecord
from streams.processor.clock import LogClock
from streams.processor.graphs import Graphs
from streams.processor.records import Outputs
from streams.processor.replies import Replies
from streams.processor.routing import Router
from streams.processor.verdicts import Verdicts

class Shortcut:
    def __init__(
        self, events: Router, graphs: Graphs, verdicts: Verdicts, replies: Replies
    ) -> None: ...
    def take_messages(
        self, record: PlainRecord, first: int, most: int, offset: int, answers: bool
    ) -> int: ...
    def take_records(
        self,
        last: PlainRecord,
        records: Iterable[Record],
        answered_at: int | None,
        answers: bool,
        router: Router,
        clock: LogClock | None,
        outputs: Outputs,
    ) -> int: ...
