from libc.math cimport exp, exp2, pow
from libc.stdint cimport int64_t

from sole.decomposition.no_path cimport NO_PATH
from sole.numeric._tree cimport Reach


cdef enum Kind:
    LINEAR, BY_SHARE, BY_HALVES, GAUSSIAN, POWER, LOGISTIC, STEPS


cdef class Fading:
    cdef Kind kind
    cdef double first, second  # its parameters
    cdef double step  # the length of one unit
    cdef const int64_t[::1] step_ends
    cdef const double[::1] step_factors


cdef inline double whole_radius(const Reach* reach) noexcept nogil:
    """In units, with the approach. One past every distance was cut short, but must fade in full."""
    cdef int64_t units = reach.radius + reach.approach
    return units if units <= NO_PATH // 4 else reach.unbounded


cdef inline double factor(Fading fading, int64_t distance, double radii) noexcept nogil:
    """Both are in units. `radii` is the facility's and the query's together."""
    cdef double length = distance * fading.step
    cdef Py_ssize_t i = 0
    if fading.kind == LINEAR:
        return 1 - distance / radii if radii else 1
    if fading.kind == BY_SHARE:
        return exp(-distance / radii) if radii else 1
    if fading.kind == BY_HALVES:
        return exp2(-length / fading.first)
    if fading.kind == GAUSSIAN:
        return exp(-0.5 * (length / fading.first) * (length / fading.first))
    if fading.kind == POWER:
        return pow(fading.second / max(length, fading.second), fading.first)
    if fading.kind == LOGISTIC:
        return 1 / (1 + exp((length - fading.first) / fading.second))
    while i < fading.step_ends.shape[0] and distance > fading.step_ends[i]:
        i += 1
    return fading.step_factors[i]
