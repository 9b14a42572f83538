"""Keeps old pickles opening. They name each class by the module that it had then."""

import sys

from sole.graph import edges, resolution, snapping, vertices

_OLD_MODULES = {
    "sole.edges": edges,
    "sole.places": snapping,
    "sole.units": resolution,
    "sole.vertices": vertices,
}


def answer_to_old_names() -> None:
    sys.modules.update(_OLD_MODULES)
