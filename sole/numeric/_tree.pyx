"""The memory of a cell's tree. `_tree.pxd` has the layout."""

from libc.stdlib cimport free, malloc
from libc.string cimport memset

from sole.memory cimport out_of_memory
from sole.numeric.kernels cimport allocate_aligned, free_aligned, lowest_bit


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
    tree.forest.allocated_bytes += size
    tree.forest.visits += 1
    return block


cdef void free_block(Tree* tree, Block* block) noexcept nogil:
    tree.forest.allocated_bytes -= size_bytes(tree, block.height, block.slots)
    if block.slots == FANOUT:
        free_aligned(block)
    else:
        free(block)


cdef void free_subtree(Tree* tree, Block* block) noexcept nogil:
    cdef uint32_t slots = block.used if block.height else 0
    while slots:
        free_subtree(tree, branches(block).children[lowest_bit(slots)])
        slots &= slots - 1
    free_block(tree, block)


cdef void clear(Tree* tree) noexcept nogil:
    if tree.root.block != NULL:
        free_subtree(tree, tree.root.block)
    tree.root.block = NULL
    tree.root.size = tree.root.changes = tree.root.farthest = 0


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
