"""The network: its vertices and edges, exact lengths, changes, and snapping to it."""

from sole.graph.graph import Graph, parts_of
from sole.graph.pickles import answer_to_old_names

__all__ = ["Graph", "parts_of"]

answer_to_old_names()
