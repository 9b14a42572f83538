"""The nearest of many short arcs of great circles, by a packed tree of boxes in space.

The segments are sorted along a Hilbert curve. A box of the lowest level goes round eight of them,
and each higher one round eight boxes. A vertex is a segment whose two ends are one. With 24 bytes
for a point, 8 for a segment and 7 for its share of the boxes, streets take about 40 bytes a vertex.

An answer depends on the segments alone, never on their order or on the tree: each distance is
worked out from ends in a fixed order and rounded, and ties go by the ends' ids as text.
Ids need the interpreter, so a batch is searched without them, and only its ties a second time.

Obstacles have a tree of the same kind. Most points cost one look into it, which finds the way to
their nearest spot clear. The others are searched again, for the nearest spot that is in sight.
"""

import numpy as np

from sole.graph.sphere import EARTH_RADIUS_M

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, asin, atan2, fabs, rint, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from sole.graph._vertices cimport Vertices
from sole.graph.sight cimport (
    NOISE_M,
    Flat,
    Sight,
    Step,
    Umbras,
    along,
    covers,
    flat,
    less,
    plane_at,
    remember,
    shadow,
)
from sole.graph.space cimport (
    Box,
    Vector,
    between,
    box_round,
    comes_before,
    cross,
    dot,
    in_space,
    joined,
    minus,
    overlap,
    squared_gap,
)

cdef enum:
    FANOUT = 8
    MAX_LEVELS = 12
    MAX_PARTS = 8

cdef double RADIUS_M = EARTH_RADIUS_M
cdef double PAST_SHADOW_M = 0.001


cdef struct Found:
    int32_t source, target  # -1 if there is none
    double fraction, metres


# The nearest so far. Its fraction is worked out only if it stays so.
cdef struct Best:
    Found found
    Vector one, other  # its ends, in their fixed order
    bint turned  # whether `one` is the target
    bint is_inside  # whether `found.fraction` has yet to be worked out
    double bound  # in radii: nothing farther by a straight line, never the longer, can even tie
    bint is_tied  # with another, and that is not settled


cdef struct Query:
    Vector here
    bint settles_ties
    bint needs_sight  # whether spots behind an obstacle are passed over
    Sight sight
    Umbras umbras


# Some segments of a tier, and the set of those that are hidden, or NULL. The finder holds both.
cdef struct Part:
    int tier
    PyObject* segments
    PyObject* hidden


_FOUND = np.dtype([("source", "i4"), ("target", "i4"), ("fraction", "f8"), ("metres", "f8")])
_VECTOR = np.dtype([("x", "f8"), ("y", "f8"), ("z", "f8")])


@cython.final
cdef class Segments:
    cdef const int32_t[::1] numbers  # of the vertices, by point
    cdef Vector[::1] points
    cdef const int32_t[:, ::1] ends  # points, by segment
    cdef Box[::1] boxes
    cdef int64_t[MAX_LEVELS + 1] level_starts
    cdef int levels

    def __init__(self, numbers, const double[:, ::1] degrees, const int32_t[:, ::1] ends):
        """`numbers` and `degrees` describe the points, and each segment has two of those."""
        self.numbers, self.points = numbers, np.empty(len(numbers), _VECTOR)
        cdef uint64_t[::1] keys = np.empty(ends.shape[0], np.uint64)
        cdef Py_ssize_t i, count = ends.shape[0]
        with nogil:
            for i in range(degrees.shape[0]):
                self.points[i] = in_space(degrees[i, 0], degrees[i, 1])
            for i in range(count):
                keys[i] = hilbert(
                    (degrees[ends[i, 0], 0] + degrees[ends[i, 1], 0]) / 2,
                    (degrees[ends[i, 0], 1] + degrees[ends[i, 1], 1]) / 2,
                )
        self.ends = np.asarray(ends)[np.argsort(keys)]
        while count > 1 or count and not self.levels:
            count = (count - 1) // FANOUT + 1
            self.level_starts[self.levels + 1] = self.level_starts[self.levels] + count
            self.levels += 1
        self.boxes = np.empty(self.level_starts[self.levels], [("low", _VECTOR), ("high", _VECTOR)])
        with nogil:
            self.fill_boxes()

    def __len__(self):
        return self.ends.shape[0]

    cdef void fill_boxes(self) noexcept nogil:
        cdef int level
        cdef int64_t child
        cdef Box box
        cdef Box* parent
        for level in range(self.levels):
            for child in range(self.children_below(level)):
                box = self.child_box(level, child)
                parent = &self.boxes[self.level_starts[level] + child // FANOUT]
                parent[0] = joined(parent[0], box) if child % FANOUT else box

    cdef inline int gaps(self, int level, int64_t box, Vector here, double* gaps) noexcept nogil:
        """Set the squared distance to each child of a box, and return their number."""
        cdef int64_t first = box * FANOUT
        cdef int i, count = min(<int64_t>FANOUT, self.children_below(level) - first)
        cdef Box own
        for i in range(count):
            own = self.child_box(level, first + i)
            gaps[i] = squared_gap(&own, here)
        return count

    cdef void cast_shadows(
        self, int level, int64_t box, const Box* around, Sight* sight
    ) noexcept nogil:
        """Of the obstacles in a box. A shore's points have the number 1."""
        cdef int64_t child, first = box * FANOUT
        cdef Vector start, end
        cdef Step step
        cdef double metres
        for child in range(first, min(first + FANOUT, self.children_below(level))):
            if level:
                if overlap(&self.boxes[self.level_starts[level - 1] + child], around):
                    self.cast_shadows(level - 1, child, around, sight)
                continue
            start, end = self.points[self.ends[child, 0]], self.points[self.ends[child, 1]]
            step = Step(flat(&sight.plane, start), flat(&sight.plane, end))
            metres = shadow(sight, step.start, step.end, self.numbers[self.ends[child, 0]])
            # The plane has the far side of the globe too.
            if metres > sight.hidden_m and dot(start, sight.plane.origin) > 0:
                sight.hidden_m, sight.caster = metres, step

    cdef inline Box child_box(self, int level, int64_t child) noexcept nogil:
        return self.boxes[self.level_starts[level - 1] + child] if level else self.box_of(child)

    cdef inline Best candidate(self, int64_t segment) noexcept nogil:
        cdef int32_t start = self.ends[segment, 0], end = self.ends[segment, 1]
        cdef Best new
        new.turned, new.is_tied = comes_before(self.points[end], self.points[start]), False
        new.one = self.points[end if new.turned else start]
        new.other = self.points[start if new.turned else end]
        new.found = Found(self.numbers[start], self.numbers[end], 0, 0)
        return new

    cdef inline Box box_of(self, int64_t segment) noexcept nogil:
        return box_round(self.points[self.ends[segment, 0]], self.points[self.ends[segment, 1]])

    cdef inline int64_t children_below(self, int level) noexcept nogil:
        if level == 0:
            return self.ends.shape[0]
        return self.level_starts[level] - self.level_starts[level - 1]


@cython.final
cdef class Finder:
    """Searches tiers of segments, each with a margin in metres.

    A later tier wins if no earlier one has any in range, or if it is nearer by at least its margin.
    A tier is a list of `(segments, hidden)`, where `hidden` is a set of `(source, target)`.

    Where `obstacles` hide the winner, the nearest spot in sight wins by the same rules, if any is
    in range. But a tier with an infinite margin still yields to a hidden spot of an earlier one.
    """

    cdef list tiers
    cdef Part[MAX_PARTS] parts
    cdef int part_count
    cdef const double[::1] margins_m
    cdef Segments obstacles
    cdef Vertices vertices
    cdef bint directed
    cdef double steps_per_metre  # distances are rounded to these

    def __init__(self, tiers, vertices, directed, steps_per_metre, margins_m, obstacles=None):
        self.obstacles = obstacles or None
        self.tiers, self.vertices, self.margins_m = tiers, vertices, np.array(margins_m, float)
        self.directed, self.steps_per_metre = directed, steps_per_metre
        for tier, parts in enumerate(tiers):
            for segments, hidden in parts:
                assert self.part_count < MAX_PARTS
                if (<Segments?>segments).levels:
                    self.parts[self.part_count] = Part(tier, <PyObject*>segments, NULL)
                    if hidden:
                        self.parts[self.part_count].hidden = <PyObject*>hidden
                    self.part_count += 1

    def nearest(self, double lat, double lon, double limit_m):
        """`(source, target, fraction, metres)`, or None."""
        cdef Best best
        if not self.find(in_space(lat, lon), limit_m, True, &best):
            return None
        cdef Found found = seen_from_source(best, self.is_backward(best.found))
        return found.source, found.target, found.fraction, found.metres

    def least_distance(self, double lat, double lon, double limit_m):
        """The metres to the nearest segment of any tier, or infinity past the limit."""
        cdef Best best
        cdef Query query
        cdef double least = INFINITY
        query.here, query.settles_ties, query.needs_sight = in_space(lat, lon), False, False
        for tier in range(len(self.tiers)):
            if self.find_in(tier, &query, limit_m, &best):
                least = min(least, best.found.metres)
        return least

    def nearest_many(self, const double[::1] lats, const double[::1] lons, double limit_m):
        """Quickest if neighbours come together. Several threads can call it at once."""
        cdef Py_ssize_t i, count = lats.shape[0]
        cdef Found[::1] found = np.empty(count, _FOUND)
        cdef uint8_t[::1] room = np.empty(count * sizeof(Best) + 1, np.uint8)
        cdef Best* bests = <Best*>&room[0]
        cdef Found last = Found(-1, -1, 0, 0)
        cdef bint is_backward = False
        with nogil:
            for i in range(count):
                self.find(in_space(lats[i], lons[i]), limit_m, False, &bests[i])
        for i in range(count):
            if bests[i].is_tied:
                self.find(in_space(lats[i], lons[i]), limit_m, True, &bests[i])
            found[i] = bests[i].found
            if found[i].source >= 0:
                if found[i].source != last.source or found[i].target != last.target:
                    last, is_backward = found[i], self.is_backward(found[i])
                found[i] = seen_from_source(bests[i], is_backward)
        return found.base

    cdef bint find(
        self, Vector here, double limit_m, bint settles_ties, Best* best
    ) except -1 nogil:
        cdef Query query
        cdef Best seen
        query.here, query.settles_ties, query.needs_sight = here, settles_ties, False
        cdef int tier = self.choose(&query, self.margins_m.shape[0], limit_m, best)
        if tier < 0:
            return False
        if self.obstacles is not None and best.found.metres > NOISE_M:
            query.sight.plane, query.sight.heading = plane_at(here, RADIUS_M), Flat(0, 0)
            query.umbras.count = 0
            query.needs_sight = self.is_hidden(&query, best, nearest_share(here, best))
        if query.needs_sight:
            tier += 1
            while tier < self.margins_m.shape[0] and self.margins_m[tier] < INFINITY:
                tier += 1
            if self.choose(&query, tier, limit_m, &seen) >= 0:
                best[0] = seen
        if best.is_inside:
            best.found.fraction = fraction_of(here, best.one, best.other)
        return True

    cdef inline int choose(
        self, Query* query, int tiers, double limit_m, Best* best
    ) except -2 nogil:
        """The winner's tier, of the first so many, or -1."""
        cdef Best rival
        cdef int tier, chosen = -1
        best.found, best.is_tied = Found(-1, -1, 0, INFINITY), False
        for tier in range(tiers):
            if chosen >= 0:
                limit_m = rint((best.found.metres - self.margins_m[tier]) * 1000) / 1000
            if limit_m >= 0 and self.find_in(tier, query, limit_m, &rival):
                best[0], chosen = rival, tier
        return chosen

    cdef inline bint find_in(
        self, int tier, Query* query, double limit_m, Best* best
    ) except -1 nogil:
        cdef Part* part
        cdef int at
        best.found, best.bound = Found(-1, -1, 0, limit_m + 0.001), self.bound(limit_m + 0.001)
        for at in range(self.part_count):
            part = &self.parts[at]
            if part.tier == tier:
                self.search(part, (<Segments>part.segments).levels - 1, 0, query, best)
        best.found.metres = rint(best.found.metres * 1000) / 1000
        return best.found.source >= 0 and best.found.metres <= limit_m

    cdef int search(
        self, Part* part, int level, int64_t box, Query* query, Best* best
    ) except -1 nogil:
        cdef double[FANOUT] gaps
        cdef int i, nearest, count = (<Segments>part.segments).gaps(level, box, query.here, gaps)
        cdef double least
        while True:
            nearest, least = 0, gaps[0]
            for i in range(1, count):
                nearest, least = i if gaps[i] < least else nearest, min(least, gaps[i])
            if least > best.bound * best.bound:
                return 0
            gaps[nearest] = INFINITY
            if query.needs_sight and is_covered(
                query, (<Segments>part.segments).child_box(level, box * FANOUT + nearest)
            ):
                continue
            if level:
                self.search(part, level - 1, box * FANOUT + nearest, query, best)
            else:
                self.consider(part, box * FANOUT + nearest, query, best)

    cdef inline double bound(self, double metres) noexcept nogil:
        return (metres + 2 / self.steps_per_metre) / RADIUS_M

    cdef inline int consider(
        self, Part* part, int64_t segment, Query* query, Best* best
    ) except -1 nogil:
        cdef Best new = (<Segments>part.segments).candidate(segment)
        if not project(query.here, best.bound, &new):
            return 0
        if query.needs_sight and not self.move_into_sight(query, best.bound, &new):
            return 0
        new.found.metres = rint(new.found.metres * self.steps_per_metre) / self.steps_per_metre
        if new.found.metres > best.found.metres:
            return 0
        if part.hidden != NULL:
            with gil:
                if (new.found.source, new.found.target) in <object>part.hidden:
                    return 0
        if new.found.metres == best.found.metres and best.found.source >= 0:
            if not query.settles_ties:
                best.is_tied = True
                return 0
            with gil:
                if self.names(best.found) <= self.names(new.found):
                    return 0
        new.bound = self.bound(new.found.metres)
        best[0] = new
        return 0

    cdef bint move_into_sight(self, Query* query, double bound, Best* segment) noexcept nogil:
        """Go from shadow to shadow to its nearest spot in sight, unless that is past the bound."""
        cdef Sight* sight = &query.sight
        cdef Flat step = less(flat(&sight.plane, segment.other), flat(&sight.plane, segment.one))
        cdef double length = sqrt(along(step, step)), nearest = nearest_share(query.here, segment)
        cdef double share, chord, least = INFINITY
        cdef Vector spot, seen
        cdef int way
        if not length:
            sight.heading = Flat(0, 0)
            return not self.is_hidden(query, segment, 0)
        for way in range(-1, 2, 2):
            if nearest == (way > 0):  # It is at that end already.
                continue
            sight.heading, share = Flat(way * step.x / length, way * step.y / length), nearest
            if not self.is_hidden(query, segment, share):
                return True
            while sight.hidden_m < length * ((way > 0) - share) * way:
                share = min(max(share + way * (sight.hidden_m + PAST_SHADOW_M) / length, 0.0), 1.0)
                spot = between(segment.one, segment.other, share)
                chord = sqrt(dot(minus(spot, query.here), minus(spot, query.here)))
                if chord > bound or chord >= least:
                    break
                if not self.is_hidden(query, segment, share):
                    least, seen = chord, spot
                    break
        if least == INFINITY:
            return False
        segment.is_inside = False
        segment.found.fraction = min(max(fraction_of(seen, segment.one, segment.other), 0.0), 1.0)
        segment.found.metres = 2 * RADIUS_M * asin(least / 2)
        return True

    cdef bint is_hidden(self, Query* query, const Best* segment, double share) noexcept nogil:
        """Whether an obstacle lies before the spot at this share of the segment's chord."""
        cdef Vector spot = between(segment.one, segment.other, share)
        cdef Box around = box_round(query.here, spot)
        query.sight.spot, query.sight.hidden_m = flat(&query.sight.plane, spot), -1
        self.obstacles.cast_shadows(self.obstacles.levels - 1, 0, &around, &query.sight)
        if query.sight.hidden_m >= 0:
            remember(&query.umbras, query.sight.caster)
        return query.sight.hidden_m >= 0

    cdef tuple names(self, Found found):
        """Of the ends, as text. Without direction, the source is the end whose id comes first."""
        source = str(self.vertices.id_of(found.source))
        target = str(self.vertices.id_of(found.target))
        return (source, target) if self.directed or source <= target else (target, source)

    cdef bint is_backward(self, Found found) except -1:
        return not self.directed and (
            str(self.vertices.id_of(found.source)) > str(self.vertices.id_of(found.target))
        )


def neighbours_together(const double[::1] lats, const double[::1] lons):
    """The points' positions, in their order along the curve."""
    cdef uint64_t[::1] keys = np.empty(lats.shape[0], np.uint64)
    cdef Py_ssize_t i
    with nogil:
        for i in range(lats.shape[0]):
            keys[i] = hilbert(lats[i], lons[i])
    return np.argsort(keys)


cdef inline Found seen_from_source(Best best, bint is_backward) noexcept nogil:
    cdef Found found = best.found
    if is_backward:
        found.source, found.target = found.target, found.source
    # Where the two ends coincide, the source is taken whichever way the segment is stored.
    if best.turned != is_backward and comes_before(best.one, best.other):
        found.fraction = (1e9 - rint(found.fraction * 1e9)) / 1e9
    else:
        found.fraction = rint(found.fraction * 1e9) / 1e9
    return found


cdef inline bint project(Vector here, double bound, Best* segment) noexcept nogil:
    """Set the metres to its nearest point, unless that is past the bound."""
    cdef Vector one = segment.one, other = segment.other
    cdef Vector from_one = minus(here, one), from_other = minus(here, other)
    cdef Vector normal = cross(one, minus(other, one))
    cdef double sine, size
    segment.is_inside = (
        dot(from_one, cross(normal, one)) > 0 and dot(from_other, cross(normal, other)) < 0
    )
    if segment.is_inside:
        sine = fabs(dot(from_one, normal)) / sqrt(dot(normal, normal))
        if sine > bound:
            return False
        segment.found.metres = RADIUS_M * asin(min(sine, 1.0))
        return True
    segment.found.fraction = dot(from_other, from_other) < dot(from_one, from_one)
    size = min(dot(from_one, from_one), dot(from_other, from_other))
    if size > bound * bound:
        return False
    segment.found.metres = 2 * RADIUS_M * asin(min(sqrt(size) / 2, 1.0))
    return True


cdef inline bint is_covered(const Query* query, Box box) noexcept nogil:
    cdef Vector span = minus(box.high, box.low)
    cdef Vector centre = minus(box.high, Vector(span.x / 2, span.y / 2, span.z / 2))
    cdef double radius_m = sqrt(dot(span, span)) / 2 * RADIUS_M + PAST_SHADOW_M
    return covers(&query.umbras, flat(&query.sight.plane, centre), radius_m)


cdef inline double nearest_share(Vector here, const Best* segment) noexcept nogil:
    """How far along its chord the spot lies that `project` has found."""
    if not segment.is_inside:
        return segment.found.fraction
    cdef Vector forward = cross(cross(segment.one, minus(segment.other, segment.one)), here)
    cdef double before = dot(minus(here, segment.one), forward)
    return min(max(before / dot(minus(segment.other, segment.one), forward), 0.0), 1.0)


cdef inline double fraction_of(Vector here, Vector one, Vector other) noexcept nogil:
    cdef Vector normal = cross(one, minus(other, one))
    cdef double size = sqrt(dot(normal, normal))
    return atan2(dot(minus(here, one), cross(normal, one)) / size, dot(here, one)) / atan2(
        size, dot(one, other)
    )


cdef inline uint64_t hilbert(double lat, double lon) noexcept nogil:
    """How far along the curve a point lies, on a grid of about 4 metres."""
    cdef uint32_t x = <uint32_t>((lon + 180) * 23_000), y = <uint32_t>((lat + 90) * 23_000)
    cdef uint32_t east, north, swap
    cdef uint64_t key = 0
    cdef int bit
    for bit in range(22, -1, -1):
        east, north = x >> bit & 1, y >> bit & 1
        key = key << 2 | (3 * east ^ north)
        # The two southern quarters are mirrored across a diagonal.
        swap = (x ^ y) & (north - 1)
        x, y = x ^ swap ^ (-east & (north - 1)), y ^ swap ^ (-east & (north - 1))
    return key
