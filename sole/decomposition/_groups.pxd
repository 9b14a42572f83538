from libc.stdint cimport int32_t, int64_t, uint16_t

from sole.decomposition._agenda cimport Agenda

cdef enum:
    NOWHERE = -1
    LOOP = 0x7FFFFFFF  # the name of a member that leads back to its parent's vertex
    NO_LINK = 0xFFFF  # as `far`: this member does not really hang from its parent
    UP = 0
    DOWN = 1


# A vertex and its link to its parent, which comes before it. Member 0 is the group's junction.
cdef struct Member:
    int32_t name  # a folded vertex's number, or a door's `~rank`
    uint16_t parent
    uint16_t far  # the door at the far end of its branch, or 0
    int64_t lengths[2]  # UP to the parent, and DOWN from it


cdef struct Group:
    Member* members
    int32_t size
    int32_t first_reader  # of the list of other groups that have this junction as a door


cdef struct Seat:
    int32_t rank  # of the group; NOWHERE for a vertex or a link that no group has
    int32_t member


cdef struct Reader:
    int32_t rank, next


# A link's lower member, and which of that member's lengths leads from the source to the target.
cdef struct Link:
    Seat seat
    int forward


cdef struct Layout:
    Group* groups  # by rank
    Seat* seats  # by vertex
    const int32_t* tops  # these two say which group has the link between two junctions
    const int32_t* top_ranks
    int32_t seat_count
    bint directed


cdef class Groups:
    cdef Layout layout
    cdef int32_t count, seat_room, reader_count, reader_room
    cdef Reader* readers
    cdef const int32_t[::1] tops, top_ranks
    cdef readonly object junctions  # the vertices, by rank
    cdef int64_t member_count
    cdef int64_t longest  # way through one group so far

    cdef int store(self, int32_t rank, const Member* members, int32_t size) except -1
    cdef int reserve_seats(self, int32_t count) except -1
    cdef int note_reader(self, int32_t door, int32_t rank) except -1
    cdef void call_up_behind(
        self, int32_t door, int32_t first, int32_t end, Agenda agenda
    ) noexcept nogil


cdef Link find_link(const Layout* layout, int32_t source, int32_t target) noexcept nogil
cdef int64_t arc_length(const Layout* layout, int32_t source, int32_t target) noexcept nogil
cdef int64_t walk(const Member* members, int32_t start, int32_t end, int way) noexcept nogil
