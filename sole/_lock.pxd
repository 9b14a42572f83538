cdef class Share:
    cdef object enter_gate, leave_gate
    cdef object busy  # a lock that is held while there are holders
    cdef int holders


cdef class Lock:
    cdef readonly Share shared

    cdef int take(self) except -1
    cdef int give_back(self) except -1
