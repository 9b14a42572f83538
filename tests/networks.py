"""Graphs to test on: generated families, and real networks where they are at hand."""

import csv
import gzip
import os
from pathlib import Path

import pytest


def data_file(*parts):
    folder = os.environ.get("SOLE_TEST_DATA")
    if not folder:
        pytest.skip("SOLE_TEST_DATA does not name a folder of real networks")
    return Path(folder, *parts)


def real_edges(name):
    path = data_file("graphs", name)
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as lines:
        return [
            (row["source"], row["target"], float(row["length"])) for row in csv.DictReader(lines)
        ]


def path(size, rng):
    return [(vertex, vertex + 1) for vertex in range(size - 1)]


def star(size, rng):
    return [(0, vertex) for vertex in range(1, size)]


def random_tree(size, rng):
    return [(rng.randrange(vertex), vertex) for vertex in range(1, size)]


def ladder(size, rng):
    rails = [(vertex, vertex + 2) for vertex in range(size - 2)]
    return rails + [(vertex, vertex + 1) for vertex in range(0, size - 1, 2)]


def three_tree(size, rng):
    pairs, triangles = [(0, 1), (0, 2), (1, 2)], [(0, 1, 2)]
    for vertex in range(3, size):
        a, b, c = rng.choice(triangles)
        pairs += [(a, vertex), (b, vertex), (c, vertex)]
        triangles += [(a, b, vertex), (a, c, vertex), (b, c, vertex)]
    return pairs


def grid(size, rng):
    side = round(size**0.5)
    across = [(v, v + 1) for v in range(side * side) if (v + 1) % side]
    return across + [(v, v + side) for v in range(side * side - side)]


def islands(size, rng):
    return [(rng.randrange(size), rng.randrange(size)) for _ in range(size * 2 // 3)]


def expander(size, rng):
    return [(rng.randrange(size), rng.randrange(size)) for _ in range(size * 4)]


FAMILIES = [path, star, random_tree, ladder, three_tree, grid, islands, expander]


def with_lengths(pairs, rng, length=None):
    """Points each pair either way, and gives it a length in tenths unless told otherwise."""
    length = length or (lambda: rng.randrange(30) / 10)
    return [(*rng.sample(pair, 2), length()) for pair in pairs]
