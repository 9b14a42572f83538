"""What a query's `within` and `where` ask of a facility, beyond that it reaches."""

cimport cython


@cython.final
cdef class Filter:
    """With `is_within`, a facility must lie within the query's radius, whatever its own is."""

    def __init__(self, bint is_within, tuple conditions):
        self.is_within, self.conditions = is_within, conditions

    cpdef Filter over(self, dict fields):
        """The same, for a store whose facilities have these fields."""
        cdef Filter bound = Filter.__new__(Filter)
        bound.is_within, bound.conditions, bound.fields = self.is_within, self.conditions, fields
        return bound

    cpdef bint admits(self, number) except -1:
        return not self.conditions or self.matches(self.fields.get(number))

    cdef bint matches(self, dict fields) except -1:
        for condition in self.conditions:
            name, values, least, most = <tuple>condition
            if fields is None or (value := fields.get(name)) is None:
                return False
            if ((value,) if type(value) is bool else value) in <frozenset>values:
                continue
            if type(value) is bool or type(value) is str or not least <= value <= most:
                return False
        return True
