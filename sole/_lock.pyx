"""A lock that one thread holds alone, `with lock`, or several together, `with lock.shared`.

One who waits to hold it alone keeps newcomers out. The GIL guards the count of holders, and since
no bytecode runs here, Ctrl-C can come only while a thread waits.
"""

import threading

cimport cython


@cython.final
cdef class Lock:
    def __init__(self):
        self.shared = Share()

    def __enter__(self):
        self.take()

    def __exit__(self, kind, error, traceback):
        self.give_back()

    cdef int take(self) except -1:
        self.shared.enter_gate()
        if self.shared.holders:
            try:
                self.shared.busy.acquire()
            except BaseException:
                self.give_back()
                raise
            self.shared.busy.release()
        return 0

    cdef int give_back(self) except -1:
        self.shared.leave_gate()
        return 0


@cython.final
cdef class Share:
    def __init__(self):
        gate, self.busy = threading.Lock(), threading.Lock()
        self.enter_gate, self.leave_gate = gate.acquire, gate.release

    def __enter__(self):
        self.enter_gate()
        if not self.holders:
            self.busy.acquire()
        self.holders += 1
        self.leave_gate()

    def __exit__(self, kind, error, traceback):
        self.holders -= 1
        if not self.holders:
            self.busy.release()
