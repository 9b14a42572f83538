"""The compiled store, for weights that are floats. `sole.decomposition` explains cells and tiles.

## Lists hold the facilities

Each facility stands once, in the **list** of its tile, with its distance to its two doors. So a
change touches one list. A query measures the junctions of the tiles around it, and then each
facility takes two additions. Those that reach are its **hits**, with their exact distances.

A **node** is a cell as far as one category's facilities go (`_nodes`). One with too long a list is
divided, below a tile too, and a crowded group into its sites. A large cell with hardly any
facilities lists them itself, as **loners**, which are measured by their rows.

Each category has its own lists, which share one sweep. For queries of all categories, the
facilities are listed a second time without any. Each such query copies 4 facilities for each
category. That list slows changes, so it is kept only while there is about one such query for every
16 changes, and never on a narrow graph. Its room is in `memory_bytes` from the start.

## Trees are a cache

A query meets each facility in its own list or in the sibling of one of its cells. A sibling may
have the paper's structure, a **tree**, which answers for it at once. Seen from outside its cell, a
facility is a **point** with a coordinate for each vertex of the separator: its radius less its
distance there. A query has a **need** at each: the distance on to the query, less the query's
radius. The facility reaches if any coordinate meets its need.

    facility, radius 500        separator        query, radius 0
          ------- 200 ------->     s1     ------- 350 ------->      300 < 350
          ------- 380 ------->     s2     ------- 100 ------->      120 >= 100, so it reaches

A node has a tree only while its queries pay for its changes (`accounts`). On a narrow graph every
node has one, for the sake of the paper's bounds; only the facilities on a query's own link are
always read one by one. A query changes nothing: it leaves a bill that is booked afterwards, so
batches run side by side. When the trees' room runs short, the lowest go first.

A tree has **blocks** of 32 **slots**:

1. An inner block holds, for each child, a box around its points, their combined weight, and the
   first facility in either order. A box may be too large, never too small. To **sift** a block is
   to sort its slots into those that surely reach, may reach, and do not.
2. Combined weights are made anew from a block's slots after each change, so a weight that has gone
   leaves no trace. A sum also carries what rounding took from it, and ends as the float nearest to
   the exact sum, whatever the shape of the trees.
3. Coordinates are **narrow**: 16 bits, scaled to the tree's widest radius. One that ties with a
   need is settled from the rows. They are exact on a narrow graph, and in one dimension, where the
   tree is a B-tree.
4. A tree serves queries up to one radius, its **horizon**, and leaves out what those cannot see.

## The modules

| to | read |
| --- | --- |
| change facilities | `_records`, `_nodes` |
| answer | `_store`, `_query`; `_sweep` leads to lists (`_scanner`) and trees (`_search`) |
| work on hits | `_hits`, `_filter`, `_fading`; `_doorway` for a batch of sums or of hits |
| fill a study's columns from one listing of hits | `_columns` |
| keep a tree | `_tree.pxd` for its layout; `_build`, `_update`, `halving`, `points`, `summaries` |

## The arrays, and their size

| what | one for each | bytes |
| --- | --- | --- |
| records | facility | 128 |
| entries | facility | 40, and up to as much again of room |
| nodes | cell or site that is in use | 80 |
| leaves, and links to them | point of c coordinates | 24 + 2 c, if the leaves are full |
| inner blocks | 30 leaves, and any tree of more than 32 points | 1,728 + 128 c |
"""
