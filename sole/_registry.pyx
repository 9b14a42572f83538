"""The facilities of an index, by id and by the number that its store knows them under.

A change goes to the store first, and is entered here only if the store took it. Python runs signal
handlers between bytecodes, and this module has none, so Ctrl-C cannot come between the two.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t


@cython.final
cdef class Registry:
    cdef readonly dict numbers  # by the id's text
    cdef readonly list facilities
    cdef list vacant
    cdef object store

    def __init__(self, store):
        self.store, self.numbers, self.facilities, self.vacant = store, {}, [], []

    def put(self, str text, facility, vertex, radius):
        number = self.numbers.get(text)
        if number is None:
            number = self.unused_number(0)
        self.store.put(number, text, vertex, facility[2], radius)
        self.enter(number, text, facility)

    def put_many(self, list texts, list facilities, vertices, weights, radii):
        """The texts are distinct."""
        cdef int32_t[::1] numbers = np.empty(len(texts), np.int32)
        cdef Py_ssize_t i, new_count = 0
        for i in range(len(texts)):
            number = self.numbers.get(texts[i])
            numbers[i] = self.unused_number(new_count) if number is None else number
            new_count += number is None
        self.store.put_many(numbers.base, texts, vertices, weights, radii)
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
        self.numbers[text], self.facilities[number] = number, facility

    cdef strike(self, str text):
        number = self.numbers.pop(text)
        self.facilities[number] = None
        self.vacant.append(number)
