# The list of facilities at a hub. It is in order of slack from block to block, but in no order
# within a block. So a change moves at most one entry, and a sum reads the slacks of one block.

cdef enum:
    SMALLEST_BLOCK = 4
    FULL_BLOCK = 128
    ENTRY_BYTES = 12
    USUAL_BYTES = 448  # of the slots in a block that has been split
    CHUNK_BYTES = 32 << 20


cdef struct Block:  # followed by room for `capacity` slots, and then for their slacks
    int32_t count, capacity


ctypedef Block* BlockPointer


cdef struct Shelf:  # holds the slacks from its floor up to the floor of the one before
    int64_t floor
    Block* block


cdef struct Vertex:
    int64_t distance
    int32_t first_arc, shelf_count
    Shelf* shelves
    Block* lowest  # the slacks below every shelf's, which at most hubs is all


@cython.final
cdef class Arena:
    """Memory in a few NumPy arrays, which get huge pages where the system has them."""

    cdef list chunks
    cdef char* next
    cdef size_t left_bytes, taken_bytes
    cdef vector[vector[BlockPointer]] spare  # by the logarithm of their capacity

    def __init__(self):
        self.chunks = []
        self.spare.resize(32)

    cdef void* take(self, size_t size_bytes) except NULL:
        if size_bytes > self.left_bytes:
            self.left_bytes = max(size_bytes, <size_t>CHUNK_BYTES)
            self.chunks.append(np.empty(self.left_bytes + 64, np.uint8))
            self.next = <char*><size_t>(self.chunks[-1].ctypes.data + 63 & -64)
        self.next += size_bytes
        self.left_bytes -= size_bytes
        self.taken_bytes += size_bytes
        return self.next - size_bytes

    cdef Block* new_block(self, int32_t capacity) except NULL:
        cdef vector[BlockPointer]* spare = &self.spare[trailing_zeros(capacity)]
        cdef Block* block
        if spare.empty():
            block = <Block*>self.take(sizeof(Block) + capacity * ENTRY_BYTES)
        else:
            block = spare.back()
            spare.pop_back()
        block.count, block.capacity = 0, capacity
        return block

    cdef void give_back(self, Block* block):
        self.spare[trailing_zeros(block.capacity)].push_back(block)


cdef inline int32_t* members(Block* block) noexcept:
    return <int32_t*>(block + 1)


cdef inline int64_t* slacks(Block* block) noexcept:
    return <int64_t*>(members(block) + block.capacity)


cdef inline void prefetch_entries(Block* block) noexcept:
    prefetch_bytes(members(block), block.count * sizeof(int32_t))
    prefetch_bytes(slacks(block), block.count * sizeof(int64_t))


cdef inline void stamp_covering(uint8_t* stamps, Block* block, int64_t distance) noexcept:
    cdef int32_t[FULL_BLOCK] slots
    cdef int32_t i, count, first = 0
    while first < block.count:
        count = min(block.count - first, FULL_BLOCK)
        for i in range(count):
            slots[i] = members(block)[first + i] & -<int32_t>(slacks(block)[first + i] >= distance)
        stamp_all(stamps, slots, count)
        first += count


cdef inline void stamp_all(uint8_t* stamps, const int32_t* slots, int32_t count) noexcept:
    """Four at a time, each read before any is written."""
    cdef const int32_t* end = slots + count
    while slots + 4 <= end:
        first, second, third, fourth = slots[0], slots[1], slots[2], slots[3]
        stamps[first] = stamps[second] = stamps[third] = stamps[fourth] = 1
        slots += 4
    while slots < end:
        stamps[slots[0]] = 1
        slots += 1


cdef inline void append(Block* block, int32_t slot, int64_t slack) noexcept:
    members(block)[block.count], slacks(block)[block.count] = slot, slack
    block.count += 1


cdef inline void discard(Block* block, int32_t position) noexcept:
    block.count -= 1
    members(block)[position] = members(block)[block.count]
    slacks(block)[position] = slacks(block)[block.count]


cdef inline int32_t shelf_for(const Vertex* hub, int64_t slack) noexcept:
    """The number of shelves whose floor is higher, by a binary search with no branch to guess."""
    cdef int32_t first = 0, count = hub.shelf_count, half
    if not count:
        return 0
    while count > 1:
        half = count >> 1
        first += half * (hub.shelves[first + half - 1].floor > slack)
        count -= half
    return first + (hub.shelves[first].floor > slack)


cdef inline Block** block_at(Vertex* hub, int32_t shelf) noexcept:
    return &hub.shelves[shelf].block if shelf < hub.shelf_count else &hub.lowest


cdef Block* with_room(Arena arena, Vertex* hub, int64_t slack) except NULL:
    """Splits the slack's full block, or doubles it if it is small or its slacks are alike."""
    cdef int32_t i, shelf = shelf_for(hub, slack)
    cdef Block* old = block_at(hub, shelf)[0]
    if old and old.count >= FULL_BLOCK and split(arena, hub, shelf):
        return block_at(hub, shelf_for(hub, slack))[0]
    cdef Block* block = arena.new_block(2 * old.capacity if old else SMALLEST_BLOCK)
    if old:
        for i in range(old.count):
            append(block, members(old)[i], slacks(old)[i])
        arena.give_back(old)
    block_at(hub, shelf)[0] = block
    return block


cdef bint split(Arena arena, Vertex* hub, int32_t shelf) except -1:
    """Moves the slacks from the median up to a new shelf, unless that is all of them."""
    cdef Block* old = block_at(hub, shelf)[0]
    cdef vector[int64_t] ranked
    cdef int32_t i, count = hub.shelf_count
    ranked.assign(slacks(old), slacks(old) + old.count)
    sort(ranked.begin(), ranked.end())
    cdef int64_t floor = ranked[old.count // 2]
    if floor == ranked[0]:
        return False
    cdef Block* block = arena.new_block(old.capacity)
    cdef Shelf* shelves = hub.shelves
    if not count & (count - 1):  # The shelves have room up to a power of two.
        hub.shelves = <Shelf*>arena.take(max(2 * count, 1) * sizeof(Shelf))
        for i in range(shelf):
            hub.shelves[i] = shelves[i]
    for i in reversed(range(shelf, count)):
        hub.shelves[i + 1] = shelves[i]
    hub.shelves[shelf] = Shelf(floor, block)
    hub.shelf_count += 1
    for i in reversed(range(old.count)):
        if slacks(old)[i] >= floor:
            append(block, members(old)[i], slacks(old)[i])
            discard(old, i)
    return True
