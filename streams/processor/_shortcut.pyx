"""Applies plain messages straight from their text, with just the effects of the general way.

That way is `Changes.apply_small` and `answer_sum`. The shortcut stops before whatever needs more
than a call to the index: a change that has or needs a verdict, or that may touch a deadline. So it
does where the index refuses a call, which changes nothing. The general way then
takes that one message, and finds the words for its refusal.
"""

from streams.errors import UnknownGraphError
from streams.processor.replies import MAX_UNSENT_BYTES, raise_if_out_of_memory

cimport cython
from libc.stdint cimport int64_t

from streams.messages._plain cimport (
    ADD, SUM, Plain, PlainRecord, decoded, receipt, sum_answer, text_of_id
)


@cython.final
cdef class Shortcut:
    """Both methods return how many they have done, which may be none."""

    cdef object events, graphs, replies, changed, deadlines, verdicts, granted
    cdef str sums_topic, receipts_topic
    # These hold for one call.
    cdef str graph
    cdef bytes key
    cdef object index, spelling
    cdef bint answers, is_timed
    cdef list written
    cdef Py_ssize_t unsent_bytes
    cdef int64_t granted_bytes  # of events beyond the record in hand, or below 0

    def __init__(self, events, graphs, verdicts, replies):
        self.events, self.granted = events, verdicts.granted
        self.graphs, self.replies, self.verdicts = graphs, replies, verdicts.by_item
        self.changed, self.deadlines = graphs.changed_facilities, graphs.deadlines
        self.sums_topic, self.receipts_topic = replies.topics.sums, replies.topics.receipts

    def take_messages(
        self, PlainRecord record, Py_ssize_t first, Py_ssize_t most, int64_t offset, bint answers
    ):
        """Goes on with the record in hand, from its message `first`."""
        cdef Py_ssize_t number = first, end = min(first + most, record.message_count)
        cdef Py_ssize_t room_bytes = MAX_UNSENT_BYTES - self.replies.unsent_bytes
        if not self.begin(record, answers, self.replies.pending):
            return 0
        self.granted_bytes = self.granted((offset, first)) - self.events.volume
        while number < end and self.unsent_bytes < room_bytes:
            if not self.take(&record.messages[number], offset, number):
                break
            number += 1
        self.end()
        return number - first

    def take_records(
        self, PlainRecord last, records, answered_at, bint answers, router, clock, outputs
    ):
        """Goes on past `last`, through the records that each hold one message for its graph.

        It does for `router` and `clock` what admitting them would. Queries have no clock, and are
        all `answered_at` one offset.
        """
        cdef Py_ssize_t count = 0, volume = 0
        cdef Plain message
        if not self.begin(last, answers, outputs.replies):
            return 0
        if clock is not None:
            self.granted_bytes = self.granted((records[0].offset, 0)) - self.events.volume
        seen_ms = None
        for record in records:
            value = record.value
            if record.key != self.key or record.headers or not last.scan_like(value, &message):
                break
            self.granted_bytes -= len(value)
            if not self.take(&message, answered_at if clock is None else record.offset, 0):
                break
            if clock is not None and (sent_ms := record.timestamp) != seen_ms:
                clock.observe(seen_ms := sent_ms)
            count, volume = count + 1, volume + len(value)
        self.end()
        router.volume += volume
        outputs.message_count += count
        return count

    cdef bint begin(self, PlainRecord record, bint answers, list written) except -1:
        if self.graphs.loss:
            return False
        try:
            self.index = self.graphs.index(record.graph)
        except UnknownGraphError:
            return False
        self.graph, self.key, self.answers = record.graph, record.key, answers
        self.is_timed = self.graph in self.deadlines
        self.written, self.unsent_bytes = written, 0
        return True

    cdef end(self):
        self.replies.unsent_bytes += self.unsent_bytes
        self.index = self.spelling = self.written = None  # A dropped graph must be freed.

    cdef bint take(self, const Plain* message, int64_t offset, Py_ssize_t number) except -1:
        if message.op != SUM:
            if self.is_timed or (self.verdicts and (offset, number) in self.verdicts):
                return False
            if message.op == ADD and self.granted_bytes < 0:
                return False
        try:
            if message.op == ADD:
                self.add(message, offset)
            elif message.op != SUM:
                self.remove(message, offset)
            elif self.answers:
                self.answer(message, offset)
        except Exception as error:
            raise_if_out_of_memory(error)
            return False
        return True

    cdef add(self, const Plain* change, int64_t offset):
        index, category = self.index, decoded(change.category)
        vertex, facility = decoded(change.vertex), decoded(change.facility)
        cdef bint replaces = change.id.size and facility in index
        cdef bint changes_category = replaces and index.facility(facility).category != category
        if category is None:
            index.add(vertex, facility, change.weight, change.radius)
        else:
            index.add(vertex, facility, change.weight, change.radius, category=category)
        self.changed[self.graph][text_of_id(change.facility)] = True
        if change.id.size:
            self.write(self.receipts_topic, receipt(change, offset, replaces, changes_category))

    cdef remove(self, const Plain* change, int64_t offset):
        self.index.remove(decoded(change.facility), decoded(change.vertex))
        self.changed[self.graph][text_of_id(change.facility)] = False
        if change.id.size:
            self.write(self.receipts_topic, receipt(change, offset, False, False))

    cdef answer(self, const Plain* query, int64_t offset):
        if self.spelling is None:
            self.spelling = self.index.graph.spelling
        asked = decoded(query.vertex)
        vertex = self.spelling(asked)
        value, count = <tuple>self.index.tally(vertex, query.radius)
        respelt = None if type(vertex) is type(asked) else vertex
        self.write(self.sums_topic, sum_answer(query, respelt, value, count, offset))

    cdef inline write(self, str topic, bytes reply):
        self.written.append((topic, self.key, reply))
        self.unsent_bytes += len(reply)
