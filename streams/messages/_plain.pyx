"""Reads the commonest messages, and writes their replies, without making an object of each.

A **plain** message is a valid `add`, `remove` or `sum` for the graph that its record's key names,
with only the fields of `Plain`. Each field comes once, and is a number of a few digits or a string
with no escapes, so its text is what a reply would write too. Nothing is ever refused here: a record
with anything else in it is left to `parse_record`.

The scanners take the position before a token and return the one after it, or NULL if it is not
plain. They stop at the zero byte that ends every `bytes`.
"""

from pydantic_core import to_json

from streams.messages.parsing import parse_record

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memset, strlen

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char** end, void* on_overflow) except? -1

cdef enum:
    MAX_DIGITS = 18  # They fit in 64 bits.
    NUMBER_BYTES = 24
    MAX_ID_BYTES = 256  # whatever the limit, so that a run of replies is small
    MAX_SINGLE_BYTES = 4096

cdef enum:  # A bit for each field.
    OP = 1
    GRAPH = 2
    ID = 4
    VERTEX = 8
    FACILITY = 16
    CATEGORY = 32
    WEIGHT = 64
    RADIUS = 128

cdef int[3] NEEDED = [VERTEX | FACILITY | WEIGHT | RADIUS, FACILITY, VERTEX]  # by `Op`
cdef int[3] OPTIONAL = [ID | CATEGORY, ID | VERTEX, ID | RADIUS]


@cython.final
cdef class PlainRecord:
    """Stands in for the `ParsedRecord` of a record whose messages are all plain."""

    def __dealloc__(self):
        PyMem_Free(self.messages)

    @property
    def items(self):
        """The messages as models, which are made only for whoever asks."""
        if self.models is None:
            self.models = parse_record(self.value, self.key, self.limits).items
        return self.models

    cdef bint scan_like(self, value, Plain* message) except -1:
        """Whether another record of this key holds a single plain message."""
        if type(value) is not bytes or len(<bytes>value) > MAX_SINGLE_BYTES:
            return False
        return ends_at(value, self.scan(PyBytes_AS_STRING(value), message))

    cdef const char* scan(self, const char* at, Plain* message) except? NULL:
        memset(message, 0, sizeof(Plain))
        at = scan_message(skip_space(at), message, self.id_bytes)
        if at == NULL or (self.queries_only and message.op != SUM):
            return NULL
        return skip_space(at) if holds(message.graph, text_of(self.key)) else NULL

    cdef Plain* append(self) except NULL:
        cdef void* grown
        if self.message_count == self.room:
            grown = PyMem_Realloc(self.messages, (4 * self.room + 1) * sizeof(Plain))
            if grown == NULL:
                raise MemoryError
            self.messages, self.room = <Plain*>grown, 4 * self.room + 1
        self.message_count += 1
        return &self.messages[self.message_count - 1]


def read_plain(value, key, limits, bint queries_only):
    """The record, or None unless all of it is plain."""
    if type(value) is not bytes or type(key) is not bytes or not key:
        return None
    cdef PlainRecord record = PlainRecord.__new__(PlainRecord)
    record.key, record.value, record.limits, record.queries_only = key, value, limits, queries_only
    record.id_bytes = min(limits.id_bytes, MAX_ID_BYTES)
    cdef const char* at = skip_space(PyBytes_AS_STRING(value))
    record.is_array = at[0] == c"["
    at = record.scan(at + record.is_array, record.append())
    if record.is_array:
        while at != NULL and at[0] == c",":
            at = record.scan(at + 1, record.append())
        at = skip_space(at + 1) if at != NULL and at[0] == c"]" else NULL
    if not ends_at(value, at):
        return None
    record.graph = record.key.decode()
    return record


cdef bint ends_at(bytes value, const char* at) except -1:
    """Whether a scan that came to `at` has read all of it, and it is UTF-8."""
    cdef const char* start = PyBytes_AS_STRING(value)
    cdef unsigned char bits = 0
    cdef Py_ssize_t i
    if at != start + len(value):
        return False
    for i in range(at - start):
        bits |= <unsigned char>start[i]
    if bits < 0x80:
        return True
    try:
        value.decode()
    except UnicodeDecodeError:
        return False
    return True


cdef const char* scan_message(const char* at, Plain* message, Py_ssize_t id_bytes) except? NULL:
    cdef int field, fields = 0
    cdef Text name, op = literal("")
    if at[0] != c"{":
        return NULL
    while fields == 0 or at[0] == c",":
        at = scan_string(skip_space(at + 1), &name, NUMBER_BYTES)
        if at == NULL or skip_space(at)[0] != c":":
            return NULL
        at = skip_space(skip_space(at) + 1)
        if holds(name, literal("op")):
            field, at = OP, scan_string(at, &op, NUMBER_BYTES)
        elif holds(name, literal("graph")):
            field, at = GRAPH, scan_string(at, &message.graph, id_bytes)
        elif holds(name, literal("id")):
            field, at = ID, scan_id(at, &message.id, id_bytes)
        elif holds(name, literal("vertex")):
            field, at = VERTEX, scan_id(at, &message.vertex, id_bytes)
        elif holds(name, literal("facility")):
            field, at = FACILITY, scan_id(at, &message.facility, id_bytes)
        elif holds(name, literal("category")):
            field, at = CATEGORY, scan_string(at, &message.category, id_bytes)
        elif holds(name, literal("weight")):
            field, at = WEIGHT, scan_float(at, &message.weight)
        elif holds(name, literal("radius")) and at[0] != c"-":
            field, at = RADIUS, scan_float(at, &message.radius)
        else:
            return NULL
        if at == NULL or fields & field:
            return NULL
        fields |= field
        at = skip_space(at)
    if at[0] != c"}":
        return NULL
    if holds(op, literal("add")):
        message.op = ADD
    elif holds(op, literal("remove")):
        message.op = REMOVE
    elif holds(op, literal("sum")):
        message.op = SUM
    else:
        return NULL
    fields &= ~OPTIONAL[<int>message.op]
    return at + 1 if fields == OP | GRAPH | NEEDED[<int>message.op] else NULL


cdef inline const char* scan_string(const char* at, Text* text, Py_ssize_t most_bytes) noexcept:
    if at[0] != c'"':
        return NULL
    cdef const char* end = at + 1
    while <unsigned char>end[0] >= c" " and end[0] != c'"' and end[0] != c"\\":
        end += 1
    text[0] = Text(at, end + 1 - at)
    return end + 1 if end[0] == c'"' and text.size - 2 <= most_bytes else NULL


cdef inline const char* scan_id(const char* at, Text* text, Py_ssize_t most_bytes) noexcept:
    if at[0] == c'"':
        return scan_string(at, text, most_bytes)
    cdef const char* end = scan_integer(at)
    if end == NULL or end - at > most_bytes or (at[0] == c"-" and at[1] == c"0"):
        return NULL
    text[0] = Text(at, end - at)
    return end


cdef inline const char* scan_float(const char* at, double* number) except? NULL:
    cdef char* unused
    cdef const char* end = scan_integer(at)
    if end == NULL:
        return NULL
    if end[0] != c".":
        number[0] = integer_of(Text(at, end - at))
        return end
    cdef const char* last = skip_digits(end + 1)
    if not 0 < last - (end + 1) <= NUMBER_BYTES or last[0] == c"e" or last[0] == c"E":
        return NULL
    number[0] = PyOS_string_to_double(at, &unused, NULL)
    return last


cdef inline const char* scan_integer(const char* at) noexcept:
    cdef const char* first = at + (at[0] == c"-")
    cdef const char* end = skip_digits(first)
    return end if 0 < end - first <= (1 if first[0] == c"0" else MAX_DIGITS) else NULL


cdef inline const char* skip_digits(const char* at) noexcept:
    while c"0" <= at[0] <= c"9":
        at += 1
    return at


cdef inline const char* skip_space(const char* at) noexcept:
    while at[0] == c" " or at[0] == c"\n" or at[0] == c"\r" or at[0] == c"\t":
        at += 1
    return at


cdef inline bint holds(Text string, Text content) noexcept:
    cdef Py_ssize_t size = content.size
    return string.size == size + 2 and memcmp(string.start + 1, content.start, size) == 0


cdef inline int64_t integer_of(Text text) noexcept:
    cdef int64_t number = 0
    cdef Py_ssize_t i
    for i in range(text.start[0] == c"-", text.size):
        number = 10 * number + (text.start[i] - c"0")
    return -number if text.start[0] == c"-" else number


cdef object decoded(Text text):
    """A string, an integer, or None for a field that is absent."""
    if text.size == 0:
        return None
    if text.start[0] == c'"':
        return PyUnicode_DecodeUTF8(text.start + 1, text.size - 2, NULL)
    return integer_of(text)


cdef str text_of_id(Text text):
    """As `id_text`."""
    cdef bint is_quoted = text.start[0] == c'"'
    return PyUnicode_DecodeUTF8(text.start + is_quoted, text.size - 2 * is_quoted, NULL)


cdef bytes sum_answer(const Plain* query, respelt, value, int64_t count, int64_t offset):
    """As `encode_sum`. `respelt` is the vertex if the graph spells it otherwise, or else None."""
    cdef char[3][NUMBER_BYTES] room
    cdef double number = value if type(value) is float else 0
    cdef bint is_whole = 0 < number < 1e15 and number == <int64_t>number
    cdef bytes vertex_json = None if respelt is None else to_json(respelt)
    cdef bytes value_json = None if is_whole else to_json(value)
    cdef Text[13] pieces = [
        literal('{"id":'), query.id if query.id.size else literal("null"),
        literal(',"graph":'), query.graph,
        literal(',"vertex":'), query.vertex if respelt is None else text_of(vertex_json),
        literal(',"value":'), digits(<int64_t>number, room[0]) if is_whole else text_of(value_json),
        literal('.0,"count":') if is_whole else literal(',"count":'), digits(count, room[1]),
        literal(',"offset":'), digits(offset, room[2]),
        literal("}"),
    ]
    return joined(pieces, 13)


cdef bytes receipt(const Plain* change, int64_t offset, bint replaced, bint category_changed):
    """As `encode_receipt`."""
    cdef char[NUMBER_BYTES] room
    cdef Text[10] pieces = [
        literal('{"id":'), change.id,
        literal(',"graph":'), change.graph,
        literal(',"op":"add"') if change.op == ADD else literal(',"op":"remove"'),
        literal(',"offset":'), digits(offset, room),
        literal(',"replaced":true') if replaced else literal(""),
        literal(',"category_changed":true') if category_changed else literal(""),
        literal("}"),
    ]
    return joined(pieces, 10)


cdef inline Text literal(const char* text) noexcept:
    return Text(text, strlen(text))


cdef inline Text text_of(bytes text) noexcept:
    return Text(PyBytes_AS_STRING(text), len(text))


cdef inline Text digits(int64_t number, char* room) noexcept:
    """The only negative one is -1: the offset while the events topic is empty."""
    if number == -1:
        return literal("-1")
    cdef char* first = room + NUMBER_BYTES
    while number or first == room + NUMBER_BYTES:
        first -= 1
        first[0] = c"0" + number % 10
        number //= 10
    return Text(first, room + NUMBER_BYTES - first)


cdef inline bytes joined(const Text* pieces, int count):
    cdef Py_ssize_t i, size = 0
    for i in range(count):
        size += pieces[i].size
    cdef bytes whole = PyBytes_FromStringAndSize(NULL, size)
    cdef char* end = PyBytes_AS_STRING(whole)
    for i in range(count):
        memcpy(end, pieces[i].start, pieces[i].size)
        end += pieces[i].size
    return whole
