"""On a worker's PYTHONPATH, makes a build last for as long as a test wants.

A graph with a vertex named "slow" is not built while the file named by TEST_GATE exists.
"""

import os
import time
from pathlib import Path

from sole import Graph

_from_edges = Graph.from_edges


def _from_edges_once_open(edges, **options):
    gate = Path(os.environ["TEST_GATE"])
    if "slow" in (options.get("vertices") or ()) and gate.exists():
        print("held at the gate", flush=True)
        while gate.exists():
            time.sleep(0.05)
    return _from_edges(edges, **options)


Graph.from_edges = _from_edges_once_open
