"""Pandana, on one thread like the index."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import loads


def pandana_network(network: loads.Network, facilities: loads.Facilities | None = None) -> Any:
    os.environ["OMP_NUM_THREADS"] = "1"  # read as the library loads
    import pandana
    from pandas import DataFrame, Series

    nowhere = Series(np.zeros(network.vertex_count))
    ends = Series(network.sources), Series(network.targets)
    built = pandana.Network(nowhere, nowhere, *ends, DataFrame({"length": network.lengths}))
    if facilities:
        built.set(Series(facilities.vertices), variable=Series(facilities.weights))
    return built


@contextlib.contextmanager
def silence() -> Iterator[None]:
    """Pandana's C++ prints its progress, which would land in the table."""
    output = os.dup(sys.stdout.fileno())
    with open(os.devnull, "w") as sink:  # noqa: PTH123
        os.dup2(sink.fileno(), sys.stdout.fileno())
    try:
        yield
    finally:
        os.dup2(output, sys.stdout.fileno())
        os.close(output)
