"""Nodes and their trees as plain Python objects, so that tests can hold them to their rules."""

from types import SimpleNamespace

from libc.stdint cimport int16_t, int64_t

from sole.decomposition._positions cimport half
from sole.numeric._nodes cimport is_group
from sole.numeric._tree cimport (
    HIGHEST, LOWEST, PRODUCT, Block, Tree, branches, facilities, first_facilities, first_weights,
    is_exact, link_of, lower, totals, upper,
)


cdef object copy_node(Forest* forest, Node* node, Cell cell):
    cdef int i
    return SimpleNamespace(
        ranks=range(cell.first, cell.end),
        site=node.site,
        count=node.count,
        widest=node.widest,
        tree=copy_tree(node.tree) if node.tree != NULL else None,
        listed=[node.entries[i].facility for i in range(0 if node.children else node.count)],
        children=[
            copy_node(
                forest, &node.children[i],
                cell if is_group(&cell) else half(forest.space, &cell, i)
            )
            for i in range(node.room if node.children != NULL else 0)
        ],
    )


cdef object copy_tree(Tree* tree):
    return SimpleNamespace(
        root=copy_block(tree, tree.root) if tree.root != NULL else None,
        size=tree.size,
        width=tree.width,
        horizon=tree.horizon,
        farthest=tree.farthest,
        exact=is_exact(tree),
        shift=0 if is_exact(tree) else tree.shift,
    )


cdef object copy_block(Tree* tree, Block* block):
    """Each list has an item for each slot in use. Bounds come as a list for each dimension."""
    cdef int slot
    cdef list used = [slot for slot in range(block.slots) if block.used >> slot & 1]
    copy = SimpleNamespace(
        address=<size_t>block,
        parent=<size_t>block.parent,
        slot=block.slot,
        height=block.height,
        used=used,
        totals=[totals(block)[slot] for slot in used],
        upper=copy_columns(tree, block, upper(block), used),
    )
    if block.height == 0:
        copy.lower = copy.upper
        copy.facilities = [facilities(block)[slot] for slot in used]
        copy.homes = [<size_t>link_of(tree, facilities(block)[slot]).leaf for slot in used]
        return copy
    copy.lower = copy_columns(tree, block, lower(tree, block), used)
    copy.counts = [branches(block).counts[slot] for slot in used]
    copy.exponents = [
        branches(block).extras.exponents[slot] if tree.forest.combine == PRODUCT else 0
        for slot in used
    ]
    copy.highest = copy_firsts(block, HIGHEST, used)
    copy.lowest = copy_firsts(block, LOWEST, used)
    copy.children = [copy_block(tree, branches(block).children[slot]) for slot in used]
    return copy


cdef list copy_columns(Tree* tree, Block* block, char* columns, list used):
    cdef int slot, start
    cdef list copies = []
    for start in range(0, tree.width * block.slots, block.slots):
        if is_exact(tree):
            copies.append([(<int64_t*>columns)[start + slot] for slot in used])
        else:
            copies.append([(<int16_t*>columns)[start + slot] for slot in used])
    return copies


cdef list copy_firsts(Block* block, int order, list used):
    cdef int slot
    return [
        (first_weights(block, order)[slot], first_facilities(block, order)[slot]) for slot in used
    ]
