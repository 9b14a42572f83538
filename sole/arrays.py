"""Names for the array types that pass between Python and the compiled modules."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]

# A location in numbers: `(vertex, NO_VERTEX, 0)`, or a place's `(source, target, fraction)`.
Spot = tuple[int, int, float]
Spots = NDArray[np.void]
SPOT = np.dtype([("source", np.int32), ("target", np.int32), ("fraction", np.float64)])
NO_VERTEX = -1
