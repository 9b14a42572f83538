cdef class Filter:
    cdef readonly bint is_within
    cdef readonly tuple conditions
    cdef dict fields  # by the facility's number

    cpdef Filter over(self, dict fields)
    cpdef bint admits(self, number) except -1
    cdef bint matches(self, dict fields) except -1
