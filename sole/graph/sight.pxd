"""What an obstacle hides of a street, as seen from a point. Replays rely on these rules.

The work is done in metres, on the plane that touches the earth at the point, which is its origin.
A step of an obstacle hides a spot if it crosses the straight line there, with three exceptions.
The point may be so near the step that it could be on either side. The spot may be so near that
the street runs along the obstacle, or over it. And a shore lets a point leave the water.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from sole.graph.space cimport Vector, cross, dot, minus, unit

cdef enum:
    NOISE_M = 5  # of a point's position
    BESIDE_M = 2  # of a street's, against the obstacle's
    UMBRAS = 16


cdef struct Flat:
    double x, y


cdef struct Plane:
    Vector origin, x, y  # The axes are as long as the earth's radius. Seen from above, y is left.


cdef struct Step:
    Flat start, end


# The line from the point to a spot, and the way that the spot would move along its street.
cdef struct Sight:
    Plane plane
    Flat spot
    Flat heading  # of length 1, or 0 at a vertex
    double hidden_m  # the longest `shadow` so far
    Step caster  # of that shadow


# All that lies wholly behind a step: beyond three lines, each with a normal of length 1.
cdef struct Umbra:
    Flat left, right, front
    double depth


# The last steps that hid something. They spare a point that is shut in most of its search.
cdef struct Umbras:
    Umbra[UMBRAS] each
    int64_t count


cdef inline Plane plane_at(Vector here, double radius_m) noexcept nogil:
    cdef Vector x = unit(cross(Vector(0, 0, 1) if fabs(here.z) < 0.9 else Vector(1, 0, 0), here))
    x = Vector(x.x * radius_m, x.y * radius_m, x.z * radius_m)
    return Plane(here, x, cross(here, x))


cdef inline Flat flat(const Plane* plane, Vector point) noexcept nogil:
    point = minus(point, plane.origin)
    return Flat(dot(point, plane.x), dot(point, plane.y))


cdef inline double shadow(const Sight* sight, Flat start, Flat end, bint is_shore) noexcept nogil:
    """The metres that the spot can move and surely stay hidden, or -1 if it is not hidden."""
    cdef Flat spot = sight.spot, heading = sight.heading, step = less(end, start)
    # An end on the line counts for one side, so nothing slips between two steps.
    if (turn(spot, start) > 0) == (turn(spot, end) > 0):
        return -1
    cdef double point_side = turn(start, step), spot_side = turn(step, less(spot, start))
    if (point_side > 0) == (spot_side > 0) or is_shore and point_side < 0:
        return -1
    if is_within(Flat(0, 0), start, step, NOISE_M) or is_within(spot, start, step, BESIDE_M):
        return -1
    cdef double beside = fabs(spot_side) - BESIDE_M * sqrt(along(step, step))
    return min(
        ahead(turn(spot, start), turn(start, heading)),
        ahead(turn(spot, end), turn(end, heading)),
        ahead(beside, turn(heading, step) if spot_side > 0 else turn(step, heading)),
        way_to_circle(less(start, spot), heading),
        way_to_circle(less(end, spot), heading),
    )


cdef inline void remember(Umbras* umbras, Step step) noexcept nogil:
    if turn(step.start, step.end) < 0:
        step = Step(step.end, step.start)
    cdef Flat front = left_of(less(step.start, step.end))
    umbras.each[umbras.count % UMBRAS] = Umbra(
        left_of(step.start),
        left_of(Flat(-step.end.x, -step.end.y)),
        front,
        along(front, step.start) + BESIDE_M,
    )
    umbras.count += 1


cdef inline bint covers(const Umbras* umbras, Flat centre, double radius_m) noexcept nogil:
    """Whether one step hides all of a disc."""
    cdef const Umbra* umbra
    cdef int at
    for at in range(min(umbras.count, <int64_t>UMBRAS)):
        umbra = &umbras.each[at]
        if radius_m < min(
            along(umbra.left, centre),
            along(umbra.right, centre),
            along(umbra.front, centre) - umbra.depth,
        ):
            return True
    return False


cdef inline Flat left_of(Flat a) noexcept nogil:
    cdef double size = sqrt(along(a, a))
    return Flat(-a.y / size, a.x / size)


cdef inline double ahead(double gap, double rate) noexcept nogil:
    """How far until a gap closes, or infinity if it never does."""
    return gap / rate if rate != 0 and gap / rate >= 0 else INFINITY


cdef inline double way_to_circle(Flat centre, Flat heading) noexcept nogil:
    cdef double room = BESIDE_M * BESIDE_M - turn(heading, centre) * turn(heading, centre)
    if room < 0 or along(heading, centre) <= 0:
        return INFINITY
    return max(along(heading, centre) - sqrt(room), 0.0)


cdef inline bint is_within(Flat point, Flat start, Flat step, double metres) noexcept nogil:
    point = less(point, start)
    cdef double share = min(max(along(point, step) / along(step, step), 0.0), 1.0)
    point = less(point, Flat(share * step.x, share * step.y))
    return along(point, point) <= metres * metres


cdef inline Flat less(Flat a, Flat b) noexcept nogil:
    return Flat(a.x - b.x, a.y - b.y)


cdef inline double along(Flat a, Flat b) noexcept nogil:
    return a.x * b.x + a.y * b.y


cdef inline double turn(Flat a, Flat b) noexcept nogil:
    """Positive if `b` points to the left of `a`."""
    return a.x * b.y - a.y * b.x
