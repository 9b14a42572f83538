# The root of each category's tree in each cell.
#
# Category 0 can have an array with a root for every cell, which is the fastest. The other
# categories share a hash table, with roots only for the cells that hold one of their facilities.
# So they cost memory by their facilities, not by the size of the graph.

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free

from sole.decomposition._hierarchy cimport cell_count
from sole.numeric._tree cimport Root, Tree, clear, out_of_memory

cdef enum:
    FIRST_BUCKET_BITS = 4
    HASHED_ROOT_BYTES = 80  # with the allocator's header and a share of the buckets


cdef struct HashedRoot:
    int64_t key
    HashedRoot* next
    Root root
    int32_t members  # the facilities in the cell, those past its horizon included


cdef struct Roots:
    int32_t vertex_count
    Root* array
    int64_t array_size
    HashedRoot** buckets
    int64_t bucket_count, hashed_count
    int bucket_bits
    int64_t first_horizon  # of a hashed root


cdef inline int open_roots(Roots* roots, int32_t vertex_count, bint with_array) except -1:
    cdef int64_t size = cell_count(vertex_count) if with_array else 0
    roots.array = <Root*>calloc(size + 1, sizeof(Root))
    if roots.array == NULL:
        out_of_memory()
    roots.vertex_count, roots.array_size = vertex_count, size
    return rehash(roots, FIRST_BUCKET_BITS)


cdef inline bint is_hashed(const Roots* roots, int32_t category) noexcept nogil:
    return category != 0 or roots.array_size == 0


cdef inline Root* find_root(const Roots* roots, int32_t category, int64_t cell) noexcept nogil:
    """NULL means that the cell has no facility of that category."""
    if not is_hashed(roots, category):
        return &roots.array[cell]
    cdef HashedRoot* found = link_to(roots, key_of(roots, category, cell))[0]
    return &found.root if found != NULL else NULL


cdef inline int join_cell(Roots* roots, int32_t category, int64_t cell) except -1 nogil:
    """Count a facility of a hashed category into a cell. The first one brings the root."""
    if roots.hashed_count == roots.bucket_count:
        rehash(roots, roots.bucket_bits + 1)
    cdef HashedRoot** link = link_to(roots, key_of(roots, category, cell))
    if link[0] == NULL:
        link[0] = <HashedRoot*>calloc(1, sizeof(HashedRoot))
        if link[0] == NULL:
            out_of_memory()
        link[0].key = key_of(roots, category, cell)
        link[0].root.horizon = roots.first_horizon
        roots.hashed_count += 1
    link[0].members += 1
    return 0


cdef inline void leave_cell(Roots* roots, int32_t category, int64_t cell) noexcept nogil:
    """The facility has left the cell's tree already. The last one takes the root away."""
    cdef HashedRoot** link = link_to(roots, key_of(roots, category, cell))
    cdef HashedRoot* found = link[0]
    found.members -= 1
    if found.members == 0:
        link[0] = found.next
        free(found)
        roots.hashed_count -= 1


cdef inline int64_t key_of(const Roots* roots, int32_t category, int64_t cell) noexcept nogil:
    return category * cell_count(roots.vertex_count) + cell


cdef inline HashedRoot** link_to(const Roots* roots, int64_t key) noexcept nogil:
    """The pointer to a key's root, or the NULL at the end of its bucket."""
    cdef uint64_t scattered = <uint64_t>key * 0x9E3779B97F4A7C15ULL  # Fibonacci hashing
    cdef HashedRoot** link = &roots.buckets[scattered >> (64 - roots.bucket_bits)]
    while link[0] != NULL and link[0].key != key:
        link = &link[0].next
    return link


cdef inline int rehash(Roots* roots, int bits) except -1 nogil:
    cdef HashedRoot** old = roots.buckets
    cdef HashedRoot** buckets = <HashedRoot**>calloc(<size_t>1 << bits, sizeof(HashedRoot*))
    cdef HashedRoot* moved
    cdef int64_t bucket, old_count = roots.bucket_count
    if buckets == NULL:
        out_of_memory()
    roots.buckets, roots.bucket_bits, roots.bucket_count = buckets, bits, <int64_t>1 << bits
    for bucket in range(old_count):
        while old[bucket] != NULL:
            moved = old[bucket]
            old[bucket] = moved.next
            moved.next = NULL
            link_to(roots, moved.key)[0] = moved
    free(old)
    return 0


cdef inline void close_roots(Roots* roots, Tree* tree) noexcept nogil:
    """Free every root and its blocks, using `tree` to stand for each in turn."""
    cdef HashedRoot* hashed
    cdef int64_t i
    for i in range(roots.array_size):
        if roots.array[i].block != NULL:
            tree.root = &roots.array[i]
            clear(tree)
    for i in range(roots.bucket_count):
        while roots.buckets[i] != NULL:
            hashed = roots.buckets[i]
            roots.buckets[i], tree.root = hashed.next, &hashed.root
            clear(tree)
            free(hashed)
    free(roots.array)
    free(roots.buckets)
