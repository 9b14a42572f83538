"""The facilities of an index, by id and by the number that its store knows them under.

A change goes to the store first, and is entered here only if the store took it. Python runs signal
handlers between bytecodes, and this module has none, so Ctrl-C cannot come between the two.

A category has a number for as long as it has a facility. That of the category None is always 0.
"""

import numpy as np

from sole.arrays import SPOT
from sole.index.standing import Standing
from sole.places import Place
from sole.results import Effect, EffectWithExtras, Facility, FacilityWithExtras

cimport cython
from cpython.list cimport PyList_GET_ITEM
from libc.stdint cimport uint8_t
from libc.stdlib cimport free

from sole.memory cimport resize
from sole.prefetch cimport prefetch
from sole.tuples cimport new_tuple

cdef int64_t EXACT_AS_FLOAT = 2**53

ENTRY = np.dtype(
    [
        ("spot", SPOT),
        ("weight", "f8"),
        ("radius", "f8"),
        ("snap_distance", "f8"),
        ("category", "i4"),
        ("id_is_int", "i4"),
    ]
)


@cython.final
cdef class Registry:
    """Locations are kept as numbers, so what describes a facility needs the graph's `vertices`."""

    def __init__(self, store, resolution, bint numeric):
        self.store, self.numbers, self.texts, self.vacant = store, {}, [], []
        self.weights, self.compiled = (None, store) if numeric else ([], None)
        self.to_length, self.divisor = resolution.to_length, resolution.exact_divisor
        self.categories, self.all_categories = {}, ()
        self.category_names, self.category_sizes = {}, {}

    def __dealloc__(self):
        free(self.entries)

    def facility(self, str text, Vertices vertices):
        cdef Py_ssize_t number = self.numbers[text]
        cdef const Entry* entry = &self.entries[number]
        name = self.category_names[entry.category]
        if entry.spot.target < 0 and not entry.snap_distance:
            return self.describe(Facility, number, vertices, name)
        facility = self.describe(FacilityWithExtras, number, vertices, name)
        if entry.spot.target >= 0:
            facility.place = place_of(entry.spot, vertices)
        if entry.snap_distance:
            facility.snap_distance = entry.snap_distance
        return facility

    cpdef list effects(self, list found, Vertices vertices, int64_t approach, list values=None):
        """Describe the pairs of a number and a distance that the store found for a query.

        `approach` is the query's, and `values` are the faded weights.
        """
        cdef Py_ssize_t number
        cdef int64_t units
        # These are seldom in the cache, so ask for them all before waiting for any.
        for number, _ in found:
            prefetch(&self.entries[number])
            prefetch(PyList_GET_ITEM(self.texts, number))
        for number, _ in found:
            prefetch(vertices.table.keys + self.entries[number].spot.source)
        cdef list effects = []
        for number, units in found:
            units += approach
            if self.divisor and units < EXACT_AS_FLOAT:
                distance = units / self.divisor
            else:
                distance = self.to_length(units)
            if self.entries[number].spot.target < 0 and values is None:
                effects.append(self.describe(Effect, number, vertices, distance))
                continue
            effect = self.describe(EffectWithExtras, number, vertices, distance)
            if self.entries[number].spot.target >= 0:
                effect.place = place_of(self.entries[number].spot, vertices)
            if values is not None:
                effect.value = values[len(effects)]
            effects.append(effect)
        return effects

    def standing(self, str text):
        """None if there is no such facility."""
        if (number := self.numbers.get(text)) is None:
            return None
        cdef const Entry* entry = &self.entries[<Py_ssize_t>number]
        spot = entry.spot.source, entry.spot.target, entry.spot.fraction
        name = self.category_names[entry.category]
        return new_tuple(
            Standing,
            (spot, self.weight(number), entry.radius, entry.snap_distance, name, entry.id_is_int)
        )

    def columns(self, list texts):
        """The entries, weights and categories of these facilities, as `put_many` takes them."""
        cdef Entry[::1] entries = np.empty(len(texts), ENTRY)
        cdef list numbers = [self.numbers[text] for text in texts]
        cdef Py_ssize_t i
        for i in range(len(texts)):
            entries[i] = self.entries[<Py_ssize_t>numbers[i]]
        names = [self.category_names[entries[i].category] for i in range(len(texts))]
        return entries.base, [self.weight(number) for number in numbers], names

    def touching(self, vertices):
        """The ids, as text, of those on these vertices or on their edges. It reads every entry."""
        cdef set wanted = set(vertices)
        cdef uint8_t[4096] sieve = [0] * 4096
        cdef Py_ssize_t number
        cdef Spot spot
        for number in wanted:
            sieve[number & 4095] = True
        texts = []
        for number in range(len(self.texts) if wanted else 0):
            spot = self.entries[number].spot
            if (
                (sieve[spot.source & 4095] or sieve[spot.target & 4095])
                and self.texts[number] is not None
            ):
                if spot.source in wanted or spot.target in wanted:
                    texts.append(self.texts[number])
        return texts

    def widest(self, const int32_t[::1] numbers):
        """The largest radius among these, or -1 if there are none."""
        cdef double radius = -1
        cdef int32_t number
        for number in numbers:
            radius = max(radius, self.entries[number].radius)
        return radius

    cdef int put(self, key, str text, Entry entry, weight, Reach reach, name) except -1:
        """`key` is its number, or None if it is new. The entry needs no weight and no category."""
        if key is None:
            key = self.vacant[len(self.vacant) - 1] if self.vacant else len(self.texts)
        category = self.categories.get(name)
        if category is None:
            category = self.number_categories([name])[name]
        entry.category = category
        self.reserve(1)
        if self.compiled is not None:
            self.compiled.put_one(key, text, entry.spot, weight, reach, entry.category)
        else:
            self.store.put(
                key, text, (entry.spot.source, entry.spot.target, entry.spot.fraction), weight,
                (reach.radius, reach.approach, reach.unbounded), category
            )
        self.count_in(name, category)
        self.enter(key, text, entry, weight)
        return 0

    def put_many(self, list texts, entry_array, list weights, list names, reaches):
        """The texts are distinct. The entries need no weights and no categories."""
        cdef int32_t[::1] numbers = np.empty(len(texts), np.int32)
        cdef Entry[::1] entries = entry_array
        cdef dict category_numbers = self.number_categories(names)
        cdef Py_ssize_t i, new_count = 0
        for i in range(len(texts)):
            entries[i].category = category_numbers[names[i]]
            number = self.numbers.get(texts[i])
            numbers[i] = self.unused_number(new_count) if number is None else number
            new_count += number is None
        self.reserve(new_count)
        self.store.put_many(
            numbers.base, texts, entry_array["spot"].copy(), weights, reaches,
            entry_array["category"].copy()
        )
        for i in range(len(texts)):
            self.count_in(names[i], entries[i].category)
        for i in range(len(texts)):
            self.enter(numbers[i], texts[i], entries[i], weights[i])

    cdef int remove(self, key, str text) except -1:
        prefetch(&self.entries[<Py_ssize_t>key].category)
        if self.compiled is not None:
            self.compiled.remove_one(key)
        else:
            self.store.remove(key)
        self.strike(text)
        return 0

    def remove_many(self, list texts):
        """The texts are distinct."""
        self.store.remove_many(np.array([self.numbers[text] for text in texts], np.int32))
        for text in texts:
            self.strike(text)

    def refresh(self, stale_array, list texts):
        """Remove the facilities of these texts, and place the other stale ones again."""
        removed = np.array([self.numbers[text] for text in texts], np.int32)
        cdef const int32_t[::1] stale = np.setdiff1d(stale_array, removed) if texts else stale_array
        cdef Spot[::1] spots = np.empty(stale.shape[0], SPOT)
        cdef Py_ssize_t i
        for i in range(stale.shape[0]):
            spots[i] = self.entries[stale[i]].spot
        self.store.refresh(stale.base, spots.base, removed)
        for text in texts:
            self.strike(text)

    cdef object describe(self, type kind, Py_ssize_t number, Vertices vertices, last_field):
        cdef const Entry* entry = &self.entries[number]
        facility = self.texts[number]
        if entry.id_is_int:
            facility = integer_of(facility)
        vertex = vertices.id_of(
            entry.spot.source if entry.spot.fraction <= 0.5 else entry.spot.target
        )
        return new_tuple(kind, (facility, vertex, self.weight(number), entry.radius, last_field))

    cdef object weight(self, Py_ssize_t number):
        if self.weights is None:
            return self.entries[number].weight
        return self.weights[number]

    cdef Py_ssize_t unused_number(self, Py_ssize_t turn) except -1:
        """The number that a new facility gets, after so many others."""
        if turn < len(self.vacant):
            return self.vacant[len(self.vacant) - 1 - turn]
        return len(self.texts) + turn - len(self.vacant)

    cdef int reserve(self, Py_ssize_t more) except -1:
        cdef Py_ssize_t needed = len(self.texts) + more
        if needed > self.room:
            resize(<void**>&self.entries, (needed + needed // 4) * sizeof(Entry))
            self.room = needed + needed // 4
        return 0

    cdef enter(self, key, str text, Entry entry, weight):
        cdef Py_ssize_t number = key
        if number == len(self.texts):
            self.texts.append(None)
            if self.weights is not None:
                self.weights.append(None)
        elif self.texts[number] is None:
            self.vacant.pop()
        else:
            self.count_out(self.entries[number].category)
        if self.weights is None:
            entry.weight = weight
        else:
            self.weights[number] = weight
        self.numbers[text], self.texts[number], self.entries[number] = key, text, entry

    cdef strike(self, str text):
        key = self.numbers.pop(text)
        self.count_out(self.entries[<Py_ssize_t>key].category)
        self.texts[key] = None
        if self.weights is not None:
            self.weights[key] = None
        self.vacant.append(key)

    cdef dict number_categories(self, list names):
        """The categories' numbers as they would be with these names."""
        cdef dict numbers = {None: 0, **self.categories}
        cdef int32_t unused = 0
        for name in names:
            if name not in numbers:
                unused += 1
                while unused in self.category_names:
                    unused += 1
                numbers[name] = unused
        return numbers

    cdef count_in(self, name, number):
        size = self.category_sizes.get(number, 0)
        self.category_sizes[number] = size + 1
        if size == 0:
            self.categories[name], self.category_names[number] = number, name
            self.all_categories = tuple(self.categories.values())

    cdef count_out(self, number):
        size = self.category_sizes[number]
        self.category_sizes[number] = size - 1
        if size == 1:
            del self.category_sizes[number], self.categories[self.category_names.pop(number)]
            self.all_categories = tuple(self.categories.values())


cdef object integer_of(str text):
    """As `int`, which takes several times as long."""
    cdef int64_t value = 0
    cdef Py_UCS4 digit
    if len(text) > 18 or text[0] == "-":
        return int(text)
    for digit in text:
        value = 10 * value + (<int>digit - 48)
    return value


cdef object place_of(Spot spot, Vertices vertices):
    return new_tuple(
        Place, (vertices.id_of(spot.source), vertices.id_of(spot.target), spot.fraction)
    )
