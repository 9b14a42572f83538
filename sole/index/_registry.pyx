"""The facilities of an index, by id and by the number that its store knows them under.

A change goes to the store first, and is entered here only if the store took it. Python runs signal
handlers between bytecodes, and this module has none, so Ctrl-C cannot come between the two.

A category has a number for as long as it has a facility. That of the category None is always 0.
"""

import numpy as np

from sole.results import Effect, Facility

cimport cython
from cpython.list cimport PyList_GET_ITEM
from cpython.ref cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.stdint cimport int32_t, int64_t

from sole.prefetch cimport prefetch

cdef int64_t EXACT_AS_FLOAT = 2**53

# A named tuple's own constructor is written in Python.
cdef object new_tuple = tuple.__new__


@cython.final
cdef class Registry:
    cdef readonly dict numbers  # by the id's text
    # The fields of each Facility, in a plain tuple, which the garbage collector soon ignores.
    cdef list facilities
    cdef list vacant
    cdef readonly dict categories  # their numbers, by name
    cdef readonly tuple all_categories  # those numbers
    cdef dict category_sizes  # by name
    cdef object store, to_length
    cdef double divisor

    def __init__(self, store, resolution):
        self.store, self.numbers, self.facilities, self.vacant = store, {}, [], []
        self.to_length, self.divisor = resolution.to_length, resolution.exact_divisor
        self.categories, self.all_categories, self.category_sizes = {}, (), {}

    def facility(self, str text):
        return new_tuple(Facility, self.facilities[self.numbers[text]])

    def effects(self, list found):
        """Describe the pairs of a number and a distance that the store found."""
        cdef Py_ssize_t number, field
        cdef int64_t units
        cdef PyObject* fields
        # These objects are seldom in the cache, so ask for them all before waiting for any.
        for number, _ in found:
            prefetch(PyList_GET_ITEM(self.facilities, number))
        for number, _ in found:
            fields = PyList_GET_ITEM(self.facilities, number)
            for field in range(4):
                prefetch(PyTuple_GET_ITEM(<object>fields, field))
        cdef list effects = []
        for number, units in found:
            facility, vertex, weight, radius, _ = <tuple>self.facilities[number]
            if self.divisor and units < EXACT_AS_FLOAT:
                distance = units / self.divisor
            else:
                distance = self.to_length(units)
            effects.append(new_tuple(Effect, (facility, vertex, weight, radius, distance)))
        return effects

    def put(self, str text, facility, vertex, radius):
        number = self.numbers.get(text)
        if number is None:
            number = self.unused_number(0)
        category = self.categories.get(facility[4])
        if category is None:
            category = self.number_categories([facility])[facility[4]]
        self.store.put(number, text, vertex, facility[2], radius, category)
        self.count_in(facility[4], category)
        self.enter(number, text, facility)

    def put_many(self, list texts, list facilities, vertices, weights, radii):
        """The texts are distinct."""
        cdef int32_t[::1] numbers = np.empty(len(texts), np.int32)
        cdef int32_t[::1] categories = np.empty(len(texts), np.int32)
        cdef dict category_numbers = self.number_categories(facilities)
        cdef Py_ssize_t i, new_count = 0
        for i in range(len(texts)):
            categories[i] = category_numbers[facilities[i][4]]
            number = self.numbers.get(texts[i])
            numbers[i] = self.unused_number(new_count) if number is None else number
            new_count += number is None
        self.store.put_many(numbers.base, texts, vertices, weights, radii, categories.base)
        for i in range(len(texts)):
            self.count_in(facilities[i][4], categories[i])
        for i in range(len(texts)):
            self.enter(numbers[i], texts[i], facilities[i])

    def remove(self, str text):
        self.store.remove(self.numbers[text])
        self.strike(text)

    def remove_many(self, list texts):
        """The texts are distinct."""
        self.store.remove_many(np.array([self.numbers[text] for text in texts], np.int32))
        for text in texts:
            self.strike(text)

    def standing_on(self, vertices):
        return [self.facilities[number] for number in self.store.facilities_on(vertices)]

    def refresh(self, vertices, list texts):
        """Remove these facilities, and place the others on the vertices again."""
        removed = {self.numbers[text] for text in texts}
        stale = [number for number in self.store.facilities_on(vertices) if number not in removed]
        self.store.refresh(np.array(stale, np.int32), np.array(list(removed), np.int32))
        for text in texts:
            self.strike(text)

    cdef Py_ssize_t unused_number(self, Py_ssize_t turn) except -1:
        """The number that a new facility gets, after so many others."""
        if turn < len(self.vacant):
            return self.vacant[len(self.vacant) - 1 - turn]
        return len(self.facilities) + turn - len(self.vacant)

    cdef enter(self, number, str text, facility):
        if number == len(self.facilities):
            self.facilities.append(None)
        elif self.facilities[number] is None:
            self.vacant.pop()
        else:
            self.count_out(self.facilities[number][4])
        self.numbers[text], self.facilities[number] = number, facility

    cdef strike(self, str text):
        number = self.numbers.pop(text)
        self.count_out(self.facilities[number][4])
        self.facilities[number] = None
        self.vacant.append(number)

    cdef dict number_categories(self, list facilities):
        """The categories' numbers as they would be with these facilities."""
        cdef dict numbers = {None: 0, **self.categories}
        cdef set taken = set(numbers.values())
        cdef int32_t unused = 0
        for facility in facilities:
            if facility[4] not in numbers:
                unused += 1
                while unused in taken:
                    unused += 1
                numbers[facility[4]] = unused
        return numbers

    cdef count_in(self, name, number):
        size = self.category_sizes.get(name, 0)
        self.category_sizes[name] = size + 1
        if size == 0:
            self.categories[name] = number
            self.all_categories = tuple(self.categories.values())

    cdef count_out(self, name):
        size = self.category_sizes[name]
        self.category_sizes[name] = size - 1
        if size == 1:
            del self.category_sizes[name], self.categories[name]
            self.all_categories = tuple(self.categories.values())
