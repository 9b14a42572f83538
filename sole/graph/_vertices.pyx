"""The numbering of a graph's vertices.

A changed graph shares its table of ids with the one before, and notes the differences beside it.
No vertex's number changes, so one that is removed leaves a gap: the numbers stay below `span`.
"""

from array import array

import numpy as np

from sole.checks.ids import new_id, plain_id, quote
from sole.errors import UnknownVertexError
from sole.limits import check_count

cimport cython
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from sole.graph._ids cimport ABSENT

cdef enum:
    BYTES_PER_CHANGE = 400

cdef int64_t LONG = 10**18


@cython.final
cdef class Vertices:
    """Only its maker changes one, and only before any graph has it."""

    def __init__(self):
        self.table, self.changed, self.later, self.old_neighbours = IdTable(), {}, {}, {}

    @staticmethod
    def of(ids):
        """The ids are distinct, and have been checked."""
        cdef Vertices vertices = Vertices()
        for each in ids:
            vertices.table.append(each)
        vertices.count = vertices.span = vertices.table.count
        vertices.trim()
        return vertices

    @property
    def memory_bytes(self):
        return self.table.memory_bytes + len(self.changed) * BYTES_PER_CHANGE

    cpdef object find(self, vertex):
        # The type is checked first, since True and 1.0 are no ids.
        if type(vertex) is not str and not is_short_int(vertex):
            vertex = plain_id(vertex, "vertex")
        if self.later and (number := self.later.get(str(vertex))) is not None:
            return None if self.changed[number] is None else number
        number = self.table.find(vertex)
        return None if number == ABSENT else number

    cpdef int32_t number(self, vertex) except -1:
        cdef int32_t plain = self.quick_number(vertex, 0, 0)
        if plain != ABSENT:
            return plain
        number = self.find(vertex)
        if number is None:
            raise UnknownVertexError(f"the graph has no vertex {quote(plain_id(vertex, 'vertex'))}")
        return number

    cpdef object id_of(self, int32_t number):
        """None in a gap."""
        if self.changed and number in self.changed:
            return self.changed[number]
        return self.table.id_of(number)

    def ids(self):
        """By number."""
        return [self.id_of(number) for number in range(self.span)]

    def numbers(self):
        """Those in use, in the order of their vertices' first use."""
        changed = np.fromiter(self.changed, np.int32)
        unchanged = np.delete(np.arange(self.span, dtype=np.int32), changed)
        return np.append(unchanged, changed[[each is not None for each in self.changed.values()]])

    def plain_numbers(self, list vertices):
        """The numbers, or None unless each is a built-in str or int that the graph has."""
        cdef int32_t[::1] numbers = np.empty(len(vertices), np.int32)
        cdef Py_ssize_t i
        for i in range(len(vertices)):
            numbers[i] = self.quick_number(vertices[i], 0, 0)
            if numbers[i] == ABSENT:
                return None
        return numbers.base

    def define(self, vertex, limits):
        """For a new graph: return the vertex's number, giving it the next one if it is new."""
        number = self.find(vertex)
        if number is None:
            check_count("vertices", self.count + 1, limits.vertices)
            number = self.table.append(new_id(vertex, "vertex", limits.id_bytes))
            self.count = self.span = self.table.count
        return number

    def trim(self):
        self.table.trim()

    def number_edges(self, rows, checked, limits=None):
        """The sources, targets and lengths of `(source, target, length)` rows, as arrays.

        With `limits`, new vertices are defined. A row that is at all unusual is left to
        `checked(position, row)`, which returns the same three.
        """
        cdef int32_t most = min(limits.vertices, 2**31 - 1) if limits else 0, source, target
        cdef Py_ssize_t id_bytes = min(limits.id_bytes, 2**31 - 1) if limits else 0
        cdef double length
        sources, targets, lengths = array("i"), array("i"), array("d")
        for position, row in enumerate(rows):
            target = ABSENT
            if not len(sources) & 4095:
                with nogil:  # Other threads may have a turn.
                    pass
            if (type(row) is tuple or type(row) is list) and len(row) == 3:
                length = row[2] if type(row[2]) is float or is_short_int(row[2]) else -1
                if 0 <= length < INFINITY:
                    source = self.quick_number(row[0], most, id_bytes)
                    if source != ABSENT:
                        target = self.quick_number(row[1], most, id_bytes)
            if target == ABSENT:
                source, target, length = checked(position, row)
            sources.append(source)
            targets.append(target)
            lengths.append(length)
        return np.array(sources), np.array(targets), np.array(lengths)

    cdef int32_t quick_number(self, vertex, int32_t most, Py_ssize_t id_bytes) except -2:
        """Defines a new vertex if it is surely within the limits. ABSENT means any doubt."""
        if type(vertex) is not str and not is_short_int(vertex):
            return ABSENT
        cdef int32_t number = self.table.find(vertex)
        if number != ABSENT:
            return ABSENT if self.changed and number in self.changed else number
        if self.count >= most:
            return ABSENT
        if (
            type(vertex) is int and id_bytes > 18
            or str(vertex).isascii() and len(str(vertex)) <= id_bytes
        ):
            number = self.table.append(vertex)
            self.count = self.span = self.table.count
        return number

    def copy(self):
        """For `retire` and `admit`. It takes as long as there have been changes."""
        cdef Vertices twin = Vertices.__new__(Vertices)
        twin.table, twin.count, twin.span = self.table, self.count, self.span
        twin.changed, twin.later = self.changed.copy(), self.later.copy()
        twin.old_neighbours = self.old_neighbours.copy()
        return twin

    def retire(self, int32_t number, neighbours):
        self.later[str(self.id_of(number))] = number
        self.changed[number], self.old_neighbours[number] = None, frozenset(map(str, neighbours))
        self.count -= 1

    def admit(self, vertex, neighbour, limits):
        """Number a vertex that a changed graph lacks, and whose first edge leads to `neighbour`.

        One that comes back beside an old neighbour gets its old number, and so its old place in
        an index. Any other is new, whatever its id.
        """
        check_count("vertices", self.count + 1, limits.vertices)
        vertex = new_id(vertex, "vertex", limits.id_bytes)
        number = self.later.get(str(vertex))
        if str(neighbour) in self.old_neighbours.pop(number, ()):
            del self.changed[number]
        else:
            number = self.span
            self.span += 1
        self.changed[number], self.later[str(vertex)] = vertex, number
        self.count += 1
        return number


cdef inline bint is_short_int(value) except -1:
    cdef int overflow = 0
    return (
        type(value) is int and -LONG < PyLong_AsLongLongAndOverflow(value, &overflow) < LONG
        and not overflow
    )
