"""`Index`: its calls, its parts and memory budget, and how it follows changes of edges.

`index` checks each call's arguments, and `locating` turns locations into numbers. `state` has the
lock, the budget and the `contents`, which `updating` replaces whole. `window` is all that an
observer, such as the watches, sees.
"""

# Pickles name `_restore` here.
from sole.index.index import Index, _restore

__all__ = ["Index", "_restore"]
