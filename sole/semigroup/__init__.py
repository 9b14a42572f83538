"""The paper's data structures in plain Python, for any commutative semigroup.

- `priority_search_tree`: the range-sum priority search tree of the appendix (Theorem 1).
- `range_tree`: its t-dimensional form (Theorem 2), for separators up to 4 wide.
- `kd_tree`: linear space, and no polylogarithmic queries, for wider separators.
- `store`: one of these in each cell of the decomposition.

They stand on `tree` (what all have in common), `bucket` (a few points, scanned), `rebuilding`
(amortised balance) and `ranking` (the order of the weights, if they have one).
"""

from sole.semigroup.store import SemigroupStore

__all__ = ["SemigroupStore"]
