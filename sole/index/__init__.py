"""`Index`: its calls, its parts and memory budget, and how it follows changes of edges."""

# Pickles name `_restore` here.
from sole.index.index import Index, _restore

__all__ = ["Index", "_restore"]
