"""Pandana, on one thread like the index."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import loads
from benchmarks.report import LeftOutError


def require_pandana() -> None:
    """Before any clock starts, so that the import is not timed."""
    os.environ["OMP_NUM_THREADS"] = "1"  # read as the library loads
    try:
        import pandana  # noqa: F401
    except ImportError as error:
        raise LeftOutError(
            f"it needs Pandana, which the extra 'bench' installs ({error})"
        ) from None


def pandana_network(network: loads.Network, facilities: loads.Facilities | None = None) -> Any:
    """Each vertex gets one total, which Pandana adds up sooner than a list of weights."""
    import pandana
    from pandas import DataFrame, Series

    nowhere = Series(np.zeros(network.vertex_count))
    ends = Series(network.sources), Series(network.targets)
    built = pandana.Network(nowhere, nowhere, *ends, DataFrame({"length": network.lengths}))
    if facilities:
        totals = np.bincount(facilities.vertices, facilities.weights)
        vertices = np.flatnonzero(totals)
        built.set(Series(vertices), variable=Series(totals[vertices]))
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
