"""Points of the unit sphere as vectors, and boxes round them."""

from libc.math cimport cos, fabs, pi, sin, sqrt


cdef struct Vector:
    double x, y, z


cdef struct Box:
    Vector low, high


cdef inline Vector in_space(double lat, double lon) noexcept nogil:
    lat, lon = lat * (pi / 180), lon * (pi / 180)
    return Vector(cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat))


cdef inline Box box_round(Vector one, Vector other) noexcept nogil:
    cdef double bulge = dot(minus(one, other), minus(one, other)) / 4  # of the arc over its chord
    cdef Box box = joined(Box(one, one), Box(other, other))
    return Box(
        minus(box.low, Vector(bulge, bulge, bulge)), minus(box.high, Vector(-bulge, -bulge, -bulge))
    )


cdef inline Box joined(Box a, Box b) noexcept nogil:
    return Box(
        Vector(min(a.low.x, b.low.x), min(a.low.y, b.low.y), min(a.low.z, b.low.z)),
        Vector(max(a.high.x, b.high.x), max(a.high.y, b.high.y), max(a.high.z, b.high.z)),
    )


cdef inline bint overlap(const Box* a, const Box* b) noexcept nogil:
    return (
        (a.low.x <= b.high.x) & (b.low.x <= a.high.x)
        & (a.low.y <= b.high.y) & (b.low.y <= a.high.y)
        & (a.low.z <= b.high.z) & (b.low.z <= a.high.z)
    )


cdef inline double squared_gap(const Box* box, Vector point) noexcept nogil:
    cdef Vector below = minus(box.low, point), above = minus(point, box.high)
    cdef double x = max(below.x, above.x), y = max(below.y, above.y), z = max(below.z, above.z)
    cdef Vector doubled = Vector(x + fabs(x), y + fabs(y), z + fabs(z))  # or 0, without a branch
    return dot(doubled, doubled) / 4


cdef inline bint comes_before(Vector a, Vector b) noexcept nogil:
    return a.x < b.x or a.x == b.x and (a.y < b.y or a.y == b.y and a.z < b.z)


cdef inline Vector between(Vector one, Vector other, double share) noexcept nogil:
    """The point of the sphere above that share of the chord."""
    cdef Vector step = minus(other, one)
    return unit(Vector(one.x + share * step.x, one.y + share * step.y, one.z + share * step.z))


cdef inline Vector unit(Vector a) noexcept nogil:
    cdef double size = sqrt(dot(a, a))
    return Vector(a.x / size, a.y / size, a.z / size)


cdef inline Vector minus(Vector a, Vector b) noexcept nogil:
    return Vector(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline double dot(Vector a, Vector b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector cross(Vector a, Vector b) noexcept nogil:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)
