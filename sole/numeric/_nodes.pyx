"""One category's part of the hierarchy, whose lowest nodes list the facilities.

A node is divided when its list grows too long: a cell into its halves, and a group into its sites.
It is joined again when all its facilities would fill less than three quarters of one list.
"""

from libc.stdlib cimport free
from libc.string cimport memmove

from sole.decomposition._gaps cimport gaps_of, is_beyond
from sole.decomposition._hierarchy cimport MAX_DEPTH
from sole.decomposition._positions cimport cell_at, half, prefetch_measure, side_of
from sole.decomposition.no_path cimport plus
from sole.memory cimport resize
from sole.numeric._build cimport build
from sole.numeric._tree cimport CACHE_LINE, OPEN, Facility, clear, columns_offset, link_of
from sole.numeric._update cimport insert, remove
from sole.numeric.accounts cimport charge_changes
from sole.numeric.kernels cimport FANOUT
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    ALLOCATION_BYTES = 16


cdef int add_facility(Forest* forest, Node* top, int32_t facility) except -1 nogil:
    cdef const Facility* record = &forest.facilities[facility]
    cdef const Position* position = &record.position
    cdef const uint16_t* gaps = gaps_of(forest.space, position.rank, forest.way)
    cdef Node* nodes[MAX_DEPTH + 2]
    prefetch(gaps)
    cdef int level, depth = find_list(forest, top, position, nodes)
    cdef int64_t approach = record.reach.approach
    cdef Entry entry = Entry(
        [plus(position.via[0], approach), plus(position.via[1], approach)],
        record.reach.radius + approach, record.weight, doors_of(forest.space, position), facility
    )
    cdef Node* node
    cdef Cell cell
    for level in range(depth):
        node = nodes[level]
        node.count, node.widest = node.count + 1, max(node.widest, entry.radius)
        prefetch_insertion(nodes[level + 1].tree, gaps, record)
    enlist(forest, nodes[depth], &entry)
    for level in range(depth):
        node = nodes[level + 1]
        if node.tree != NULL:
            if insert(node.tree, facility):
                pay_for_change(forest, node)
        elif node.account.credit and not is_beyond(
            gaps, level, record.reach.radius + <int64_t>node.account.radius
        ):
            charge_changes(&node.account, 2)  # It would have to be taken out again, too.
    if nodes[depth].count > nodes[depth].most:
        cell = cell_at(forest.space, position.rank, depth)
        divide(forest, nodes[depth], cell)
        if forest.pinned:
            plant_below(forest, nodes[depth], cell, depth)
    return 0


cdef int remove_facility(Forest* forest, Node* top, int32_t facility) except -1 nogil:
    cdef const Facility* record = &forest.facilities[facility]
    cdef Node* nodes[MAX_DEPTH + 2]
    prefetch(record.links)
    cdef int level, depth = find_list(forest, top, &record.position, nodes)
    prefetch_list(nodes[depth], record.position.rank)
    cdef Node* node
    for level in range(record.link_count):
        prefetch_bytes(record.links[level].leaf, columns_offset(0, FANOUT))
    delist(forest, nodes[depth], facility)
    for level in range(depth - 1, -1, -1):
        node = nodes[level + 1]
        if node.tree != NULL and link_of(node.tree, facility) != NULL:
            remove(node.tree, facility)
            pay_for_change(forest, node)
        recount(forest, nodes[level], node)
    for level in range(depth):
        node = nodes[level]
        if 4 * <int64_t>node.count < 3 * node.most:
            return join(forest, node)
    return 0


cdef inline int find_list(
    Forest* forest, Node* node, const Position* position, Node** nodes
) except -1 nogil:
    """Note the nodes from the top down to a position's list, making a site that is missing.

    Returns the number of steps.
    """
    cdef int level = 0
    nodes[0] = node
    while node.children != NULL:
        if node.middle == BY_SITES:
            node = site_of(forest, node, position.site)
            if forest.pinned and node.tree == NULL:
                plant(forest, node, site_cell(node.site), level, OPEN)
        else:
            node = &node.children[position.rank >= node.middle]
        level += 1
        nodes[level] = node
    return level


cdef inline void prefetch_insertion(
    const Tree* tree, const uint16_t* gaps, const Facility* record
) noexcept nogil:
    if tree == NULL or tree.columns == NULL:
        return
    if not is_beyond(gaps, tree.level, record.reach.radius + tree.horizon):
        prefetch_bytes(tree.root, 4 * CACHE_LINE)
        prefetch_measure(
            tree.forest.space, &record.position, tree.forest.way, tree.columns, tree.width
        )


cdef inline void pay_for_change(const Forest* forest, Node* node) noexcept nogil:
    if not forest.pinned and not charge_changes(&node.account, 1):
        fell(node)


# Lists


cdef int enlist(Forest* forest, Node* node, const Entry* entry) except -1 nogil:
    if node.count == node.room:
        set_room(forest, node, node.count + node.count // 4 + 2)
    cdef Entry* entries = node.entries
    cdef int32_t slot = node.count
    node.count, node.widest = node.count + 1, max(node.widest, entry.radius)
    if node.site != NO_SITE:
        fill_heap(forest, node, slot, entry[0])
        return 0
    while slot and entries[slot - 1].radius < entry.radius:
        entries[slot], slot = entries[slot - 1], slot - 1
    entries[slot] = entry[0]
    return 0


cdef int delist(Forest* forest, Node* node, int32_t facility) except -1 nogil:
    cdef Entry* entries = node.entries
    cdef int32_t slot = 0
    node.count -= 1
    if node.site == NO_SITE:
        while entries[slot].facility != facility:
            slot += 1
        memmove(entries + slot, entries + slot + 1, (node.count - slot) * sizeof(Entry))
    elif (slot := forest.facilities[facility].slots[node.merged]) < node.count:
        fill_heap(forest, node, slot, entries[node.count])
    node.widest = entries[0].radius if node.count else 0
    if node.count <= node.room // 2 - 4 or not node.count:
        set_room(forest, node, node.count + node.count // 4)
    return 0


cdef void fill_heap(Forest* forest, Node* site, int64_t hole, Entry entry) noexcept nogil:
    """A site's list can have any length, so it is a heap, and each record knows its slot there."""
    cdef Entry* entries = site.entries
    cdef int64_t child, other
    while True:
        other = (hole - 1) // HEAP_ARITY
        if hole == 0 or entries[other].radius >= entry.radius:
            other = hole * HEAP_ARITY + 1
            for child in range(other, min(other + HEAP_ARITY, site.count)):
                other = child if entries[child].radius > entries[other].radius else other
            if other >= site.count or entries[other].radius <= entry.radius:
                break
        entries[hole] = entries[other]
        forest.facilities[entries[hole].facility].slots[site.merged], hole = hole, other
    entries[hole], forest.facilities[entry.facility].slots[site.merged] = entry, hole


cdef int set_room(Forest* forest, Node* node, int32_t room) except -1 nogil:
    if room:
        resize(<void**>&node.entries, room * sizeof(Entry))
    else:
        free(node.entries)
        node.entries = NULL
    forest.allocated_bytes += (room - node.room) * <int64_t>sizeof(Entry)
    forest.allocated_bytes += ALLOCATION_BYTES * ((room > 0) - (node.room > 0))
    node.room = room
    return 0


cdef int32_t* list_node(const Node* node, int32_t* output) noexcept nogil:
    """Write all its facilities, and return where they end."""
    cdef int32_t i
    if node.children == NULL:
        for i in range(node.count):
            output[i] = node.entries[i].facility
        return output + node.count
    for i in range(node.room):
        output = list_node(&node.children[i], output)
    return output


cdef int32_t* list_ranks(
    const Forest* forest, const Node* node, Cell cell, const int32_t* ranks, int32_t count,
    int32_t* output
) noexcept nogil:
    """Write the facilities in the groups of these ascending ranks, which all lie in the cell."""
    cdef int32_t i, j, rank, left = 0
    if count == 0:
        return output
    if count == cell.end - cell.first:
        return list_node(node, output)
    if node.children == NULL:
        for i in range(node.count):
            rank = forest.facilities[node.entries[i].facility].position.rank
            for j in range(count):
                if ranks[j] == rank:
                    output[0] = node.entries[i].facility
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


# Dividing and joining


cdef int divide(Forest* forest, Node* node, Cell cell) except -1 nogil:
    cdef Node whole = node[0]
    cdef const Position* position
    cdef Node* child
    cdef int32_t i
    node.entries, node.room = NULL, 0
    try:
        if not is_group(&cell):
            add_halves(forest, node, cell)
        for i in range(whole.count):
            position = &forest.facilities[whole.entries[i].facility].position
            if is_group(&cell):
                child = site_of(forest, node, position.site)
            else:
                child = &node.children[side_of(forest.space, &cell, position.rank)]
            enlist(forest, child, &whole.entries[i])
        for i in range(node.room):
            if node.children[i].count > node.children[i].most:
                divide(forest, &node.children[i], half(forest.space, &cell, i))
    finally:
        set_room(forest, &whole, 0)
    return 0


cdef int join(Forest* forest, Node* node) except -1 nogil:
    cdef Node joined = blank_node(forest, NULL, NO_SITE, node.merged)
    enlist_all(forest, &joined, node)
    empty_node(forest, node)
    node.entries, node.count, node.room = joined.entries, joined.count, joined.room
    node.widest = joined.widest
    return 0


cdef int enlist_all(Forest* forest, Node* target, const Node* node) except -1 nogil:
    cdef int32_t i
    for i in range(node.count if node.children == NULL else 0):
        enlist(forest, target, &node.entries[i])
    for i in range(node.room if node.children != NULL else 0):
        enlist_all(forest, target, &node.children[i])
    return 0


cdef inline void recount(Forest* forest, Node* node, Node* child) noexcept nogil:
    """A child has lost a facility."""
    cdef int32_t i
    if child.site != NO_SITE and not child.count:
        fell(child)
        node.room -= 1
        child[0] = node.children[node.room]
        forest.allocated_bytes -= sizeof(Node)
    node.count, node.widest = node.count - 1, 0
    for i in range(node.room):
        node.widest = max(node.widest, node.children[i].widest)


cdef int add_halves(Forest* forest, Node* node, Cell cell) except -1 nogil:
    cdef int side
    resize(<void**>&node.children, 2 * sizeof(Node))
    forest.allocated_bytes += 2 * sizeof(Node) + ALLOCATION_BYTES
    for side in range(2):
        node.children[side] = blank_node(
            forest, node.stage.halves[side] if node.stage != NULL else NULL, NO_SITE, node.merged
        )
    node.room, node.middle = 2, half(forest.space, &cell, 1).first
    return 0


cdef Node* site_of(Forest* forest, Node* group, int32_t site) except NULL nogil:
    cdef int32_t i
    for i in range(group.room):
        if group.children[i].site == site:
            return &group.children[i]
    resize(<void**>&group.children, (group.room + 1) * sizeof(Node))
    forest.allocated_bytes += sizeof(Node) + (0 if group.room else ALLOCATION_BYTES)
    cdef Node* node = &group.children[group.room]
    group.room += 1
    node[0] = blank_node(forest, NULL, site, group.merged)
    return node


cdef void empty_node(Forest* forest, Node* node) noexcept nogil:
    """Free all that is below a node. Its own tree stays."""
    cdef int32_t i
    if node.children != NULL:
        for i in range(node.room):
            empty_node(forest, &node.children[i])
            fell(&node.children[i])
        forest.allocated_bytes -= node.room * sizeof(Node) + ALLOCATION_BYTES
    elif node.entries != NULL:
        forest.allocated_bytes -= node.room * sizeof(Entry) + ALLOCATION_BYTES
    free(node.children)
    free(node.entries)
    node.children, node.entries, node.count, node.room = NULL, NULL, 0, 0


# Trees


cdef int plant(Forest* forest, Node* node, Cell cell, int level, int64_t horizon) except -1 nogil:
    """Give a node a new tree. `level` is its parent's."""
    cdef int32_t* facilities = NULL
    fell(node)
    resize(<void**>&node.tree, sizeof(Tree))
    forest.allocated_bytes += sizeof(Tree) + ALLOCATION_BYTES
    forest.tree_count += 1
    node.tree[0] = Tree(
        NULL, 0, horizon, cell.columns, forest, cell.width, level, 0, 0, 0,
        forest.pinned or cell.width == 1, node.merged
    )
    try:
        resize(<void**>&facilities, node.count * sizeof(int32_t))
        return build(node.tree, facilities, list_node(node, facilities) - facilities)
    finally:
        free(facilities)


cdef int plant_below(Forest* forest, Node* node, Cell cell, int level) except -1 nogil:
    """Trees for queries of any radius, in all the nodes."""
    cdef Node* child
    cdef Cell inner
    cdef int32_t i
    for i in range(node.room if node.children != NULL else 0):
        child = &node.children[i]
        inner = site_cell(child.site) if is_group(&cell) else half(forest.space, &cell, i)
        plant(forest, child, inner, level, OPEN)
        plant_below(forest, child, inner, level + 1)
    return 0


cdef void fell(Node* node) noexcept nogil:
    if node.tree != NULL:
        clear(node.tree)
        node.tree.forest.allocated_bytes -= sizeof(Tree) + ALLOCATION_BYTES
        node.tree.forest.tree_count -= 1
        free(node.tree)
        node.tree, node.account.credit = NULL, 0


cdef void fell_below(Node* node, int spared) noexcept nogil:
    """All the trees below a node, but for so many levels."""
    cdef int32_t i
    for i in range(node.room if node.children != NULL else 0):
        if spared <= 0:
            fell(&node.children[i])
        fell_below(&node.children[i], spared - 1)
