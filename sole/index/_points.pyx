"""Where on the earth a spot lies."""

cimport cython
from libc.math cimport NAN, isnan, remainder


@cython.final
cdef class Points:
    """Reads a graph's `Coordinates`."""

    def __init__(self, coordinates):
        self.degrees, self.changes = coordinates._degrees, coordinates._changes

    cdef tuple at(self, Spot spot):
        """`(lat, lon)` on the straight line between its ends, the short way round, or None."""
        cdef double lat, lon, end_lat, end_lon
        lat, lon = self.of(spot.source)
        if spot.target >= 0:
            end_lat, end_lon = self.of(spot.target)
            lat += spot.fraction * (end_lat - lat)
            lon = remainder(lon + spot.fraction * remainder(end_lon - lon, 360), 360)
        return None if isnan(lat) else (lat, lon)

    cdef (double, double) of(self, int32_t vertex) except *:
        if self.changes and vertex in self.changes:
            return self.changes[vertex]
        if vertex >= self.degrees.shape[0]:
            return NAN, NAN
        return self.degrees[vertex, 0], self.degrees[vertex, 1]
