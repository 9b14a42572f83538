"""The loops over the changes and the watches that they reach, compiled since each event runs them.

They settle the common cases by themselves: a plain sum keeps a running total, and a top-k ignores
the weights that could not enter it. The rest is up to the subclasses in `queries`.
"""

from operator import attrgetter

from sole.results import Tally

from cpython.list cimport PyList_GET_ITEM
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from sole.numeric.kernels cimport Split, add_split
from sole.prefetch cimport prefetch, prefetch_bytes
from sole.tuples cimport new_tuple

BY_RADIUS, BY_BOUND = ((0,), None), ((1,), None)  # the terms for each category of watches

cdef object by_text = attrgetter("text")


cdef class Listener:
    cdef readonly object id, text, categories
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

    def __init__(self, id, categories):
        self.id, self.text, self.categories = id, str(id), categories
        self.lightest, self.heaviest = -INFINITY, INFINITY

    def run_from(self, double value, double rest, int64_t count):
        """Keep a running sum, until two floats can no longer hold it exactly."""
        self.total, self.count, self.is_running = Split(value, rest), count, True

    def forget(self):
        """There have been changes that it was not told of."""
        self.is_running = False

    cpdef restore(self, answer):
        """Take an answer as the last reported."""
        self.last_answer, self.lightest, self.heaviest = answer, -INFINITY, INFINITY
        if not self.full_size or len(answer) < self.full_size:
            return
        if self.wants_lowest:
            self.heaviest = answer[len(answer) - 1].weight
        else:
            self.lightest = answer[len(answer) - 1].weight

    def start(self, index):
        """Returns the first answer."""
        self.news = self.answer(index)
        return self.report()

    cdef void add(self, double weight, int sign) noexcept:
        cdef Split added = add_split(Split(self.total.value, 0), Split(sign * weight, 0))
        cdef Split rests = add_split(Split(self.total.rest, 0), Split(added.rest, 0))
        self.total, self.count = Split(added.value, rests.value), self.count + sign
        self.is_running = rests.rest == 0  # An overflow leaves NaN there.

    cdef bint has_news(self, index, equal) except -1:
        cdef double value = self.total.value + self.total.rest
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
        if numeric and before == now:
            continue
        if before:
            reached = reached_from(before, index, store, has_bounds)
            tell(watches, reached, before[0], numeric, -1, candidates)
        if now:
            reached = reached_from(now, index, store, has_bounds)
            tell(watches, reached, now[0], numeric, +1, candidates)


cdef list reached_from(list entrances, index, store, bint has_bounds):
    cdef list reached = []
    for entrance in entrances:
        spot, _, radius, metres, _, _ = <tuple>entrance
        approach = index.approach(metres) if metres else 0
        reached += store.reaching(spot, index.to_units(radius) - approach, BY_RADIUS)
        if has_bounds:
            reached += store.reaching(spot, -approach, BY_BOUND)
    return reached if len(entrances) == 1 else list(set(reached))


cdef tell(list watches, list reached, facility, bint numeric, int sign, set candidates):
    """It has come (+1) or gone (-1)."""
    category = facility.category
    cdef Listener watch
    cdef double number = facility.weight if numeric else 0
    cdef Py_ssize_t i, count = len(reached)
    for i in range(count):
        prefetch_bytes(PyList_GET_ITEM(watches, reached[min(i + 8, count - 1)]), 128)
        watch = watches[<Py_ssize_t>reached[i]]
        if watch.categories is not None and category not in watch.categories:
            continue
        if watch.is_running:
            watch.add(number, sign)
        if not numeric or watch.lightest <= number <= watch.heaviest:
            prefetch(<void*>watch.text)
            prefetch(<void*>watch.id)
            candidates.add(watch)


def changed_answers(set candidates, index, equal):
    """Those that differ from the last reported, by id in the order of its text."""
    cdef Listener watch
    cdef list changed = [watch for watch in candidates if watch.has_news(index, equal)]
    # Only now, when no combine or key can raise any more, is anything marked as reported. No
    # bytecode runs from here on, so Ctrl-C cannot stop that half way.
    changed.sort(key=by_text)
    return {watch.id: watch.report() for watch in changed}
