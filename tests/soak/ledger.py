"""Holds one graph's replies to the rules of `tests.streams.histories`, as they come.

The graph's records in the events topic drive the model, which says what replies are **owed**. Those
under one id on one topic must come in that order, with nothing between them but exact repeats.
Either side may be read first, so each waits for the other. Whatever waits is **open**, and what
stays open for good was lost, or was never owed.
"""

import json
import time
from bisect import bisect_right
from collections import Counter, defaultdict, deque, namedtuple

from streams.processor.routing import ORIGIN_HEADER
from tests.soak.model import StreetModel
from tests.streams.histories import (
    ANSWERED,
    EXACT,
    NO_FALSE_ERROR,
    WATCH_IDS,
    WATCHED,
    BrokenRuleError,
    matches,
)

State = namedtuple("State", "offset records model since")
"""The model after the record at `offset`, when so many of the records sent had been applied."""
Open = namedtuple("Open", "since rule what")
Asked = namedtuple("Asked", "query records since")
"""`records` were acknowledged before the query was sent."""


class Ledger:
    def __init__(self, graph):
        self.graph = graph
        self.counts = Counter()
        self._states = [State(-1, 0, StreetModel(), time.monotonic())]
        self._unlogged = deque()
        self._owed, self._come = defaultdict(deque), defaultdict(deque)
        self._asked, self._unanswered, self._answers = {}, {}, []
        self._seen = {}
        """When each reply, each record and each origin of a forwarded record first came."""

    def note_sent(self, events):
        self._unlogged.append(Open(time.monotonic(), ANSWERED, events))
        self.counts["events"] += len(events)

    def note_asked(self, query, acknowledged_records):
        now = time.monotonic()
        self._asked[query["id"]] = Asked(query, acknowledged_records, now)
        self._unanswered[query["id"]] = Open(now, ANSWERED, query)
        self.counts["queries"] += 1

    @property
    def last_offset(self):
        return self._states[-1].offset

    def note_replicas_answer(self, query, reply):
        """It may lag, so its query counts as sent before any event."""
        self._asked[query["id"]] = Asked(query, 0, time.monotonic())
        self.counts["answers from replicas"] += 1
        self.note_reply(reply)

    def note_record(self, record):
        """Takes the next of the graph's records on its own partition."""
        time_ms, source = record.timestamp, None
        if origin := dict(record.headers).get(ORIGIN_HEADER):
            if not self._is_new(origin):
                return
            source, _, time_ms = map(int, origin.split(b":")[:3])
        _, records, model, _ = self._states[-1]
        since, events = time.monotonic(), json.loads(record.value)
        if isinstance(events, dict) and events["op"] == "tick":
            events = []
            self.counts["ticks"] += 1
        elif not self._is_new((source, record.value)):
            # Even an idempotent producer sends again under a new epoch. Such a record counts anew.
            self.counts["records written twice"] += 1
        else:
            if not self._unlogged or self._unlogged[0].what != events:
                raise BrokenRuleError(EXACT, "not the next record sent", self.graph, record.offset)
            since, records = self._unlogged.popleft().since, records + 1
        model = model.copy()
        for id, fields in _replies_to(events, model, time_ms):
            at = {} if "code" in fields or "facility" in fields else {"offset": record.offset}
            expected = fields | at | {"id": id}
            self._owed[_stream(expected)].append(Open(since, ANSWERED, expected))
            self._pair_off(_stream(expected))
        self._states.append(State(record.offset, records, model, time.monotonic()))

    def note_reply(self, reply):
        if not self._is_new(json.dumps(reply)):
            self.counts["repeats"] += 1
        elif reply["id"] in self._asked:
            if "code" in reply:
                raise BrokenRuleError(NO_FALSE_ERROR, self._asked[reply["id"]].query, reply)
            self._answers.append(Open(time.monotonic(), EXACT, reply))
        else:
            self._come[_stream(reply)].append(Open(time.monotonic(), "nothing else is sent", reply))
            self._pair_off(_stream(reply))

    def check_answers(self, position):
        """Checks the answers that name an offset before this one, up to which the log is noted."""
        answers, self._answers = self._answers, []
        for answer in answers:
            if answer.what["offset"] < position:
                self._check_answer(answer.what)
            else:
                self._answers.append(answer)

    def oldest_open(self):
        queues = [self._unlogged, *self._owed.values(), *self._come.values()]
        firsts = [queue[0] for queue in queues if queue]
        waiting = [*firsts, *self._answers, *self._unanswered.values()]
        return min(waiting, key=lambda each: each.since, default=None)

    def forget(self, before):
        """A repeat of what is forgotten counts as a reply that was never owed."""
        self._seen = {key: since for key, since in self._seen.items() if since >= before}
        self._asked = {id: each for id, each in self._asked.items() if each.since >= before}
        del self._states[: max(bisect_right(self._states, before, key=lambda s: s.since) - 1, 0)]

    def _is_new(self, key):
        is_new = key not in self._seen
        self._seen.setdefault(key, time.monotonic())
        return is_new

    def _pair_off(self, stream):
        owed, come = self._owed[stream], self._come[stream]
        while owed and come:
            expected, reply = owed.popleft().what, come.popleft().what
            is_watched = reply["id"] in WATCH_IDS
            if not matches(reply, expected):
                raise BrokenRuleError(WATCHED if is_watched else EXACT, reply, expected)
            self.counts["replies to watches" if is_watched else "replies to events"] += 1
            self.counts["changes of edges"] += reply.get("op") == "edges"
            self.counts["watches expired"] += reply.get("closed") == "expired"
        for side in self._owed, self._come:
            if not side[stream]:
                del side[stream]

    def _check_answer(self, reply):
        query, records, _ = self._asked[reply["id"]]
        named = bisect_right(self._states, reply["offset"], key=lambda state: state.offset) - 1
        if named < 0 or self._states[named].records < records:
            raise BrokenRuleError(EXACT, "blind to an event sent before it", query, reply)
        if not matches(reply, expected := self._states[named].model.apply(query)):
            raise BrokenRuleError(EXACT, query, reply, expected)
        self._unanswered.pop(reply["id"], None)
        self.counts["answers"] += 1
        self.counts["answers with facilities"] += bool(reply.get("count", reply.get("facilities")))


def _replies_to(events, model, time_ms):
    """Applies a record, and yields the id and the fields of each reply."""
    model.expire(time_ms)
    for event in events:
        if (fields := model.apply(event, time_ms)) is not None:
            yield event["id"], fields
        yield from ((event["id"], {"facility": name}) for name in model.displaced)
    model.end_record()
    yield from model.told
    model.told.clear()


def _stream(reply):
    """Replies with the same result keep their order, but only within a topic.

    A watch's come on three topics, and those to a record that was written twice on two.
    """
    is_error = "code" in reply or "facility" in reply
    return reply["id"], reply.get("facility"), "op" in reply, is_error
