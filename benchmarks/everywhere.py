"""The sum at every vertex of Amsterdam with equal radii, beside Pandana. Each has one thread."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import loads
from benchmarks.report import Row, compare, faster
from benchmarks.timing import once

RADIUS = 3_000
# Pandana rounds lengths and distances, so it errs either way at the boundary.
PANDANA_ERROR = 0.1


def rows() -> Iterator[Row]:
    network = loads.streets("amsterdam")
    vertices = np.arange(network.vertex_count)
    facilities = loads.scatter(vertices, loads.FACILITIES, "mixed")._replace(radii=RADIUS)
    index = loads.indexed(network, facilities)
    ours = once(lambda: index.sum_many(vertices))
    with _silence():
        pandana = _pandana(network, facilities)
        theirs = once(lambda: pandana.aggregate(RADIUS, type="sum", decay="flat"))

    index.add_many(*facilities._replace(radii=RADIUS - PANDANA_ERROR))
    least, most = index.sum_many(vertices), index.sum_many(vertices, 2 * PANDANA_ERROR)
    for answers in (theirs.answers.to_numpy(), ours.answers):
        compare("Pandana", answers, np.clip(answers, least, most))
    yield faster("every vertex of Amsterdam", ours.seconds, "Pandana", theirs.seconds, 5)


def _pandana(network: loads.Network, facilities: loads.Facilities) -> Any:
    os.environ["OMP_NUM_THREADS"] = "1"  # read as the library loads
    import pandana
    from pandas import DataFrame, Series

    nowhere = Series(np.zeros(network.vertex_count))
    ends = Series(network.sources), Series(network.targets)
    built = pandana.Network(nowhere, nowhere, *ends, DataFrame({"length": network.lengths}))
    built.set(Series(facilities.vertices), variable=Series(facilities.weights))
    return built


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Pandana's C++ prints its progress, which would land in the table."""
    output = os.dup(sys.stdout.fileno())
    with open(os.devnull, "w") as sink:  # noqa: PTH123
        os.dup2(sink.fileno(), sys.stdout.fileno())
    try:
        yield
    finally:
        os.dup2(output, sys.stdout.fileno())
        os.close(output)
