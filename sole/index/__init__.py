"""`Index`: its calls, its parts and memory budget, and how it follows changes of edges.

`index`, `batches` and `queries` check the arguments, `locating` turns locations into numbers, and
`answering`, `measuring` and `trips` answer. `state` has the lock, the budget and the `contents`,
which `updating` replaces whole when the edges or their `conditions` change. `view` is all that an
observer, such as the watches, sees, and `point_sets` puts other points on the same network.
"""

# Pickles name `_restore` here.
from sole.index.index import Index, _restore

__all__ = ["Index", "_restore"]
