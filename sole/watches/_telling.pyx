"""The loops over the changes and the watches that they reach, compiled since each event runs them.

They settle the common cases by themselves: a plain sum keeps a running total, a zone notes who
crosses its border, and a top-k ignores the weights that could not enter it. The rest is up to the
subclasses in `queries`.
"""

from operator import attrgetter

from sole.results import Members, Tally

from cpython.list cimport PyList_GET_ITEM
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from sole.numeric._filter cimport Filter
from sole.numeric.kernels cimport Split, add_split
from sole.prefetch cimport prefetch, prefetch_bytes
from sole.tuples cimport new_tuple

BY_RADIUS, BY_BOUND = ((0,), None, None), ((1,), None, None)  # the terms for each kind of watch

cdef object by_text = attrgetter("text")


cdef class Listener:
    cdef readonly object id, text, categories
    cdef Filter filter
    cdef readonly dict members  # of a zone, as last reported: their ids by text. Else None.
    cdef dict crossed  # the same, of those that have come or gone since. None if unknown.
    cdef public Py_ssize_t full_size  # of a top-k that goes by weight, or else 0
    cdef public bint wants_lowest
    cdef double lightest, heaviest  # of the weights that can alter its answer
    cdef bint is_running
    cdef Split total  # exact, while it is running
    cdef int64_t count
    cdef object last_answer  # None where the next two stand for it
    cdef double last_value
    cdef int64_t last_count
    cdef object news  # an answer that is about to be reported

    def __init__(self, id, categories, Filter filter, bint is_zone):
        self.id, self.text, self.categories, self.filter = id, str(id), categories, filter
        self.members = {} if is_zone else None
        self.lightest, self.heaviest = -INFINITY, INFINITY

    def run_from(self, double value, double rest, int64_t count):
        """Keep a running sum, until two floats can no longer hold it exactly."""
        self.total, self.count, self.is_running = Split(value, rest), count, True

    def forget(self):
        """There have been changes that it was not told of."""
        self.is_running, self.crossed = False, None

    cpdef restore(self, answer):
        """Take an answer as the last reported. That of a zone is all its members."""
        if self.members is not None:
            self.members, self.crossed = {str(id): id for id in answer}, None
            return
        self.last_answer, self.lightest, self.heaviest = answer, -INFINITY, INFINITY
        if not self.full_size or len(answer) < self.full_size:
            return
        if self.wants_lowest:
            self.heaviest = answer[len(answer) - 1].weight
        else:
            self.lightest = answer[len(answer) - 1].weight

    def start(self, index):
        """Returns the first answer."""
        self.news = self.answer(index) if self.members is None else self.crossings(index)
        return self.report()

    cdef void add(self, double weight, int sign) noexcept:
        cdef Split added = add_split(Split(self.total.value, 0), Split(sign * weight, 0))
        cdef Split rests = add_split(Split(self.total.rest, 0), Split(added.rest, 0))
        self.total, self.count = Split(added.value, rests.value), self.count + sign
        self.is_running = rests.rest == 0  # An overflow leaves NaN there.

    cdef cross(self, str text, bint id_is_int):
        """One that comes and goes again has not crossed."""
        if self.crossed.pop(text, None) is None:
            self.crossed[text] = int(text) if id_is_int else text

    cdef crossings(self, index):
        cdef dict members = self.members, now
        if self.crossed is None:
            now = {str(id): id for id in self.answer(index)}
            self.crossed = {text: now.get(text) for text in now.keys() ^ members.keys()}
        cdef list texts = sorted(self.crossed)
        entered = [self.crossed[text] for text in texts if text not in members]
        return new_tuple(Members, (entered, [members[text] for text in texts if text in members]))

    cdef bint has_news(self, index, equal) except -1:
        cdef double value = self.total.value + self.total.rest
        if self.members is not None:
            self.news = self.crossings(index)
            return len(self.crossed) > 0
        if self.is_running and self.last_answer is None:
            if value == self.last_value and self.count == self.last_count:
                return False
            self.news = new_tuple(Tally, (value, self.count))
            return True
        news = new_tuple(Tally, (value, self.count)) if self.is_running else self.answer(index)
        last = (self.last_value, self.last_count) if self.last_answer is None else self.last_answer
        self.news = None if equal(news, last) else news
        return self.news is not None

    cdef report(self):
        """Returns the news, as an answer that the caller may change."""
        news, self.news = self.news, None
        if self.members is not None:
            for text, id in self.crossed.items():
                if self.members.pop(text, None) is None:
                    self.members[text] = id
            self.crossed = {}
            return news
        if not self.is_running:
            self.restore(news)
            return list(news) if type(news) is list else news
        self.last_answer = None
        self.last_value, self.last_count = self.total.value + self.total.rest, self.count
        return news


def tell_changes(dict pending, index, store, bint has_bounds, list watches, set candidates):
    """`pending` has how each facility stood before, and `store` the places in `watches`.

    Those whose answers may differ join the candidates.
    """
    cdef bint numeric = index.numeric
    cdef list before, now
    for text, before in pending.items():
        now = index.standing(text)
        if numeric and before == now and (not now or before[0].fields is now[0].fields):
            continue
        if before:
            reached = reached_from(before, index, store, has_bounds)
            tell(watches, reached, text, before[0], numeric, -1, candidates)
        if now:
            reached = reached_from(now, index, store, has_bounds)
            tell(watches, reached, text, now[0], numeric, +1, candidates)


cdef list reached_from(list entrances, index, store, bint has_bounds):
    cdef list reached = []
    for entrance in entrances:
        spot, _, radius, metres, _, _, _ = <tuple>entrance
        approach = index.approach(metres) if metres else 0
        reached += store.reaching(spot, index.to_units(radius) - approach, BY_RADIUS)
        if has_bounds:
            reached += store.reaching(spot, -approach, BY_BOUND)
    return reached if len(entrances) == 1 else list(set(reached))


cdef tell(list watches, list reached, str text, row, bint numeric, int sign, set candidates):
    """It has come (+1) or gone (-1)."""
    _, weight, _, _, category, id_is_int, fields = <tuple>row
    cdef Listener watch
    cdef double number = weight if numeric else 0
    cdef Py_ssize_t i, count = len(reached)
    for i in range(count):
        prefetch_bytes(PyList_GET_ITEM(watches, reached[min(i + 8, count - 1)]), 128)
        watch = watches[<Py_ssize_t>reached[i]]
        if watch.categories is not None and category not in watch.categories:
            continue
        if watch.filter is not None and not watch.filter.matches(fields):
            continue
        if watch.is_running:
            watch.add(number, sign)
        elif watch.crossed is not None:
            watch.cross(text, id_is_int)
        if not numeric or watch.lightest <= number <= watch.heaviest:
            prefetch(<void*>watch.text)
            prefetch(<void*>watch.id)
            candidates.add(watch)


def same_floats(one, other):
    """Equality for answers whose weights are floats. Effects must have the same extras too."""
    if type(one) is not list:
        return one == other
    if len(one) != len(other):
        return False
    for effect, rival in zip(<list>one, other):
        if not (tuple.__eq__(effect, rival) and same_extras(effect, rival)):
            return False
    return True


cpdef bint same_extras(one, other) except -1:
    cdef dict extras = getattr(one, "__dict__", None), rivals = getattr(other, "__dict__", None)
    if extras != rivals:
        return False
    if not (extras and "fields" in extras):
        return True
    for name, value in (<dict>extras["fields"]).items():
        if type(value) is not type(rivals["fields"][name]):  # True equals 1.
            return False
    return True


def changed_answers(set candidates, index, equal):
    """Those that differ from the last reported, by id in the order of its text."""
    cdef Listener watch
    cdef list changed = [watch for watch in candidates if watch.has_news(index, equal)]
    # Only now, when no combine or key can raise any more, is anything marked as reported. No
    # bytecode runs from here on, so Ctrl-C cannot stop that half way.
    changed.sort(key=by_text)
    return {watch.id: watch.report() for watch in changed}
