"""Names for the array types that pass between Python and the compiled modules."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Objects = NDArray[np.object_]

# A location in numbers: `(vertex, NO_VERTEX, 0)`, or a place's `(source, target, fraction)`.
Spot = tuple[int, int, float]
Spots = NDArray[np.void]
SPOT = np.dtype([("source", np.int32), ("target", np.int32), ("fraction", np.float64)])
NO_VERTEX = -1
NODE = -2  # as a target: the source is a node of `sole.graph.copies`, and no vertex

# How far a facility or a query reaches, in units: its radius less its approach, that approach, and
# the radius as a float, which counts only where the whole number has been cut off.
Reach = tuple[int, int, float]
Reaches = NDArray[np.void]
REACH = np.dtype([("radius", np.int64), ("approach", np.int64), ("unbounded", np.float64)])
