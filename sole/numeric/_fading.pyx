"""A decay's factor at a distance."""

import numpy as np

cimport cython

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

    def factors(self, const int64_t[::1] distances, double radius):
        """All are in units."""
        cdef double[::1] found = np.empty(distances.shape[0])
        cdef Py_ssize_t i
        for i in range(distances.shape[0]):
            found[i] = factor(self, distances[i], radius)
        return found.base
