"""The way of a single call from its arguments to its store, compiled since it is so often taken.

Whatever is at all unusual is left to the checks that are written in Python.
"""

from sole.arrays import NO_VERTEX as PYTHONS_NO_VERTEX
from sole.checks.fields import MAX_FIELDS_BYTES, checked_fields, checked_where
from sole.checks.ids import id_text, new_id, plain_id
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, SoleError, SumOverflowError
from sole.graph.resolution import PRODUCT_ERROR as PYTHONS_PRODUCT_ERROR
from sole.index._registry import REGISTRY_BYTES as PYTHONS_REGISTRY_BYTES
from sole.index.arguments import (
    MISSING, ORDERS, asked_categories, check_top, new_category, require
)
from sole.index.locating import LONGEST_WITH_PLACES, describe, listed, overflow
from sole.places import Entrances, Place, Snap, SnapAtPlace
from sole.results import stands

from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.math cimport fabs, isfinite, rint
from libc.stdint cimport int32_t, int64_t

from sole._lock cimport Lock
from sole.decomposition._positions cimport Spot
from sole.graph._vertices cimport Vertices
from sole.index._points cimport Points
from sole.index._registry cimport Entry, Registry, fields_bytes
from sole.numeric._filter cimport Filter
from sole.numeric._records cimport reach_of, spot_of
from sole.numeric._store cimport NumericStore
from sole.numeric._tree cimport Reach
from sole.numeric.summaries cimport Tally
from sole.tuples cimport PyObject_GenericSetDict, new_tuple

cdef int32_t NO_VERTEX = PYTHONS_NO_VERTEX
cdef int64_t REGISTRY_BYTES = PYTHONS_REGISTRY_BYTES
cdef int64_t SHORT_APPROACH = LONGEST_WITH_PLACES // 2
cdef int64_t LARGEST_PLAIN = 10**15
cdef double PRODUCT_ERROR = PYTHONS_PRODUCT_ERROR
cdef int64_t FIELDS_BYTES = MAX_FIELDS_BYTES
cdef object missing = MISSING


cdef class Calls:
    """The base of `IndexState`. It keeps at hand what it needs of the contents and the limits."""

    cdef readonly Lock lock
    cdef readonly list observers
    cdef readonly object combine, resolution
    cdef readonly bint numeric
    cdef readonly object travelled
    cdef object _contents, _limits
    cdef Vertices vertices
    cdef Registry registry
    cdef Points points
    cdef object length_of  # an edge, in units
    cdef object nearest  # segment to a point
    cdef double metres_per_length  # of an approach, or 0 if none counts
    cdef NumericStore compiled  # the store, or None if it is the one in Python
    cdef double units_per_length
    cdef int64_t network_bytes, budget_bytes, most_facilities, id_bytes
    # The last that a call gave, with their units and their `Fading`.
    cdef double last_radius
    cdef int64_t last_units
    cdef object last_decay, last_fading

    def __init__(self, combine, resolution):
        self.lock, self.observers = Lock(), []
        self.combine, self.numeric = combine, isinstance(combine, str)
        self.resolution, self.units_per_length = resolution, resolution.units_per_length

    @property
    def contents(self):
        return self._contents

    @contents.setter
    def contents(self, contents):
        self._contents, self.travelled = contents, contents.travelled
        self.vertices, self.registry = contents.vertices, contents.registry
        self.points, self.nearest = contents.locator.points, contents.locator.snapper.finder.nearest
        self.metres_per_length = contents.locator.metres_per_length
        self.length_of = contents.decomposition.geometry.length
        self.compiled = contents.store if self.numeric else None
        self.network_bytes = contents.network_bytes

    @property
    def limits(self):
        return self._limits

    @limits.setter
    def limits(self, limits):
        self.budget_bytes, self.most_facilities, self.id_bytes = [
            max(-1, min(2**62, each))
            for each in (limits.memory_bytes, limits.facilities, limits.id_bytes)
        ]
        self._limits = limits

    def add(self, vertex, facility, weight, radius, category, fields, lat, lon, max_snap_distance):
        if facility is missing or weight is missing or radius is missing:
            require(facility=facility, weight=weight, radius=radius)
        self.lock.take()
        try:
            return self.put(
                vertex, facility, weight, radius, category, merged(None, fields), lat, lon,
                max_snap_distance
            )
        finally:
            self.lock.give_back()

    def update(self, vertex, facility, weight, radius, category, fields, lat, lon, max_distance):
        self.lock.take()
        try:
            if (text := plain_text(facility, self.id_bytes)) not in self.registry.numbers:
                text = self._contents.known_text(facility)
            old = self.registry.standing(text)[0]
            _, old_weight, old_radius, _, old_category, id_is_int, old_fields = <tuple>old
            if vertex is None and lat is None and lon is None:
                vertex = Entrances(stands(self._contents.facility(text)))
                vertex = vertex if len(vertex) > 1 else vertex[0]
            return self.put(
                vertex,
                int(text) if id_is_int else text,
                old_weight if weight is None else weight,
                old_radius if radius is None else radius,
                old_category if category is None else category,
                merged(old_fields, fields), lat, lon, max_distance
            )
        finally:
            self.lock.give_back()

    def remove(self, facility, vertex, lat, lon, max_snap_distance):
        snap = None
        self.lock.take()
        try:
            if lat is not None or lon is not None:
                vertex = snap = self.snap(vertex, lat, lon, max_snap_distance)
            text = plain_text(facility, self.id_bytes)
            if (number := self.registry.numbers.get(text)) is None:
                text = self._contents.known_text(facility)
                number = self.registry.numbers[text]
            if vertex is not None:
                self._contents.check_stands_at(facility, vertex)
            for observer in self.observers:
                observer.facilities_changing((text,))
            self.registry.remove(number, text)
        finally:
            self.lock.give_back()
        return snap

    def tally(self, vertex, radius, categories, decay, within, where, lat, lon, max_snap_distance):
        cdef Spot spot
        cdef Reach reach
        names = None if categories is None else asked_categories(categories)
        filter = filter_of(radius, within, where)
        self.lock.take()
        try:
            if vertex is None or lat is not None or lon is not None:
                vertex = self.snap(vertex, lat, lon, max_snap_distance)
            self.locate(vertex, checked_radius(radius if within is None else within), &spot, &reach)
            terms = self.terms(names, self.fading_of(decay), filter)
            value, count = tally = self.tally_at(spot, reach, terms)
        finally:
            self.lock.give_back()
        if self.numeric and not isfinite(value):
            raise overflow(self.combine, describe(vertex))
        return tally if count or self.combine == "sum" else (None, 0)

    def top(
        self, vertex, k, radius, order, categories, decay, within, where, lat, lon, max_distance
    ):
        names = None if categories is None else asked_categories(categories)
        if not (is_plain_size(k) and k <= self._limits.k and order in ORDERS):
            check_top(k, order, self._limits.k)
        self.lock.take()
        try:
            if vertex is None or lat is not None or lon is not None:
                vertex = self.snap(vertex, lat, lon, max_distance)
            question = self.checked(vertex, radius, names, decay, within, where)
            effects = self.answer_top(question, k, order)
        finally:
            self.lock.give_back()
        if decay is not None and not all([isfinite(each.value) for each in effects]):
            raise SumOverflowError("a faded weight is too large for a 64-bit float")
        return effects

    def spelling(self, vertex):
        return self.vertices.id_of(self.vertices.number(vertex))

    def holds(self, facility):
        if (text := plain_text(facility, self.id_bytes)) is None:
            try:
                text = id_text(plain_id(facility, "facility"))
            except SoleError:
                return False
        return text in self.registry.numbers

    def facility(self, facility):
        self.lock.take()
        try:
            if (text := plain_text(facility, self.id_bytes)) not in self.registry.numbers:
                text = self._contents.known_text(facility)
            return self.registry.facility(text, self.vertices, self.points)
        finally:
            self.lock.give_back()

    cpdef snap(self, vertex, lat, lon, max_distance):
        """For a call that could have named a vertex instead."""
        cdef Vertices vertices = self.vertices
        cdef double fraction
        is_plain = vertex is None and is_up_to(lat, 90) and is_up_to(lon, 180)
        found = is_plain and is_up_to(max_distance, 1e6) and self.nearest(lat, lon, max_distance)
        if not found:
            return self._contents.locator.snap(vertex, lat, lon, max_distance)
        source, target, fraction, metres = <tuple>found
        if source == target or fraction == 0 or fraction == 1:
            return new_tuple(Snap, (vertices.id_of(target if fraction else source), metres))
        place = vertices.id_of(source), vertices.id_of(target), fraction
        snap = new_tuple(SnapAtPlace, (place[fraction > 0.5], metres))
        PyObject_GenericSetDict(snap, {"place": new_tuple(Place, place)}, NULL)
        return snap

    # All that follows needs the lock.

    cdef put(
        self, vertex, facility, weight, radius, category, dict fields, lat, lon, max_snap_distance
    ):
        """The fields have been checked."""
        cdef Entry entry
        cdef Reach reach
        cdef int64_t more_bytes = fields_bytes(fields)
        snap = None
        if type(vertex) is Entrances:
            rows = listed([vertex]), [facility], [weight], [radius], [category], [fields]
            return self.put_many(self.checked_rows(*rows))
        text = plain_text(facility, self.id_bytes)
        if text is None:
            text = str(facility := new_id(facility, "facility", self._limits.id_bytes))
        if self.numeric and not (type(weight) is float and isfinite(PyFloat_AS_DOUBLE(weight))):
            weight = float(weight) if is_plain_size(weight) else finite_number(weight, "weight")
        entry.radius, entry.id_is_int = checked_radius(radius), type(facility) is int
        is_known = type(category) is str and category in self.registry.categories
        if category is not None and not (is_known and plain_text(category, self.id_bytes)):
            category = new_category(category, self._limits.id_bytes)
        if vertex is None or lat is not None or lon is not None:
            vertex = snap = self.snap(vertex, lat, lon, max_snap_distance)
        entry.snap_distance = self.locate(vertex, entry.radius, &entry.spot, &reach)
        if category is not None and not is_known:
            self.check_categories([category])
        number = self.registry.numbers.get(text)
        if more_bytes:
            more_bytes -= fields_bytes(self.registry.fields.get(number))
        if (number is None or more_bytes > 0) and not self.has_ample_room(more_bytes):
            self.check_room(number is None, 0, more_bytes)
        for observer in self.observers:
            observer.facilities_changing((text,))
        self.registry.put(number, text, entry, weight, reach, category, fields)
        return snap

    cpdef checked(self, location, radius, names, decay, within, where):
        """The fields of a `Question`."""
        cdef Spot spot
        cdef Reach reach
        filter = filter_of(radius, within, where)
        self.locate(location, checked_radius(radius if within is None else within), &spot, &reach)
        return as_tuple(spot), reach_as_tuple(reach), names, self.fading_of(decay), filter

    def standing(self, str text):
        return self.registry.standing(text)

    def approach(self, double metres):
        """In units, of one that has been accepted."""
        return self.to_units(metres / self.metres_per_length) if self.metres_per_length else 0

    def answer_tally(self, question):
        spot, reach, names, fading, filter = <tuple>question
        return self.tally_at(spot_of(spot), reach_of(reach), self.terms(names, fading, filter))

    cpdef answer_top(self, question, k, order):
        spot, reach, names, fading, filter = <tuple>question
        found = self.registry.store.top(spot, reach, self.terms(names, fading, filter), k, order)
        return self.registry.effects(found, self.vertices, self.points, reach[1])

    cpdef tuple terms(self, names, fading, Filter filter=None):
        categories = self.registry.all_categories
        if names is not None:
            categories = self._contents.category_numbers(names)
        return categories, fading, None if filter is None else filter.over(self.registry.fields)

    cdef tuple tally_at(self, Spot spot, Reach reach, tuple terms):
        cdef Tally tally
        if self.compiled is None:
            return self.registry.store.tally(as_tuple(spot), reach_as_tuple(reach), terms)
        self.compiled.tally_one(spot, reach, terms, &tally)
        return tally.value, tally.count

    cdef double locate(self, location, double radius, Spot* spot, Reach* reach) except -1:
        """Returns the metres of the approach."""
        cdef double metres = 0
        at, walk = location, 0.0
        if type(location) is SnapAtPlace or type(location) is Snap:
            at, walk = location.place or (<tuple>location)[0], (<tuple>location)[1]
        if self.metres_per_length and type(walk) is float:
            metres = walk
        reach.approach = 0
        if 0 < metres <= 1e6:
            reach.approach = self.to_units(metres / self.metres_per_length)
        is_plain = type(walk) is float and 0 <= metres <= 1e6 and reach.approach <= SHORT_APPROACH
        if is_plain and not isinstance(at, tuple):
            spot[0] = Spot(self.vertices.number(at), NO_VERTEX, 0)
        elif not (is_plain and type(at) is Place and self.locate_plain_place(<tuple>at, spot)):
            (spot.source, spot.target, spot.fraction), metres, reach.approach = (
                self._contents.locator.locate(location)
            )
        reach.radius = self.to_units(radius) - reach.approach
        reach.unbounded = radius * self.units_per_length
        return metres

    cdef bint locate_plain_place(self, tuple place, Spot* spot) except -1:
        """Says whether it is one: strictly inside an edge that is open."""
        fraction = place[2]
        if type(fraction) is not float or not 0 < PyFloat_AS_DOUBLE(fraction) < 1:
            return False
        spot.source = self.vertices.number(place[0])
        spot.target, spot.fraction = self.vertices.number(place[1]), fraction
        return self.length_of(spot.source, spot.target) <= LONGEST_WITH_PLACES

    cpdef int64_t to_units(self, double radius) except -1:
        """As `Resolution.to_units`, which decides whatever is long or close to a half."""
        cdef double scaled = radius * self.units_per_length
        if 0.5 - fabs(scaled - rint(scaled)) > scaled * PRODUCT_ERROR:
            return <int64_t>rint(scaled)
        if radius != self.last_radius:
            self.last_units, self.last_radius = self.resolution.to_units(radius), radius
        return self.last_units

    cdef bint has_ample_room(self, int64_t extra_bytes) except -1:
        """For one more facility, by a count that errs on the safe side of `check_room`'s."""
        if self.compiled is None or len(self.registry.numbers) >= self.most_facilities:
            return False
        cdef int64_t size_bytes = self.network_bytes + self.compiled.bytes_per_facility
        size_bytes += max(self.compiled.room_bytes(), self.compiled.taken_bytes())
        for observer in self.observers:
            size_bytes += observer.memory_bytes
        size_bytes += (self.registry.size() + 1) * REGISTRY_BYTES
        size_bytes += 2 * (self.registry.extra_bytes + extra_bytes)
        return size_bytes <= self.budget_bytes

    cdef fading_of(self, decay):
        """Checking a decay takes a fifth as long as a short faded sum, and most repeat the last."""
        if decay is None:
            return None
        if decay is self.last_decay or (
            type(decay) is dict and type(self.last_decay) is dict
            and is_same(decay, self.last_decay)
        ):
            return self.last_fading
        fading = self.fading(decay)
        if type(decay) is str:
            self.last_decay, self.last_fading = decay, fading
        elif type(decay) is dict and set(map(type, decay.values())) <= {str, int, float}:
            self.last_decay, self.last_fading = decay.copy(), fading
        return fading


cpdef Filter filter_of(radius, within, where):
    if within is None and where is None:
        return None
    if within is not None:
        extent(within, "within")
        if checked_radius(radius):
            raise InvalidInputError("give either radius or within, not both")
    conditions = () if where is None else checked_where(where)
    return Filter(within is not None, conditions) if conditions or within is not None else None


cpdef dict merged(dict earlier, changes):
    """As `checked_fields`, which it spares a few short texts and numbers."""
    cdef int64_t most_bytes = 0
    if changes is None:
        return earlier
    if type(changes) is not dict:
        return checked_fields(changes, earlier)
    cdef dict fields = (<dict>changes).copy() if earlier is None else earlier | changes
    for name, value in fields.items():
        most_bytes += most_json_bytes(name) if type(name) is str else FIELDS_BYTES
        most_bytes += most_json_bytes(value)
    return fields if 0 < most_bytes < FIELDS_BYTES else checked_fields(changes, earlier)


cdef inline int64_t most_json_bytes(value) except -1:
    if type(value) is str and (<str>value).isascii():
        return 6 * len(<str>value) + 3
    is_short = type(value) is bool or is_plain_size(value) or is_up_to(value, 1e300)
    return 25 if is_short else FIELDS_BYTES


cdef inline bint is_up_to(number, double most) noexcept:
    return type(number) is float and fabs(PyFloat_AS_DOUBLE(number)) <= most


cdef inline bint is_plain_size(number) except -1:
    """Whether it is a built-in int from 0 up to where floats are still exact."""
    cdef int overflow  # It makes the value -1.
    return (
        type(number) is int and 0 <= PyLong_AsLongLongAndOverflow(number, &overflow) < LARGEST_PLAIN
    )


cdef inline double checked_radius(radius) except -1:
    if type(radius) is float and 0 <= PyFloat_AS_DOUBLE(radius) < LARGEST_PLAIN:
        return PyFloat_AS_DOUBLE(radius)
    return radius if is_plain_size(radius) else extent(radius, "radius")


cdef inline str plain_text(id, int64_t limit_bytes):
    """The text of an id that `new_id` would surely pass, or else None."""
    if is_plain_size(id):
        id = str(id)
    elif type(id) is not str or not (<str>id).isascii():
        return None
    return id if len(<str>id) <= limit_bytes else None


cdef inline tuple as_tuple(Spot spot):
    return spot.source, spot.target, spot.fraction


cdef inline tuple reach_as_tuple(Reach reach):
    return reach.radius, reach.approach, reach.unbounded


cdef bint is_same(dict decay, dict plain) except -1:
    """Equality would not do, since True equals 1."""
    for name, value in plain.items():
        given = decay.get(name)
        if type(given) is not type(value) or given != value:
            return False
    return len(decay) == len(plain)
