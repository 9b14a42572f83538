"""The distance from each row of one table to each row of another, placed as in a study."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Ints
from sole.errors import option
from sole.files.extras import pa
from sole.files.tables.typed_output import arrow_column
from sole.index import Index, trips
from sole.index.index import state_of
from sole.limits import check_memory
from sole.study.ends import Ends
from sole.study.writing import write_table

_PAIRS_AT_ONCE = 2**22
_BYTES_PER_PAIR = 64  # while it is written


class Pairs(NamedTuple):
    """By source and then by target, each as its number among the placed rows."""

    sources: Ints
    targets: Ints
    distances: Floats


def find_pairs(
    index: Index, sources: Ends, targets: Ends, limit: float, advance: Callable[[int], None]
) -> Pairs:
    """Those with a path within the limit. Only they take memory."""
    state, starts, ends = state_of(index), sources.placed.at, targets.placed.at
    first_entrances = np.searchsorted(targets.placed.owners, np.arange(len(targets.ids)))
    blocks, count, size = [], 0, math.ceil(_PAIRS_AT_ONCE / len(ends))
    for first in range(0, len(starts), size):
        sides = [(each["spot"], each["metres"]) for each in (starts[first : first + size], ends)]
        block = trips.distance_matrix(state, sides[0], sides[1], limit)
        if len(ends) > len(first_entrances):
            block = np.minimum.reduceat(block, first_entrances, axis=1)
        rows, columns = np.nonzero(block < math.inf)
        blocks.append(
            ((rows + first).astype(np.int32), columns.astype(np.int32), block[rows, columns])
        )
        count += len(rows)
        what = f"a matrix of over {count:,} pairs, which {option('limit')} can make fewer,"
        check_memory(what, count * _BYTES_PER_PAIR, index.limits.memory_bytes)
        advance(len(block))
    return Pairs(*map(np.concatenate, zip(*blocks, strict=True)))


def write_pairs(pairs: Pairs, sources: Ends, targets: Ends, path: Path) -> None:
    starts = pa.chunked_array([arrow_column(sources.ids)]).take(pairs.sources)
    ends = pa.chunked_array([arrow_column(targets.ids)]).take(pairs.targets)
    write_table(path, [("from", starts), ("to", ends), ("distance", pairs.distances)])
