"""Families of graphs on the vertices 0 to n - 1, with whole lengths."""

import random


def with_lengths(pairs):
    rng = random.Random(1)
    return [(source, target, rng.randint(1, 9)) for source, target in pairs]


def path(n):
    return with_lengths((i - 1, i) for i in range(1, n))


def star(n):
    return with_lengths((0, i) for i in range(1, n))


def random_tree(n):
    rng = random.Random(n)
    return with_lengths((rng.randrange(i), i) for i in range(1, n))


def ladder(n):
    rails = [(i - 2, i) for i in range(2, n)]
    return with_lengths(rails + [(i - 1, i) for i in range(1, n, 2)])


def three_tree(n):
    rng = random.Random(n)
    pairs, triangles = [(0, 1), (0, 2), (1, 2)], [(0, 1, 2)]
    for new in range(3, n):
        a, b, c = rng.choice(triangles)
        pairs += [(a, new), (b, new), (c, new)]
        triangles += [(a, b, new), (a, c, new), (b, c, new)]
    return with_lengths(pairs)
