"""The lines of a CSV file, from columns. Numbers are spelt as Python spells them.

Each column becomes `Fields`, which point at its cells' text, and `lines` copies those together.
The interpreter is needed only for objects, for floats of over 15 digits, and for `inert`, which
gets each text that might run as a formula.
"""

import numpy as np

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport fabs, rint, signbit
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

cdef enum:
    NUMBER_BYTES = 24

cdef enum:  # What a text holds.
    QUOTE = 1
    BORDER = 2  # of a cell
    RETURN = 4
    SIGN = 8  # that may start a formula
    OTHER_BORDER = 16  # to a spreadsheet that is set to another delimiter
    NO_FIGURE = 32

cdef uint8_t[256] KINDS
for letter in range(256):
    KINDS[letter] = (
        QUOTE * (letter in b'"')
        | BORDER * (letter in b',"\n')
        | RETURN * (letter in b"\r")
        | SIGN * (letter in b"-=+@")
        | OTHER_BORDER * (letter in b";\t\n")
        | NO_FIGURE * (letter not in b"0123456789.,")
    )


cdef struct Field:
    const char* text
    Py_ssize_t size
    bint is_quoted
    bint is_pending  # for the interpreter


@cython.final
cdef class Fields:
    """Some cells of one column. Those that are `missing` stay empty."""

    cdef Field* fields
    cdef char* digits  # NUMBER_BYTES for each cell
    cdef Py_ssize_t count, size  # the second in bytes, with quotes
    cdef list owners  # of the texts

    def __cinit__(self, Py_ssize_t count):
        self.count, self.owners = count, [room := np.empty(count * NUMBER_BYTES + 1, np.uint8)]
        cdef uint8_t[::1] digits = room
        self.digits, self.fields = <char*>&digits[0], <Field*>calloc(count + 1, sizeof(Field))
        if self.fields == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.fields)

    @staticmethod
    def of_integers(const int64_t[:] numbers, const uint8_t[:] missing):
        cdef Fields self = Fields(numbers.shape[0])
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.count):
                if not missing[row]:
                    self.put_integer(row, numbers[row])
        return self

    @staticmethod
    def of_floats(const double[:] numbers, const uint8_t[:] missing):
        cdef Fields self = Fields(numbers.shape[0])
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.count):
                if not missing[row]:
                    self.fields[row].is_pending = not self.put_float(row, numbers[row])
        for row in range(self.count):
            if self.fields[row].is_pending:
                self.put_str(row, repr(numbers[row]))
        return self

    @staticmethod
    def of_texts(const int64_t[::1] offsets, const uint8_t[::1] letters, inert):
        """As Arrow lays them out."""
        cdef Fields self = Fields(offsets.shape[0] - 1)
        cdef Py_ssize_t row
        cdef const char* text
        self.owners.append(letters)
        with nogil:
            for row in range(self.count):
                text = <const char*>&letters[offsets[row]]
                if is_suspect(text, offsets[row + 1] - offsets[row]):
                    self.fields[row].is_pending = True
                else:
                    self.put_text(row, text, offsets[row + 1] - offsets[row])
        for row in range(self.count):
            if self.fields[row].is_pending:
                text = <const char*>&letters[offsets[row]]
                self.put_str(row, inert(text[: offsets[row + 1] - offsets[row]].decode()))
        return self

    @staticmethod
    def of_objects(list cells, inert):
        cdef Fields self = Fields(len(cells))
        cdef Py_ssize_t row, size
        cdef const char* text
        cdef int64_t number
        cdef int overflow
        self.owners.append(cells)
        for row, cell in enumerate(cells):
            if cell is None or type(cell) is float and self.put_float(row, cell):
                continue
            if type(cell) is int:
                number = PyLong_AsLongLongAndOverflow(cell, &overflow)
                if not overflow:
                    self.put_integer(row, number)
                    continue
            elif type(cell) is str:
                text = PyUnicode_AsUTF8AndSize(cell, &size)
                if not is_suspect(text, size):
                    self.put_text(row, text, size)
                    continue
            self.put_str(row, str(inert(cell)))
        return self

    cdef int put_str(self, Py_ssize_t row, str cell) except -1:
        cdef Py_ssize_t size
        cdef const char* text = PyUnicode_AsUTF8AndSize(cell, &size)
        self.owners.append(cell)
        self.put_text(row, text, size)
        return 0

    cdef inline void put_text(self, Py_ssize_t row, const char* text, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i, quotes = 0
        cdef int kinds = 0
        for i in range(size):
            kinds |= KINDS[<uint8_t>text[i]]
            quotes += KINDS[<uint8_t>text[i]] & QUOTE
        self.fields[row] = Field(text, size, kinds & BORDER, False)
        self.size += size + quotes + (2 if kinds & BORDER else 0)

    cdef inline void put_integer(self, Py_ssize_t row, int64_t number) noexcept nogil:
        self.put_decimal(row, number < 0, -<uint64_t>number if number < 0 else number, 0)

    cdef inline bint put_float(self, Py_ssize_t row, double number) noexcept nogil:
        """Only one decimal of up to 15 digits reads as a given float, so that is the shortest."""
        cdef double size = fabs(number), scale = 1e3
        cdef int places = 3
        if not (1e-4 <= size < 1e12 or size == 0):
            return False
        if rint(size * scale) / scale != size:
            while size * scale < 1e14:
                scale, places = scale * 10, places + 1
            if rint(size * scale) / scale != size:
                return False
        cdef uint64_t digits = <uint64_t>rint(size * scale)
        while places > 1 and digits % 10 == 0:
            digits, places = digits // 10, places - 1
        self.put_decimal(row, signbit(number), digits, places)
        return True

    cdef inline void put_decimal(
        self, Py_ssize_t row, bint is_negative, uint64_t digits, int places
    ) noexcept nogil:
        cdef char* end = self.digits + (row + 1) * NUMBER_BYTES
        cdef char* start = end
        while digits or places >= 0:
            start -= 1
            start[0], digits, places = c"0" + digits % 10, digits // 10, places - 1
            if places == 0:
                start -= 1
                start[0] = c"."
        if is_negative:
            start -= 1
            start[0] = c"-"
        self.fields[row] = Field(start, end - start, False, False)
        self.size += end - start


cdef inline bint is_suspect(const char* text, Py_ssize_t size) noexcept nogil:
    """Whether `inert` might change it."""
    if size == 0:
        return False
    cdef int rest = 0, first = KINDS[<uint8_t>text[0]]
    cdef Py_ssize_t i
    for i in range(1, size):
        rest |= KINDS[<uint8_t>text[i]]
    if (first | rest) & RETURN:
        return True
    if c"0" <= text[0] <= c"9" or c"a" <= text[0] | 32 <= c"z":
        return rest & SIGN and rest & OTHER_BORDER
    return (first | rest) & SIGN and (text[0] != c"-" or rest & NO_FIGURE)


def lines(list columns):
    """The `Fields` are equally long."""
    cdef Py_ssize_t row, at, width = len(columns), count = (<Fields?>columns[0]).count, size = 0
    cdef Field field
    cdef Fields column
    cdef Py_ssize_t[::1] starts = np.empty(width, np.intp)
    for at, column in enumerate(columns):
        if column.count != count:
            raise ValueError("the columns differ in length")
        starts[at], size = <Py_ssize_t>column.fields, size + column.size + count
    if width == 1:  # A blank line would be no row.
        for row in range(count):
            if column.fields[row].size == 0:
                column.fields[row].is_quoted, size = True, size + 2
    text = PyBytes_FromStringAndSize(NULL, size)
    cdef char* out = PyBytes_AS_STRING(text)
    with nogil:
        for row in range(count):
            for at in range(width):
                field = (<Field*>starts[at])[row]
                if field.is_quoted:
                    out = quoted(field, out)
                elif field.size:
                    memcpy(out, field.text, field.size)
                    out += field.size
                out[0] = c"," if at + 1 < width else c"\n"
                out += 1
    return text


cdef inline char* quoted(Field field, char* out) noexcept nogil:
    cdef Py_ssize_t i
    out[0] = c'"'
    for i in range(field.size):
        out += 1
        out[0] = field.text[i]
        if out[0] == c'"':
            out += 1
            out[0] = c'"'
    out[1] = c'"'
    return out + 2
