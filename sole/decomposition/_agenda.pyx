"""A set of numbers that are yet to be dealt with, as bits.

Junctions that are close in the graph are close in number, so a small repair reads few words.
"""

import numpy as np

cimport cython

cdef enum:
    NONE = -1


@cython.final
cdef class Agenda:
    def __init__(self, int32_t count):
        self.words = np.zeros(count // 32 + 1, np.uint32)
        self.lowest, self.highest = self.words.shape[0], NONE

    cdef void add(self, int32_t number) noexcept nogil:
        self.words[number >> 5] |= 1U << (number & 31)
        if self.lowest > self.highest:
            self.lowest = self.highest = number >> 5
        self.lowest, self.highest = min(self.lowest, number >> 5), max(self.highest, number >> 5)

    cdef int32_t take_lowest(self) noexcept nogil:
        """Returns -1 when none is left."""
        cdef int bit = 0
        while self.lowest <= self.highest and not self.words[self.lowest]:
            self.lowest += 1
        if self.lowest > self.highest:
            return NONE
        while not self.words[self.lowest] >> bit & 1:
            bit += 1
        self.words[self.lowest] ^= 1U << bit
        return 32 * self.lowest + bit

    cdef int32_t take_highest(self) noexcept nogil:
        cdef int bit = 31
        while self.lowest <= self.highest and not self.words[self.highest]:
            self.highest -= 1
        if self.lowest > self.highest:
            return NONE
        while not self.words[self.highest] >> bit & 1:
            bit -= 1
        self.words[self.highest] ^= 1U << bit
        return 32 * self.highest + bit

    cdef object take_all(self):
        return np.array([number for number in iter(lambda: self.take_lowest(), NONE)], np.int32)
