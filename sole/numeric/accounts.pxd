# When a node has a tree: only while its queries save more than its changes cost.
#
# Work is counted in steps, each about as long as one shortcut of a sweep, and never by a clock.

from libc.stdint cimport int32_t

cdef enum:
    # To sweep
    STAGE_STEPS = 80
    ENTRY_STEPS = 2
    # To ask a tree
    DIMENSION_STEPS = 3
    BLOCK_STEPS = 90
    GUESSED_STEPS = 200  # in all, until one has been tried
    # Either way, to measure one facility by the rows
    MEASURE_STEPS = 60
    # To keep one
    CHANGE_STEPS = 650
    CANDIDATE_STEPS = 80  # of a build, for each facility of its node
    POINT_STEPS = 300  # and for each that goes into it
    WAIT_STEPS = 1000000  # for another thread's batch to end its turn


cdef struct Account:
    float credit  # what a tree has saved, or would have
    float sweeping, asking  # the steps of a query either way, as running means
    float radius  # of the last query that swept


cdef inline double price(int32_t candidates, int32_t points) noexcept nogil:
    """A tree is built when the credit covers what is known of this, and can save up the whole."""
    return <double>CANDIDATE_STEPS * candidates + <double>POINT_STEPS * points + 8 * CHANGE_STEPS


cdef inline void note_query(Account* account, double steps, bint swept) noexcept nogil:
    if not account.asking:
        account.asking = GUESSED_STEPS
    if swept:
        account.sweeping += (steps - account.sweeping) / 8
        account.credit += steps - account.asking
    else:
        account.asking += (steps - account.asking) / 8
        account.credit += account.sweeping - steps
    account.credit = max(account.credit, 0)


cdef inline bint charge_changes(Account* account, int count) noexcept nogil:
    """Says whether there is credit left."""
    account.credit = max(account.credit - count * CHANGE_STEPS, 0)
    return account.credit > 0
