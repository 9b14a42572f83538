"""The facilities of an index, by id and by the number that its store knows them under.

A change goes to the store first, and is entered here only if the store took it. Python runs signal
handlers between bytecodes, and this module has none, so Ctrl-C cannot come between the two.

A category has a number for as long as it has a facility. That of the category None is always 0.

A facility has an entry and a number for each of its entrances, and goes by those of the first.
"""

import numpy as np

from sole.arrays import REACH, SPOT
from sole.index.standing import Standing
from sole.places import Place, make_snap
from sole.results import Effect, EffectWithExtras, Facility, FacilityWithExtras

cimport cython
from cpython.list cimport PyList_GET_ITEM
from cpython.unicode cimport PyUnicode_KIND
from libc.stdint cimport uint8_t
from libc.stdlib cimport free

from sole.memory cimport resize
from sole.prefetch cimport prefetch
from sole.tuples cimport PyObject_GenericSetDict, new_tuple

cdef int64_t EXACT_AS_FLOAT = 2**53

REGISTRY_BYTES = 350  # for each facility, with its id, once the table of ids has doubled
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


cdef inline int64_t excess_bytes(str text) except -1:
    return max(len(text) * PyUnicode_KIND(text) - 16, 0)


cpdef int64_t fields_bytes(dict fields) except -1:
    """Half of what they take, as `extra_bytes` counts."""
    if fields is None:
        return 0
    cdef int64_t size_bytes = 150
    for name, value in fields.items():
        size_bytes += 90 + excess_bytes(name)
        if type(value) is str:
            size_bytes += excess_bytes(value)
        elif type(value) is int:
            size_bytes += value.bit_length() // 4
    return size_bytes


@cython.final
cdef class Registry:
    """Locations are kept as numbers, so what describes a facility needs `vertices` and `points`."""

    def __init__(self, store, resolution, bint numeric):
        self.store, self.numbers, self.texts, self.vacant = store, {}, [], []
        self.entrances, self.fields = {}, {}
        self.weights, self.compiled = (None, store) if numeric else ([], None)
        self.to_length, self.divisor = resolution.to_length, resolution.exact_divisor
        self.categories, self.all_categories = {}, ()
        self.category_names, self.category_sizes = {}, {}

    def __dealloc__(self):
        free(self.entries)

    def facility(self, str text, Vertices vertices, Points points):
        cdef Py_ssize_t number = self.numbers[text]
        cdef const Entry* entry = &self.entries[number]
        cdef dict extras = self.extras(number, vertices, points)
        if entry.snap_distance:
            extras["snap_distance"] = entry.snap_distance
        if number in self.entrances:
            extras["entrances"] = tuple(
                [snap_of(&self.entries[<Py_ssize_t>i], vertices) for i in self.entrances[number]]
            )
        kind, name = FacilityWithExtras if extras else Facility, self.category_names[entry.category]
        return given(self.describe(kind, number, vertices, name), extras)

    cpdef Py_ssize_t size(self) except -1:
        """How many entries are in use."""
        return len(self.texts) - len(self.vacant)

    def numbers_in(self, list texts):
        """Those of these facilities' entrances."""
        return np.array([number for text in texts for number in self.numbers_of(text)], np.int32)

    cpdef list effects(self, list found, Vertices vertices, Points points, int64_t approach):
        """Describe what the store found for a query. `approach` is the query's."""
        cdef Py_ssize_t number
        cdef int64_t units
        # These are seldom in the cache, so ask for them all before waiting for any.
        for number, _, _ in found:
            prefetch(&self.entries[number])
            prefetch(PyList_GET_ITEM(self.texts, number))
        for number, _, _ in found:
            prefetch(vertices.table.keys + self.entries[number].spot.source)
        cdef list effects = []
        cdef dict extras
        for number, units, value in found:
            units += approach
            if self.divisor and units < EXACT_AS_FLOAT:
                distance = units / self.divisor
            else:
                distance = self.to_length(units)
            extras = self.extras(number, vertices, points)
            if value is not None:
                extras["value"] = value
            if self.entries[number].category:
                extras["category"] = self.category_names[self.entries[number].category]
            kind = EffectWithExtras if extras else Effect
            effects.append(given(self.describe(kind, number, vertices, distance), extras))
        return effects

    def standing(self, str text):
        """Each of its entrances, or none if there is no such facility."""
        cdef const Entry* entry
        cdef list standings = []
        cdef tuple spot, row
        for number in self.numbers_of(text):
            entry = &self.entries[<Py_ssize_t>number]
            spot = entry.spot.source, entry.spot.target, entry.spot.fraction
            name, weight = self.category_names[entry.category], self.weight(number)
            fields = self.fields.get(number)
            row = spot, weight, entry.radius, entry.snap_distance, name, entry.id_is_int, fields
            standings.append(new_tuple(Standing, row))
        return standings

    def columns(self, const int32_t[::1] numbers):
        """The texts, entries, weights, categories and fields of these, as `put_many` takes them."""
        cdef Entry[::1] entries = np.empty(numbers.shape[0], ENTRY)
        cdef Py_ssize_t i
        for i in range(numbers.shape[0]):
            entries[i] = self.entries[numbers[i]]
        names = [self.category_names[entries[i].category] for i in range(numbers.shape[0])]
        texts = [self.texts[numbers[i]] for i in range(numbers.shape[0])]
        weights = [self.weight(numbers[i]) for i in range(len(texts))]
        fields = [self.fields.get(numbers[i]) for i in range(len(texts))]
        return texts, entries.base, weights, names, fields

    def touching(self, vertices):
        """The ids, as text, of those on these vertices or on their edges. It reads every entry."""
        cdef set wanted = set(vertices)
        cdef uint8_t[4096] sieve = [0] * 4096
        cdef Py_ssize_t number
        cdef Spot spot
        for number in wanted:
            sieve[number & 4095] = True
        texts = set()
        for number in range(len(self.texts) if wanted else 0):
            spot = self.entries[number].spot
            if (
                (sieve[spot.source & 4095] or sieve[spot.target & 4095])
                and self.texts[number] is not None
            ):
                if spot.source in wanted or spot.target in wanted:
                    texts.add(self.texts[number])
        return texts

    def widest(self, const int32_t[::1] numbers):
        """The largest radius among these, or -1 if there are none."""
        cdef double radius = -1
        cdef int32_t number
        for number in numbers:
            radius = max(radius, self.entries[number].radius)
        return radius

    cdef int put(
        self, key, str text, Entry entry, weight, Reach reach, name, dict fields
    ) except -1:
        """`key` is its number, or None if it is new. The entry needs no weight and no category."""
        cdef tuple spot, row
        if self.entrances and key in self.entrances:
            spot = entry.spot.source, entry.spot.target, entry.spot.fraction
            row = spot, 0, entry.radius, entry.snap_distance, 0, entry.id_is_int
            reaches = np.array([(reach.radius, reach.approach, reach.unbounded)], REACH)
            self.put_many([text], np.array([row], ENTRY), [weight], [name], [fields], reaches)
            return 0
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
        self.enter(key, text, entry, weight, fields)
        self.numbers[text] = key
        return 0

    def put_many(self, list texts, entry_array, list weights, list names, list fields, reaches):
        """Rows that follow one another with one text are entrances. Other texts are distinct.

        The entries need no weights and no categories.
        """
        cdef Entry[::1] entries = entry_array
        cdef int32_t[::1] entrances = np.zeros(len(texts), np.int32)
        cdef dict category_numbers = self.number_categories(names)
        cdef list numbers = [], held = [], spare = []
        cdef Py_ssize_t i, new_count = 0
        for i in range(len(texts)):
            entries[i].category = category_numbers[names[i]]
            if i and texts[i] == texts[i - 1]:
                entrances[i] = entrances[i - 1] + 1
            else:
                spare += held
                held = self.numbers_of(texts[i])[::-1]
            if held:
                numbers.append(held.pop())
            else:
                numbers.append(self.unused_number(new_count))
                new_count += 1
        spare += held
        self.reserve(new_count)
        self.store.put_many(
            np.array(numbers + spare, np.int32), texts, entry_array["spot"].copy(), weights,
            reaches, entry_array["category"].copy(), entrances.base
        )
        for i in range(len(texts)):
            self.count_in(names[i], entries[i].category)
        for i in range(len(texts)):
            self.enter(numbers[i], texts[i], entries[i], weights[i], fields[i])
            first = numbers[i - entrances[i]]
            if entrances[i]:
                self.entrances.setdefault(first, [first]).append(numbers[i])
            else:
                self.numbers[texts[i]] = first
                self.entrances.pop(first, None)
        for number in spare:
            self.vacate(number)

    cdef int remove(self, key, str text) except -1:
        prefetch(&self.entries[<Py_ssize_t>key].category)
        if self.entrances and key in self.entrances:
            self.store.remove_many(self.numbers_in([text]))
        elif self.compiled is not None:
            self.compiled.remove_one(key)
        else:
            self.store.remove(key)
        self.strike(text)
        return 0

    def remove_many(self, list texts):
        """The texts are distinct."""
        self.store.remove_many(self.numbers_in(texts))
        for text in texts:
            self.strike(text)

    def refresh(self, stale_array, list texts):
        """Remove the facilities of these texts, and place the other stale ones again."""
        removed = self.numbers_in(texts)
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

    cdef dict extras(self, Py_ssize_t number, Vertices vertices, Points points):
        """Those that a facility and an effect have alike."""
        cdef Spot spot = self.entries[number].spot
        cdef dict extras = {}
        if spot.target >= 0:
            extras["place"] = place_of(spot, vertices)
        if self.fields and (fields := self.fields.get(number)) is not None:
            extras["fields"] = (<dict>fields).copy()
        if points is not None and (point := points.at(spot)) is not None:
            extras["lat"], extras["lon"] = point
        return extras

    cdef list numbers_of(self, str text):
        if (key := self.numbers.get(text)) is None:
            return []
        return self.entrances.get(key) or [key]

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

    cdef enter(self, Py_ssize_t number, str text, Entry entry, weight, dict fields):
        if number == len(self.texts):
            self.texts.append(None)
            if self.weights is not None:
                self.weights.append(None)
        elif self.texts[number] is None:
            self.vacant.pop()
        else:
            self.count_out(self.entries[number].category)
            self.extra_bytes -= excess_bytes(self.texts[number])
            if self.fields:
                self.extra_bytes -= fields_bytes(self.fields.pop(number, None))
        self.extra_bytes += excess_bytes(text) + fields_bytes(fields)
        if fields is not None:
            self.fields[number] = fields
        if self.weights is None:
            entry.weight = weight
        else:
            self.weights[number] = weight
        self.texts[number], self.entries[number] = text, entry

    cdef strike(self, str text):
        key = self.numbers.pop(text)
        if self.entrances and key in self.entrances:
            for number in self.entrances.pop(key):
                self.vacate(number)
        else:
            self.vacate(key)

    cdef vacate(self, key):
        self.count_out(self.entries[<Py_ssize_t>key].category)
        self.extra_bytes -= excess_bytes(self.texts[key]) + fields_bytes(self.fields.pop(key, None))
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


cdef inline object given(record, dict extras):
    if extras:
        PyObject_GenericSetDict(record, extras, NULL)
    return record


cdef object integer_of(str text):
    """As `int`, which takes several times as long."""
    cdef int64_t value = 0
    cdef Py_UCS4 digit
    if len(text) > 18 or text[0] == "-":
        return int(text)
    for digit in text:
        value = 10 * value + (<int>digit - 48)
    return value


cdef object snap_of(const Entry* entry, Vertices vertices):
    if entry.spot.target < 0:
        return make_snap(vertices.id_of(entry.spot.source), entry.snap_distance)
    return make_snap(place_of(entry.spot, vertices), entry.snap_distance)


cdef object place_of(Spot spot, Vertices vertices):
    return new_tuple(
        Place, (vertices.id_of(spot.source), vertices.id_of(spot.target), spot.fraction)
    )
