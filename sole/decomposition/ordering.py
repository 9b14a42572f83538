"""An order in which to eliminate a graph's vertices so that the separators come out small."""

import pickle
import subprocess
import sys
import threading
from array import array

import numpy as np
import pymetis

from sole.arrays import Ints, Longs
from sole.decomposition._peeling import peel
from sole.errors import SoleError
from sole.graph.edges import group_by_tail

# Taking the vertex of least degree is optimal for trees, series-parallel graphs and k-trees.
_GREEDY_WIDTH = 6

# The best of two separators, with halves as uneven as 70 to 30: rows come out a seventh shorter.
_METIS_OPTIONS = {"nseps": 2, "ufactor": 400}

# METIS holds the GIL, for about a second at this size. Larger graphs go to another process.
_IN_PROCESS_EDGES = 400_000
# A build in a thread is meant to hold up nobody, so there the bound is a twentieth of a second.
_IN_THREAD_EDGES = 10_000
_METIS_PROGRAM = f"""
import pickle, sys, pymetis
adjacency = pymetis.CSRAdjacency(*pickle.load(sys.stdin.buffer))
order, _ = pymetis.nested_dissection(adjacency, options=pymetis.Options(**{_METIS_OPTIONS}))
pickle.dump(list(order), sys.stdout.buffer)
"""


def elimination_order(vertex_count: int, sources: Ints, targets: Ints) -> Ints:
    """What has two neighbours or fewer goes first, which costs no width; then the rest."""
    peeled, sources, targets = peel(vertex_count, sources, targets, 2)
    core, ends = np.unique(np.concatenate([sources, targets]), return_inverse=True)
    sources, targets = np.split(ends.astype(np.int32), 2)
    core_order, _, _ = peel(len(core), sources, targets, _GREEDY_WIDTH)
    if len(core_order) < len(core):
        core_order = _nested_dissection(len(core), sources, targets)
    return np.concatenate([peeled, core[core_order]])


def _nested_dissection(vertex_count: int, sources: Ints, targets: Ints) -> Ints:
    tails, heads = np.concatenate([sources, targets]), np.concatenate([targets, sources])
    starts, by_tail = group_by_tail(tails, vertex_count)
    neighbours = heads[by_tail].astype(np.int64)
    is_main = threading.current_thread() is threading.main_thread()
    if len(sources) <= (_IN_PROCESS_EDGES if is_main else _IN_THREAD_EDGES):
        adjacency, options = (
            pymetis.CSRAdjacency(starts, neighbours),
            pymetis.Options(**_METIS_OPTIONS),
        )
        order, _ = pymetis.nested_dissection(adjacency, options=options)
        return np.array(order, dtype=np.int32)
    return _dissect_in_another_process(starts, neighbours)


def _dissect_in_another_process(starts: Longs, neighbours: Longs) -> Ints:
    # NumPy's own arrays would make it import NumPy, which doubles the time that it takes to start.
    arrays = [array("q", each.astype(np.int64).tobytes()) for each in (starts, neighbours)]
    metis = subprocess.run(
        [sys.executable, "-P", "-c", _METIS_PROGRAM],
        input=pickle.dumps(arrays),
        capture_output=True,
        check=False,
    )
    if metis.returncode:
        cause = metis.stderr.decode(errors="replace").strip()[-200:]
        raise SoleError(f"METIS ended with status {metis.returncode}: {cause}")
    return np.array(pickle.loads(metis.stdout), dtype=np.int32)
