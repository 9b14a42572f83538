"""A decay's factor at a distance."""

import numpy as np

cimport cython
from libc.math cimport exp, exp2, pow

cdef dict KINDS = {
    "linear": LINEAR,
    "exponential": BY_HALVES,
    "gaussian": GAUSSIAN,
    "power": POWER,
    "logistic": LOGISTIC,
    "steps": STEPS,
}


@cython.final
cdef class Fading:
    def __init__(self, decay, resolution):
        kind, parameters = decay
        self.kind, self.step = KINDS[kind], resolution.step
        if self.kind == BY_HALVES and not parameters:
            self.kind = BY_SHARE
        elif self.kind == STEPS:  # Their ends are rounded as radii are, so the boundary counts.
            self.step_ends = np.array(
                [resolution.to_units(end) for end in parameters[::2]], np.int64
            )
            self.step_factors = np.array([*parameters[1::2], 0.0])
        elif parameters:
            self.first, self.second = parameters[0], parameters[len(parameters) - 1]

    @property
    def memory_bytes(self):
        return 1200 + 16 * self.step_ends.shape[0] if self.kind == STEPS else 500

    cdef double factor(self, int64_t distance, double radii) noexcept nogil:
        """Both are in units. `radii` is the facility's and the query's together."""
        cdef double length = distance * self.step
        cdef Py_ssize_t i = 0
        if self.kind == LINEAR:
            return 1 - distance / radii if radii else 1
        if self.kind == BY_SHARE:
            return exp(-distance / radii) if radii else 1
        if self.kind == BY_HALVES:
            return exp2(-length / self.first)
        if self.kind == GAUSSIAN:
            return exp(-0.5 * (length / self.first) * (length / self.first))
        if self.kind == POWER:
            return pow(self.second / max(length, self.second), self.first)
        if self.kind == LOGISTIC:
            return 1 / (1 + exp((length - self.first) / self.second))
        while i < self.step_ends.shape[0] and distance > self.step_ends[i]:
            i += 1
        return self.step_factors[i]
