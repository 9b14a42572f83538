"""Reads the small messages into their models, in a third of the time that pydantic takes.

It knows no field by itself. A `Form` has a model's fields, and decodes those that are plain strings
or numbers. The JSON of any other value goes to its field's own validator. Nothing is refused here:
a record with anything wrong in it is left to `parse_record`, which finds the words.

The scanners take the position before a token and return the one after it, or NULL. They stop at the
zero byte that ends every `bytes`.
"""

from typing import Annotated

from pydantic import TypeAdapter

from streams.messages import incoming
from streams.messages.parsed import ParsedRecord

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from cpython.object cimport PyObject_GenericSetAttr
from cpython.type cimport PyType_GenericAlloc
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport INFINITY, isfinite, nextafter
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcmp

from sole.tuples cimport PyObject_GenericGetDict, PyObject_GenericSetDict, new_tuple

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char** end, void* on_overflow) except? -1

cdef enum:
    MOST_FIELDS = 32
    MOST_DIGITS = 18  # They fit in 64 bits.

cdef enum:  # What a field takes with no validator.
    STRING = 1
    INTEGER = 2
    FLOAT = 4


cdef struct Text:  # JSON as it was sent
    const char* start
    Py_ssize_t size


cdef struct Slot:
    Text name
    int takes
    bint is_id
    double least, most  # of a float


@cython.final
cdef class Form:
    cdef object model
    cdef bytes op
    cdef bint is_query
    cdef dict defaults
    cdef list names, spellings, validators  # by slot
    cdef Slot[MOST_FIELDS] slots
    cdef int graph_slot, op_slot
    cdef dict shapes  # by a bit for each slot that is given: their names, if they go together

    def __init__(self, model):
        self.model, self.op = model, model.model_fields["op"].default.encode()
        self.is_query, self.shapes = issubclass(model, incoming.Query), {}
        self.spellings = [name.encode() for name in model.model_fields]  # The slots point into them.

    cdef prepare(self):
        """Two threads may do this at once, so each step gives the same result again."""
        cdef Slot* slot
        fields, validators = self.model.model_fields, []
        assert len(fields) <= MOST_FIELDS
        for i, (name, field) in enumerate(fields.items()):
            adapter = TypeAdapter(
                Annotated[(field.annotation, *field.metadata, None)], config=self.model.model_config
            )
            validators.append(adapter.validator.validate_json)
            schema = adapter.core_schema
            schema = schema["schema"] if schema["type"] == "nullable" else schema
            slot = &self.slots[<int>i]
            slot.name, slot.is_id = text_of(self.spellings[i]), name in self.model.id_fields
            slot.takes, slot.most = taken_by(schema), schema.get("le", INFINITY)
            above = nextafter(schema["gt"], INFINITY) if "gt" in schema else -INFINITY
            slot.least = schema.get("ge", above)
        self.graph_slot, self.op_slot = map(list(fields).index, ("graph", "op"))
        self.defaults = {name: field.default for name, field in fields.items()}
        self.validators = validators
        self.names = list(fields)

    cdef read(self, const Text* members, int count, str graph, Text key, Py_ssize_t id_bytes):
        """`members` has each name and its value. Raises `ValueError`, or returns None."""
        if self.names is None:
            self.prepare()
        cdef dict fields = self.defaults.copy()
        cdef uint32_t seen = 0, given = 0
        cdef int i, slot, slot_count = len(self.names)
        cdef Text name, value
        for i in range(count):
            name, value, slot = members[2 * i], members[2 * i + 1], 0
            while slot < slot_count and not is_named(name, self.slots[slot].name):
                slot += 1
            if slot == slot_count and is_null(value):
                decoded(name)
                continue
            if slot == slot_count or seen >> slot & 1:
                return None
            seen |= 1U << slot
            if is_null(value):
                continue
            if self.slots[slot].is_id and value.size > id_bytes:
                return None
            given |= 1U << slot
            if slot == self.graph_slot:
                if not holds(value, key):
                    return None
                fields["graph"] = graph
            elif slot != self.op_slot:
                fields[self.names[slot]] = self.value_of(slot, value)
        message = PyType_GenericAlloc(<type>self.model, 0)
        PyObject_GenericSetDict(message, fields, NULL)
        PyObject_GenericSetAttr(message, "__pydantic_extra__", None)
        PyObject_GenericSetAttr(message, "__pydantic_private__", None)
        names = self.shapes.get(given) or self.learn(given, message)
        PyObject_GenericSetAttr(message, "__pydantic_fields_set__", names)
        return message if names else None

    cdef learn(self, uint32_t given, message):
        names = {name for slot, name in enumerate(self.names) if given >> <int>slot & 1}
        for name, field in self.model.model_fields.items():
            if field.is_required() and name not in names:
                return None
        if isinstance(message, incoming.Placed):
            message.check_place()
        self.shapes[given] = names
        return names

    cdef inline value_of(self, int number, Text value):
        cdef const Slot* slot = &self.slots[number]
        cdef const char* end = value.start + value.size
        cdef const char* whole = scan_integer(value.start)
        cdef double amount
        if slot.takes & STRING and scan_plain_string(value.start) == end:
            return decoded(value)
        if slot.takes & INTEGER and whole == end:
            return integer_of(value)
        is_decimal = whole != NULL and whole[0] == c"." and whole + 1 < end == skip_digits(whole + 1)
        if slot.takes & FLOAT and (whole == end or is_decimal):
            amount = integer_of(value) if whole == end else decimal_of(value, whole)
            if slot.least <= amount <= slot.most and isfinite(amount):
                return amount
        return self.validators[number](value.start[: value.size])


cdef object LONGEST_ID = 2**31
cdef list FORMS = [
    Form(model)
    for model in (
        incoming.AddFacility,
        incoming.UpdateFacility,
        incoming.RemoveFacility,
        incoming.SumQuery,
        incoming.TopQuery,
        incoming.DistanceQuery,
        incoming.RouteQuery,
        incoming.GetQuery,
    )
]


cdef int taken_by(dict schema) except -1:
    cdef dict unions = {"id_type": STRING | INTEGER, "version_type": INTEGER | FLOAT}
    if schema["type"] == "float" and schema.keys() <= {"type", "ge", "gt", "le", "metadata"}:
        return FLOAT
    return STRING if schema == {"type": "str"} else unions.get(schema.get("custom_error_type"), 0)


def read_record(value, key, limits, bint queries_only, reply_prefix):
    """The record, or None unless each of its messages is valid and for the graph of its key."""
    if type(value) is not bytes or type(key) is not bytes or not key:
        return None
    cdef Py_ssize_t id_bytes = min(limits.id_bytes, LONGEST_ID)
    cdef const char* at = skip_space(PyBytes_AS_STRING(value))
    cdef bint is_array = at[0] == c"["
    cdef Text[2 * MOST_FIELDS] members
    cdef Form form
    cdef int count
    cdef list items = []
    try:
        graph = (<bytes>key).decode()
        at += is_array
        while True:
            if (at := scan_object(skip_space(at), members, &count)) == NULL:
                return None
            form = form_of(members, count)
            if form is None or (queries_only and not form.is_query):
                return None
            if (message := form.read(members, count, graph, text_of(key), id_bytes)) is None:
                return None
            fields = <dict>PyObject_GenericGetDict(message, NULL)
            if (topic := fields["reply_to"]) and not topic.startswith(reply_prefix or " "):
                return None
            if form.is_query and fields.get("k", 0) > limits.k:
                return None
            items.append(message)
            at = skip_space(at)
            if not (is_array and at[0] == c","):
                break
            at += 1
    except ValueError:
        return None
    if is_array:
        at = skip_space(at + 1) if at[0] == c"]" else NULL
    is_all = at == PyBytes_AS_STRING(value) + len(<bytes>value)
    return new_tuple(ParsedRecord, (graph, items, is_array)) if is_all else None


cdef inline Form form_of(const Text* members, int count):
    cdef Form form
    cdef int i
    for i in range(count):
        if is_named(members[2 * i], Text("op", 2)):
            for form in FORMS:
                if holds(members[2 * i + 1], text_of(form.op)):
                    return form
    return None


cdef const char* scan_object(const char* at, Text* members, int* count) noexcept:
    cdef const char* end
    count[0] = 0
    while at[0] == (c"," if count[0] else c"{") and count[0] < MOST_FIELDS:
        at = skip_space(at + 1)
        if (end := scan_plain_string(at)) == NULL or skip_space(end)[0] != c":":
            return NULL
        members[2 * count[0]] = Text(at, end - at)
        at = skip_space(skip_space(end) + 1)
        if (end := scan_value(at)) == NULL:
            return NULL
        members[2 * count[0] + 1] = Text(at, end - at)
        at, count[0] = skip_space(end), count[0] + 1
    return at + 1 if count[0] and at[0] == c"}" else NULL


cdef inline const char* scan_value(const char* at) noexcept:
    """It finds where a valid value would end, and leaves the rest to whoever decodes it."""
    cdef int depth = 0
    while at[0] and (depth or at[0] not in b",} \n\r\t"):
        if at[0] == c'"':
            at += 1
            while at[0] and at[0] != c'"':
                at += 1 + (at[0] == c"\\" and at[1] != 0)
            if not at[0]:
                return NULL
        depth += (at[0] in b"[{") - (at[0] in b"]}")
        at += 1
    return at if at[0] else NULL


cdef inline const char* scan_plain_string(const char* at) noexcept:
    """One with no escapes."""
    if at[0] != c'"':
        return NULL
    at += 1
    while <unsigned char>at[0] >= c" " and at[0] != c'"' and at[0] != c"\\":
        at += 1
    return at + 1 if at[0] == c'"' else NULL


cdef inline const char* scan_integer(const char* at) noexcept:
    """Not -0, which is another number as a float."""
    cdef const char* first = at + (at[0] == c"-")
    cdef const char* end = skip_digits(first)
    return end if 0 < end - first <= (first == at if first[0] == c"0" else MOST_DIGITS) else NULL


cdef inline const char* skip_digits(const char* at) noexcept:
    while c"0" <= at[0] <= c"9":
        at += 1
    return at


cdef inline const char* skip_space(const char* at) noexcept:
    while at[0] in b" \n\r\t":
        at += 1
    return at


cdef inline bint is_named(Text string, Text name) noexcept:
    """For a string that is plain."""
    if string.size != name.size + 2 or string.start[1] != name.start[0]:
        return False
    return memcmp(string.start + 1, name.start, name.size) == 0


cdef inline bint holds(Text value, Text content) noexcept:
    return is_named(value, content) and scan_plain_string(value.start) == value.start + value.size


cdef inline bint is_null(Text value) noexcept:
    return value.size == 4 and memcmp(value.start, b"null", 4) == 0


cdef inline int64_t integer_of(Text text) noexcept:
    cdef int64_t number = 0
    cdef Py_ssize_t i
    for i in range(text.start[0] == c"-", text.size):
        number = 10 * number + (text.start[i] - c"0")
    return -number if text.start[0] == c"-" else number


cdef inline double decimal_of(Text text, const char* point) except? -1:
    """Up to 15 digits and their power of ten are exact as floats, so one division rounds right."""
    cdef char* unused
    cdef double digits = 0, scale = 1
    cdef Py_ssize_t i
    if text.size > 16:
        return PyOS_string_to_double(text.start, &unused, NULL)
    for i in range(text.start[0] == c"-", text.size):
        if text.start + i != point:
            digits = 10 * digits + (text.start[i] - c"0")
            scale *= 10 if text.start + i > point else 1
    return -digits / scale if text.start[0] == c"-" else digits / scale


cdef inline str decoded(Text string):
    return PyUnicode_DecodeUTF8(string.start + 1, string.size - 2, NULL)


cdef inline Text text_of(bytes text) noexcept:
    return Text(PyBytes_AS_STRING(text), len(text))
