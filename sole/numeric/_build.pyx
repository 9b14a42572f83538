"""Building a cell's tree all at once, as a k-d tree with the fan-out of a B-tree."""

from libc.stdint cimport int16_t, int64_t
from libc.stdlib cimport free, malloc

from sole.memory cimport out_of_memory
from sole.numeric._tree cimport (
    Block, Facility, Lane, clear, is_exact, link, list_facilities, new_block, upper,
)
from sole.numeric.halving cimport Item, halve
from sole.numeric.kernels cimport FANOUT
from sole.numeric.points cimport fitting_shift, locate
from sole.numeric.summaries cimport adopt, place
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    FILL = 30  # leaves room, so that the next additions do not all split a block
    AHEAD = 12  # facilities whose records are asked for before they are needed
    LONG_BUILD = 20000  # facilities; a shorter build is not worth waiting for the GIL again


cdef int rebuild(Tree* tree) except -1 nogil:
    """Build a tree again from the facilities that it holds."""
    cdef int32_t count = tree.size
    cdef int32_t* held = <int32_t*>malloc((count + 1) * sizeof(int32_t))
    if held == NULL:
        out_of_memory()
    try:
        list_facilities(tree.root, held)
        return build(tree, held, count)
    finally:
        free(held)


cdef int build(Tree* tree, const int32_t* candidates, int32_t count) except -1 nogil:
    """Replace a tree by one of those candidates that are within its horizon."""
    if count < LONG_BUILD:
        return build_in_buffer(tree, candidates, count)
    with nogil:
        return build_in_buffer(tree, candidates, count)


cdef int build_in_buffer(Tree* tree, const int32_t* candidates, int32_t count) except -1 nogil:
    clear(tree)
    cdef size_t point_bytes = tree.width * (sizeof(int64_t) if is_exact(tree) else sizeof(int16_t))
    cdef Item* items = <Item*>malloc(count * (sizeof(Item) + point_bytes) + 1)
    if items == NULL:
        out_of_memory()
    try:
        if is_exact(tree):
            return build_root(tree, <int64_t*>(items + count), items, candidates, count)
        return build_root(tree, <int16_t*>(items + count), items, candidates, count)
    finally:
        free(items)


cdef int build_root(
    Tree* tree, Lane* points, Item* items, const int32_t* candidates, int32_t count
) except -1 nogil:
    cdef int32_t i, size = 0
    cdef int64_t widest = 0
    for i in range(0 if is_exact(tree) else count):
        widest = max(widest, tree.forest.facilities[candidates[i]].reach.radius)
    tree.shift = fitting_shift(tree, widest)
    for i in range(count):
        if i + AHEAD < count:
            prefetch_bytes(&tree.forest.facilities[candidates[i + AHEAD]], sizeof(Facility))
        if locate(tree, candidates[i], points + <int64_t>size * tree.width):
            items[size] = Item(0, size, candidates[i])
            size += 1
    if size == 0:
        return 0
    cdef int height = 0, slots = min((size + 3) // 4 * 4, <int>FANOUT)
    while size > max(room(height + 1), <int>FANOUT):
        height += 1
    tree.size = size
    tree.root = new_block(tree, height, slots)
    return fill(tree, tree.root, points, items, size)


cdef int fill(Tree* tree, Block* block, Lane* points, Item* items, int32_t count) except -1 nogil:
    cdef int32_t i
    if block.height:
        return add_children(
            tree, block, points, items, count, (count - 1) // room(block.height) + 1
        )
    for i in range(count):
        prefetch(&tree.forest.facilities[items[i].name].links)
    for i in range(count):
        link(tree, items[i].name)
        place(tree, block, items[i].name, points + <int64_t>items[i].point * tree.width)
    return 0


cdef int add_children(
    Tree* tree, Block* parent, Lane* points, Item* items, int32_t count, int children
) except -1 nogil:
    """Share the items evenly among so many new children."""
    cdef Block* child
    if children == 1:
        child = new_block(tree, parent.height - 1, FANOUT)
        fill(tree, child, points, items, count)
        adopt(tree, parent, child, <Lane*>upper(parent))
        return 0
    cdef int32_t left = <int64_t>count * (children // 2) // children
    halve(points, tree.width, items, count, left)
    add_children(tree, parent, points, items, left, children // 2)
    return add_children(tree, parent, points, items + left, count - left, children - children // 2)


cdef inline int64_t room(int height) noexcept nogil:
    """The facilities that go under one slot of a block of this height."""
    return FILL * room(height - 1) if height else 1
