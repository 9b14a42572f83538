"""One category's part of the hierarchy, which goes only as deep as its facilities are dense.

A node with few facilities lists them. One with more is divided: a cell into its halves, and a group
into the sites that have a facility. It is joined again once two thirds of that many are left.
"""

from libc.stdint cimport uint16_t
from libc.stdlib cimport free
from libc.string cimport memset

from sole.decomposition._gaps cimport gaps_of, is_beyond
from sole.decomposition._hierarchy cimport MAX_DEPTH
from sole.decomposition._positions cimport (
    half, prefetch_measure, prefetch_starts, side_of, whole_graph,
)
from sole.memory cimport resize
from sole.numeric._build cimport build
from sole.numeric._tree cimport (
    CACHE_LINE, OPEN, Block, Facility, clear, columns_offset, tree_of,
)
from sole.numeric._update cimport insert, remove
from sole.numeric.kernels cimport FANOUT
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    AHEAD = 16
    ALLOCATION_BYTES = 16


cdef int trees_of(
    Forest* forest, Node* top, int32_t facility, Tree* trees, Node** nodes
) noexcept nogil:
    """List the trees on a facility's way down, and return their number.

    `nodes` gets one more, since it starts with the top, which has no tree. The last is a divided
    group if that lacks the facility's site.
    """
    cdef const Facility* record = &forest.facilities[facility]
    cdef Cell cell = whole_graph(forest.space)
    cdef Node* node = top
    cdef int level = 0, side
    nodes[0] = top
    while node.children != NULL:
        if is_group(&cell):
            node, cell.columns = find_site(node, record.position.site), NULL
            if node == NULL:
                break
        else:
            side = side_of(forest.space, &cell, record.position.rank)
            node, cell = &node.children[side], half(forest.space, &cell, side)
            prefetch(cell.columns)
        trees[level] = tree_of(forest, &node.root, cell.columns, level)
        level += 1
        nodes[level] = node
    return level


cdef int add_facility(Forest* forest, Node* top, int32_t facility, Tree* trees) except -1 nogil:
    cdef Facility* record = &forest.facilities[facility]
    cdef Node* nodes[MAX_DEPTH + 2]
    cdef const uint16_t* gaps = gaps_of(forest.space, record.position.rank, forest.way)
    cdef int[MAX_DEPTH + 1] near  # the levels whose trees may take it
    prefetch(gaps)
    prefetch_starts(forest.space, &record.position)
    cdef int level, depth = trees_of(forest, top, facility, trees, nodes), near_count = 0
    if nodes[depth].children != NULL:
        add_site(forest, nodes[depth], record.position.site)
        depth = trees_of(forest, top, facility, trees, nodes)
    for level in range(depth):
        nodes[level].count += 1
        if not is_beyond(gaps, level, record.reach.radius + trees[level].root.horizon):
            near[near_count], near_count = level, near_count + 1
            if trees[level].root.block != NULL:  # Each would otherwise be waited for in turn.
                prefetch_bytes(trees[level].root.block, 4 * CACHE_LINE)
            if trees[level].columns != NULL:
                prefetch_measure(
                    forest.space, &record.position, forest.way, trees[level].columns,
                    trees[level].width
                )
    enlist(forest, nodes[depth], facility, depth)
    memset(record.leaves, 0, depth * sizeof(Block*))
    for level in range(near_count):
        insert(&trees[near[level]], facility)
    if nodes[depth].count > MOST_LISTED and nodes[depth].site == NO_SITE:
        divide(forest, nodes[depth], record.position.rank, depth)
    return 0


cdef int remove_facility(Forest* forest, Node* top, int32_t facility, Tree* trees) except -1 nogil:
    cdef Facility* record = &forest.facilities[facility]
    cdef Node* nodes[MAX_DEPTH + 2]
    prefetch_bytes(record.leaves, record.levels * sizeof(Block*))
    cdef int level, depth = trees_of(forest, top, facility, trees, nodes)
    cdef Node* last = nodes[depth]
    prefetch(last.listed)
    for level in range(depth):
        if record.leaves[level] != NULL:
            prefetch_bytes(record.leaves[level], columns_offset(0, FANOUT))
    for level in range(depth):
        if record.leaves[level] != NULL:
            remove(&trees[level], facility)
        nodes[level].count -= 1
    last.count -= 1
    last.listed[record.slot] = last.listed[last.count]
    forest.facilities[last.listed[record.slot]].slot = record.slot
    if last.count == 0:
        empty_node(forest, last)
        if last.site != NO_SITE:
            drop_site(forest, nodes[depth - 1], last)
    for level in range(depth):
        if nodes[level].count < FEWEST_DIVIDED:
            return join(forest, nodes[level], level)
    return 0


cdef int fill_node(
    Forest* forest, Node* node, Cell cell, int level, int32_t* facilities, int32_t count
) except -1 nogil:
    """Give an empty node all its facilities at once. Its own tree is left to the caller."""
    cdef int32_t i, taken
    cdef Node* child
    cdef Tree tree
    cdef Cell inner = cell
    if count <= MOST_LISTED or node.site != NO_SITE:
        for i in range(count):
            enlist(forest, node, facilities[i], level)
        return 0
    node.count, inner.columns = count, NULL
    if not is_group(&cell):
        add_halves(forest, node, half(forest.space, &cell, 0).width)
    while count:
        if is_group(&cell):
            child = add_site(forest, node, forest.facilities[facilities[0]].position.site)
        else:
            i = side_of(forest.space, &cell, forest.facilities[facilities[0]].position.rank)
            child, inner = &node.children[i], half(forest.space, &cell, i)
        taken = count  # The second half has all that are left.
        if count == node.count or child.site != NO_SITE:
            taken = gather(forest, facilities, count, &inner, child.site)
        fill_node(forest, child, inner, level + 1, facilities, taken)
        tree = tree_of(forest, &child.root, inner.columns, level)
        build(&tree, facilities, taken)
        facilities, count = facilities + taken, count - taken
    return 0


cdef void empty_node(Forest* forest, Node* node) noexcept nogil:
    """Free all that is below a node. Its own tree stays."""
    cdef Tree tree
    cdef int32_t i
    if node.children != NULL:
        for i in range(node.room):
            empty_node(forest, &node.children[i])
            tree = tree_of(forest, &node.children[i].root, NULL, 0)
            clear(&tree)
        forest.allocated_bytes -= node.room * sizeof(Node) + ALLOCATION_BYTES
    elif node.listed != NULL:
        forest.allocated_bytes -= node.room * sizeof(int32_t) + ALLOCATION_BYTES
    free(node.children)
    free(node.listed)
    node.children, node.listed, node.count, node.room = NULL, NULL, 0, 0


cdef int32_t* list_node(const Node* node, int32_t* output) noexcept nogil:
    """Write all its facilities, those past every horizon included, and return where they end."""
    cdef int32_t i
    if node.children == NULL:
        for i in range(node.count):
            output[i] = node.listed[i]
        return output + node.count
    for i in range(node.room):
        output = list_node(&node.children[i], output)
    return output


cdef int32_t* list_ranks(
    const Forest* forest, const Node* node, Cell cell, const int32_t* ranks, int32_t count,
    int32_t* output
) noexcept nogil:
    """Write the facilities in the groups of these ascending ranks, which all lie in the cell."""
    cdef int32_t i, j, left = 0
    if count == 0:
        return output
    if is_group(&cell):
        return list_node(node, output)
    if node.children == NULL:
        for i in range(node.count):
            for j in range(count):
                if ranks[j] == forest.facilities[node.listed[i]].position.rank:
                    output[0] = node.listed[i]
                    output += 1
        return output
    while left < count and not side_of(forest.space, &cell, ranks[left]):
        left += 1
    output = list_ranks(
        forest, &node.children[0], half(forest.space, &cell, 0), ranks, left, output
    )
    return list_ranks(
        forest, &node.children[1], half(forest.space, &cell, 1), ranks + left, count - left, output
    )


cdef int enlist(Forest* forest, Node* node, int32_t facility, int levels) except -1 nogil:
    """Put a facility on a node's list, with room to note its leaf in each of the trees above."""
    cdef Facility* record = &forest.facilities[facility]
    cdef int32_t room = max(2 * node.room, 6)
    if node.count == node.room:
        resize(<void**>&node.listed, room * sizeof(int32_t))
        forest.allocated_bytes += (room - node.room) * sizeof(int32_t) + (
            0 if node.room else ALLOCATION_BYTES
        )
        node.room = room
    if levels > record.levels:
        resize(<void**>&record.leaves, levels * sizeof(Block*))
        forest.allocated_bytes += (levels - record.levels) * sizeof(Block*)
        record.levels = levels
    node.listed[node.count], record.slot = facility, node.count
    node.count += 1
    return 0


cdef int divide(Forest* forest, Node* node, int32_t rank, int level) except -1 nogil:
    cdef int32_t[MOST_LISTED + 1] facilities
    cdef Cell cell = whole_graph(forest.space)
    cdef int32_t count = list_node(node, facilities) - &facilities[0]
    for _ in range(level):
        cell = half(forest.space, &cell, side_of(forest.space, &cell, rank))
    empty_node(forest, node)
    return fill_node(forest, node, cell, level, facilities, count)


cdef int join(Forest* forest, Node* node, int level) except -1 nogil:
    cdef int32_t[MOST_LISTED] facilities
    cdef int32_t i, count = list_node(node, facilities) - &facilities[0]
    empty_node(forest, node)
    for i in range(count):
        enlist(forest, node, facilities[i], level)
    return 0


cdef int add_halves(Forest* forest, Node* node, int32_t width) except -1 nogil:
    resize(<void**>&node.children, 2 * sizeof(Node))
    forest.allocated_bytes += 2 * sizeof(Node) + ALLOCATION_BYTES
    node.room, node.children[0] = 2, blank_node(NO_SITE)
    node.children[0].root.width = width
    node.children[0].root.horizon = OPEN if width == 1 else forest.first_horizon
    node.children[1] = node.children[0]
    return 0


cdef inline Node* find_site(Node* group, int32_t site) noexcept nogil:
    cdef int32_t i
    for i in range(group.room):
        if group.children[i].site == site:
            return &group.children[i]
    return NULL


cdef Node* add_site(Forest* forest, Node* group, int32_t site) except NULL nogil:
    resize(<void**>&group.children, (group.room + 1) * sizeof(Node))
    forest.allocated_bytes += sizeof(Node) + (0 if group.room else ALLOCATION_BYTES)
    cdef Node* node = &group.children[group.room]
    group.room += 1
    node[0] = blank_node(site)
    node.root.width, node.root.horizon = 1 + site % 2, OPEN
    return node


cdef void drop_site(Forest* forest, Node* group, Node* site) noexcept nogil:
    group.room -= 1
    site[0] = group.children[group.room]
    forest.allocated_bytes -= sizeof(Node)


cdef int32_t gather(
    const Forest* forest, int32_t* facilities, int32_t count, const Cell* cell, int32_t site
) noexcept nogil:
    """Move those in a cell, or else on a site, to the front, and return how many they are."""
    cdef int32_t i, taken = 0
    cdef const Facility* record
    for i in range(count):
        prefetch(&forest.facilities[facilities[min(i + AHEAD, count - 1)]])
        record = &forest.facilities[facilities[i]]
        if (
            record.position.site == site or site == NO_SITE
            and cell.first <= record.position.rank < cell.end
        ):
            facilities[taken], facilities[i] = facilities[i], facilities[taken]
            taken += 1
    return taken
