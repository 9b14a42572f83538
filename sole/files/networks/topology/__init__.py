"""Where lines join. Lines that only cross never do.

    a shared point      an end on a line     a gap within the tolerance
          |                                           |
      ----o----            ----o----                  o
          |                    |                      :  a link
                               |                  ----o----

No point moves, and no two places become one vertex. A gap is spanned by a link, an edge as long as
the gap is wide. So short segments survive, no trip is shorter than on the ground, and each place
keeps its number. The vertices that levels part, and those at the feet of links, are numbered last.
"""

import numpy as np

from sole.arrays import Longs
from sole.files.networks.topology.contacts import find_contacts
from sole.files.networks.topology.crossings import find_crossings
from sole.files.networks.topology.drawing import Drawing, firsts_of
from sole.files.networks.topology.levels import Levels, level_columns, read_levels
from sole.files.networks.topology.shared_points import find_storeys, number_vertices
from sole.files.networks.topology.wiring import Wiring, as_drawn, with_contacts

__all__ = [
    "Drawing",
    "Wiring",
    "as_drawn",
    "find_crossings",
    "join",
    "level_columns",
    "number_vertices",
    "read_levels",
]


def join(
    drawing: Drawing, levels: Levels, tolerance: float, ends_are_nodes: bool
) -> tuple[Wiring, dict[str, str], Longs]:
    """The network that the lines make, notes on it, and a point in each place that levels part."""
    vertices = number_vertices(drawing, find_storeys(drawing, levels, ends_are_nodes))
    contacts, kept_off = find_contacts(drawing, levels, vertices, tolerance)
    wiring = with_contacts(drawing, vertices, contacts)
    parted = np.append(np.flatnonzero(vertices != drawing.spots), kept_off)
    counts = {
        "ends joined to a line": len(set(vertices[contacts.ends[contacts.lies_on]].tolist())),
        "gaps closed": int(wiring.is_link.sum()),
        "parted by level": int(vertices.max() - drawing.spots.max()),
    }
    notes = {topic: f"{count:,}" for topic, count in counts.items() if count}
    return wiring, notes, parted[firsts_of(drawing.spots[parted])]
