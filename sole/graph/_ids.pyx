"""Ids by number and numbers by id, in 18 bytes for an integer where a dict takes 120.

Each id has one 64-bit key, whose two low bits say what the rest is: an integer of up to 18 digits,
or the place of the id's UTF-8 in `texts`. Either kind remembers whether it came as a str, so 7 and
"7" are one id that keeps its first spelling. `slots` is an open hash table of the numbers.
"""

import secrets

from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdlib cimport free
from libc.string cimport memcmp, memcpy, memset

from sole.memory cimport resize
from sole.prefetch cimport prefetch

cdef enum:
    IS_STR = 1
    IN_TEXTS = 2
    AHEAD = 16

cdef int64_t SMALL = 10**18
cdef uint64_t SEED = secrets.randbits(64)  # so that no list of ids is known to collide


cdef class IdTable:
    """Ids are built-in strs and ints. Numbers count from 0, and are never taken back."""

    def __cinit__(self):
        self.rehash(8)

    def __dealloc__(self):
        free(self.keys)
        free(self.slots)
        free(self.texts)

    @property
    def memory_bytes(self):
        return 8 * self.key_room + 4 * self.slot_count + self.text_room

    def trim(self):
        """Give back the room that was kept for more ids."""
        resize(<void**>&self.keys, self.count * sizeof(int64_t))
        resize(<void**>&self.texts, self.text_bytes)
        self.key_room, self.text_room = self.count, self.text_bytes
        self.rehash(<int64_t>self.count * 5 // 2 + 8)

    cpdef int32_t find(self, plain) except -2:
        cdef Name name
        try:
            _owner = read_name(plain, &name)
        except UnicodeEncodeError:
            return ABSENT
        return self.slot_of(&name)[0]

    cpdef int32_t append(self, plain) except -1:
        """Give a new id the next number."""
        cdef Name name
        _owner = read_name(plain, &name)
        cdef int64_t key = name.value * 4 + name.is_str
        cdef int32_t size = name.size
        if self.count == self.key_room:
            resize(<void**>&self.keys, (2 * self.key_room + 8) * sizeof(int64_t))
            self.key_room = 2 * self.key_room + 8
        if 2 * <int64_t>self.count > self.slot_count:
            self.rehash(3 * self.slot_count)
        if name.text != NULL:
            if self.text_bytes + <int64_t>sizeof(size) + size > self.text_room:
                resize(<void**>&self.texts, 2 * self.text_room + sizeof(size) + size)
                self.text_room = 2 * self.text_room + sizeof(size) + size
            key = self.text_bytes * 4 + IN_TEXTS + name.is_str
            memcpy(self.texts + self.text_bytes, &size, sizeof(size))
            memcpy(self.texts + self.text_bytes + sizeof(size), name.text, size)
            self.text_bytes += sizeof(size) + size
        self.keys[self.count] = key
        self.slot_of(&name)[0] = self.count
        self.count += 1
        return self.count - 1

    cpdef object id_of(self, int32_t number):
        cdef Name name = self.name_of(number)
        if name.text == NULL:
            return str(name.value) if name.is_str else name.value
        text = name.text[: name.size].decode()
        return text if name.is_str else int(text)

    cdef Name name_of(self, int32_t number) noexcept:
        cdef int64_t key = self.keys[number]
        cdef int32_t size
        if not key & IN_TEXTS:
            return Name(key >> 2, NULL, 0, key & IS_STR)
        memcpy(&size, self.texts + (key >> 2), sizeof(size))
        return Name(0, self.texts + (key >> 2) + sizeof(size), size, key & IS_STR)

    cdef int32_t* slot_of(self, const Name* name) noexcept:
        """The slot that has the id's number, or the empty one where that would go."""
        cdef int64_t slot = first_slot(name, self.slot_count)
        cdef Name held
        while self.slots[slot] != ABSENT:
            held = self.name_of(self.slots[slot])
            if (held.text == NULL) == (name.text == NULL) and held.size == name.size:
                if (
                    held.value == name.value and not (name.size
                    and memcmp(held.text, name.text, name.size))
                ):
                    break
            slot = slot + 1 if slot + 1 < self.slot_count else 0
        return &self.slots[slot]

    cdef int rehash(self, int64_t slot_count) except -1:
        cdef int32_t number
        cdef int64_t slot
        cdef Name name
        resize(<void**>&self.slots, slot_count * sizeof(int32_t))
        memset(self.slots, ABSENT, slot_count * sizeof(int32_t))
        self.slot_count = slot_count
        for number in range(self.count):
            name = self.name_of(min(number + AHEAD, self.count - 1))
            prefetch(self.slots + first_slot(&name, slot_count))
            name = self.name_of(number)
            slot = first_slot(&name, slot_count)
            while self.slots[slot] != ABSENT:
                slot = slot + 1 if slot + 1 < slot_count else 0
            self.slots[slot] = number
        return 0


cdef object read_name(plain, Name* name):
    """Returns the object that owns `name.text`, which the caller must hold on to."""
    cdef int overflow = 0
    name[0] = Name(0, NULL, 0, type(plain) is str)
    if not name.is_str:
        name.value = PyLong_AsLongLongAndOverflow(plain, &overflow)
        if not overflow and -SMALL < name.value < SMALL:
            return plain
        name.value, plain = 0, str(plain)
    name.text = PyUnicode_AsUTF8AndSize(plain, &name.size)
    read_integer(name)
    return plain


cdef void read_integer(Name* name) noexcept:
    """Take a text as an integer if it is how a small one prints: "7", but not "07" or "-0"."""
    cdef Py_ssize_t i, first = name.size > 0 and name.text[0] == c"-"
    cdef int64_t value = 0
    if not 0 < name.size - first <= 18 or name.text[first] == c"0" and name.size > 1:
        return
    for i in range(first, name.size):
        if not c"0" <= name.text[i] <= c"9":
            return
        value = 10 * value + (name.text[i] - c"0")
    name.value, name.text, name.size = -value if first else value, NULL, 0


cdef inline int64_t first_slot(const Name* name, uint64_t slot_count) noexcept:
    cdef uint64_t mixed = mix(SEED ^ <uint64_t>name.value ^ <uint64_t>name.size << 56), word
    cdef Py_ssize_t start
    for start in range(0, name.size, 8):
        word = 0
        memcpy(&word, name.text + start, min(8, name.size - start))
        mixed = mix(mixed ^ word)
    return (mixed >> 32) * slot_count >> 32


cdef inline uint64_t mix(uint64_t bits) noexcept:
    bits *= 0x9E3779B97F4A7C15ULL
    return (bits ^ bits >> 32) * 0xD6E8FEB86659FD93ULL
