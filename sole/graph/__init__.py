"""The network: its vertices and edges, exact lengths, changes, and snapping to it."""

from sole.graph.graph import Graph, parts_of
from sole.graph.pickles import answer_to_old_names
from sole.graph.streets import Street

__all__ = ["Graph", "Street", "parts_of"]

answer_to_old_names()
