"""From a graph to exact distances between any location and the separators above it.

## The theory

Cut a graph in two. A **separator** is a set of vertices that every path between the halves must
touch, so the distance across is the least, over the separator, of the way there plus the way on.
Cut each half again, until each **cell** has one vertex. A vertex that knows its distance to each
separator vertex above it, its **row**, can then be measured against any other.

Rows are long, and most vertices of a street network only give a street its shape. So only the
**junctions** have rows. A chain or a dead end is a **branch**, and belongs to the **group** of one
junction. It leaves that group by at most two **doors**: the junctions at its ends.

        A ---- p ---x--- q ---- B          junctions A and B; folded vertices p, q and r
                         |                 the branch is in A's group, and has the doors A and B
                         r                 x is a place on the link from p to q

A folded vertex and a place are then the same thing, a **position**: two doors, and the distance to
each. If x lies 30 from A and 50 from B, and their rows say 400 and 310 for a separator vertex, then
x is min(30 + 400, 50 + 310) = 360 from it. Only two positions in one group can be joined by a path
that passes no door, and a group is a small tree in which that path is a short walk. A **site** is a
vertex of a group, or the inside of one of its links.

A branch goes to the group of its lower door. Every cut that parts the two doors has the upper one
in its separator, so the cuts of the junctions alone are cuts of the whole graph.

## The steps

1. `links` merges parallel edges, and `_folding` chooses the junctions.
2. `ordering` finds an order in which to eliminate those with little fill, and `_elimination` turns
   it into a tree whose edges carry separators. A user's own tree takes the place of all this, and
   then every vertex is a junction.
3. `_hierarchy` cuts the tree in half again and again: the paper's centroid decomposition.
4. `_groups` lays out the groups, which gives the lengths between junctions.
5. `_shortcuts` and `_distances` fill the rows, and `_gaps` notes which separators lie far away.
6. `_tiles` lays out the shortcuts by cell, for a query to sweep the streets around it.

`_positions`, `_probe` and `_matrix` measure. When edges change, `repair` does steps 5 and 6 again
where needed (`_refilling`), after `regrouping` has made room for new vertices and links.

## The arrays, and their size

For n vertices, e links and j junctions, whose rows have r columns on average:

| array | one entry for each | bytes |
| --- | --- | --- |
| rows | junction and column | 8 j r, twice if directed |
| members of groups | link, and junction | 24 (e + j) |
| seats | vertex | 8 n |
| shortcuts and stages, for sweeps | junction | about 90 j; more if directed |
| cuts, separators, gaps, groups and their readers | junction | about 210 j |

Moscow's streets have e = 1.1 n, j = 0.18 n and r = 134. That makes 192 + 30 + 8 + 16 + 38
bytes a vertex, of which the rows are two thirds.
"""

from sole.decomposition.building import Decomposition, decompose

__all__ = ["Decomposition", "decompose"]
