"""The compiled store, for weights that are floats. `sole.decomposition` explains cells and sites.

## The theory

Seen from outside its cell, a facility is a **point** with one coordinate for each vertex of the
separator: its radius less its distance there. A query has a **need** at each: the distance on to
the query, less the query's radius. The facility reaches if any coordinate meets its need.

    facility, radius 500        separator        query, radius 0
          ------- 200 ------->     s1     ------- 350 ------->      300 < 350
          ------- 380 ------->     s2     ------- 100 ------->      120 >= 100, so it reaches

A facility goes into each cell that holds it. A query asks the sibling of each cell that holds its
own position, and so meets each facility once. Near the bottom that would take many tiny trees, so a
cell with at most 12 facilities is not divided: it lists them, and a query inside measures each. A
**node** is a cell that one category has, or below a crowded group one of its sites (`_nodes`).

Each node keeps its points in a balanced tree of **blocks**, with 32 **slots** to a block:

1. An inner block holds, for each child, a box around its points, their combined weight, and the
   first facility in either order. A box may be too large, never too small. To **sift** a block is
   to sort its slots into those that surely reach, may reach, and do not.
2. Combined weights are made anew from a block's slots after each change, so a weight that has gone
   leaves no trace. A sum also carries what rounding took from it, and ends as the float nearest to
   the exact sum, whatever the shape of the trees.
3. Coordinates are **narrow**: 16 bits, scaled to the tree's widest radius. One that ties with a
   need is settled from the rows. They are exact where there is one dimension, and the tree is then
   a B-tree, and where ties have proved common.
4. A tree leaves out facilities that miss its separator by more than its **horizon**. A query that
   looks past the horizon widens it first. With one dimension, and at a site, it hides nothing.

`_tree.pxd` has the layout. `_build` and `_update` change a tree, both `halving` sets of `points`
and keeping `summaries`. A query follows a `_route`, and reads its trees by `sifting`, with the
loops of `kernels.h`: `_sum` and `_hits` in one `_sweep`, `_top` best first. `_measuring` has the
queries that need each facility's distance, and `_store` the others. In a batch of faded sums,
queries that lie close together share those distances, as a `_crowd`. With AVX2, `_adding` takes
most of a sum's trees off `_sum`. `_merging` serves the queries that take every category.

## The arrays, and their size

For m facilities, each under d nodes and stored in s of their trees, with c coordinates in those:

| what | one for each | bytes |
| --- | --- | --- |
| records | facility | 148 m |
| pointers to leaves | facility and node above it | 8 d m |
| leaves, 7/8 full when built | point | (14 s + 2 c) m / (7/8) |
| inner blocks | 28 leaves, and any tree of more than 32 points | 1,728 + 128 a dimension, each |
| nodes | cell or site that is in use | 72 each |

On Moscow with 100,000 facilities and radii up to 10 km, all that comes to about 820 bytes each.
"""
