"""The memory of a cell's tree. `_tree.pxd` has the layout."""

from libc.stdlib cimport free, malloc
from libc.string cimport memset

from sole.memory cimport out_of_memory, resize
from sole.numeric.kernels cimport allocate_aligned, free_aligned, lowest_bit

cdef enum:
    LINK_STEP = 4  # by which a facility's links grow
    LINK_BYTES = 46  # for so many, with the allocator's share
    BLOCK_WASTE = 48  # the allocator's, mostly for alignment


cdef size_t size_bytes(const Tree* tree, int height, int slots) noexcept nogil:
    cdef size_t size = columns_offset(height, slots)
    size += columns_bytes(tree, slots) * (2 if height else 1)
    # The last narrow column is read as if it were of full size.
    return size if is_exact(tree) else size + (FANOUT - slots) * sizeof(int16_t)


cdef Block* new_block(Tree* tree, int height, int slots) except NULL nogil:
    cdef size_t size = size_bytes(tree, height, slots)
    cdef Block* block = <Block*>(allocate_aligned(size) if slots == FANOUT else malloc(size))
    if block == NULL:
        out_of_memory()
    memset(block, 0, size)
    block.height, block.slots = height, slots
    tree.forest.allocated_bytes += size + BLOCK_WASTE
    tree.forest.block_bytes[tree.level] += size
    tree.forest.visits += 1
    return block


cdef void free_block(Tree* tree, Block* block) noexcept nogil:
    cdef size_t size = size_bytes(tree, block.height, block.slots)
    tree.forest.allocated_bytes -= size + BLOCK_WASTE
    tree.forest.block_bytes[tree.level] -= size
    if block.slots == FANOUT:
        free_aligned(block)
    else:
        free(block)


cdef int link(Tree* tree, int32_t facility) except -1 nogil:
    """Make room to note a facility's leaf."""
    cdef Facility* record = &tree.forest.facilities[facility]
    if record.link_count % LINK_STEP == 0:
        resize(<void**>&record.links, (record.link_count + LINK_STEP) * sizeof(Link))
        tree.forest.allocated_bytes += LINK_BYTES
    record.links[record.link_count] = Link(NULL, tree.level, tree.merged)
    record.link_count += 1
    return 0


cdef void unlink(Tree* tree, int32_t facility) noexcept nogil:
    cdef Facility* record = &tree.forest.facilities[facility]
    cdef Link* found = link_of(tree, facility)
    record.link_count -= 1
    found[0] = record.links[record.link_count]
    if record.link_count % LINK_STEP == 0:
        tree.forest.allocated_bytes -= LINK_BYTES
    if record.link_count == 0:
        free(record.links)
        record.links = NULL


cdef void free_subtree(Tree* tree, Block* block) noexcept nogil:
    cdef uint32_t slots = block.used
    while slots:
        if block.height:
            free_subtree(tree, branches(block).children[lowest_bit(slots)])
        else:
            unlink(tree, facilities(block)[lowest_bit(slots)])
        slots &= slots - 1
    free_block(tree, block)


cdef void clear(Tree* tree) noexcept nogil:
    if tree.root != NULL:
        free_subtree(tree, tree.root)
    tree.root = NULL
    tree.size = tree.changes = tree.farthest = 0


cdef int32_t* list_facilities(Block* block, int32_t* output) noexcept nogil:
    """Write the facilities under a block, if there is one, and return where they end."""
    cdef uint32_t slots = block.used if block != NULL else 0
    while slots:
        if block.height:
            output = list_facilities(branches(block).children[lowest_bit(slots)], output)
        else:
            output[0] = facilities(block)[lowest_bit(slots)]
            output += 1
        slots &= slots - 1
    return output
