"""A sum is the float nearest to the exact one, so no history and no processor can change it."""

import copy
import math
import random
from fractions import Fraction

import pytest

from sole import Graph, Index, SumOverflowError
from tests import networks
from tests.sole.twins import Twins

pytestmark = pytest.mark.usefixtures("some_cache")

WEIGHTS = {
    "tenths": lambda rng: rng.randrange(100) / 10,
    "whole, then not": lambda rng: rng.randrange(9) if rng.random() < 0.999 else 0.1,
    "either sign": lambda rng: rng.choice([-1, 1]) * rng.choice([0.1, 0.2, 0.3]),
    "any size": lambda rng: rng.uniform(-1, 1) * 10.0 ** rng.randint(-300, 300),
    "fading": lambda rng: math.exp(-rng.uniform(0, 90)),
    "near a tie": lambda rng: rng.choice([1, 2.0**-53, 2.0**-160, 0, 0, 0]),
    "past 53 digits": lambda rng: float(rng.randrange(2**50)),
}


@pytest.mark.parametrize("simd", ["on", "off"])
@pytest.mark.parametrize("kind", WEIGHTS)
def test_every_sum_is_rounded_once(kind, simd, monkeypatch):
    monkeypatch.setenv("SOLE_SIMD", simd)
    rng = random.Random(kind)
    twins = Twins(networks.with_lengths(networks.grid(36, rng), rng))
    for _ in range(2500):
        radius = rng.randrange(rng.choice([5, 80])) / 10
        twins.add(rng.randrange(36), rng.randrange(1500), WEIGHTS[kind](rng), radius)
    exact = [
        float(sum(Fraction(effect.weight) for effect in twins.oracle.effects(vertex)))
        for vertex in range(36)
    ]
    assert [twins.index.sum(vertex) for vertex in range(36)] == exact
    assert copy.copy(twins.index).sum_many(range(36)).tolist() == exact


def test_a_sum_overflows_only_if_the_exact_one_does():
    index = Index(Graph.from_edges([("a", "b", 1)]))
    index.add_many(["a"] * 4, range(4), [1.7e308, 1.7e308, -1.7e308, -1.7e308], 1)
    index.add("b", "small", 0.1, 1)
    assert index.sum("a") == 0.1
    index.remove_many([2, 3])
    with pytest.raises(SumOverflowError):
        index.sum("a")


@pytest.mark.parametrize("combine", ["min", "max"])
@pytest.mark.parametrize(
    ("weights", "decay"), [([0.0, -0.0], None), ([5, -5], {"kind": "steps", "steps": [[1, 1]]})]
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_sign_of_a_zero_does_not_depend_on_which_came_first(combine, weights, decay, step):
    index = Index(Graph.from_edges([("a", "b", 2)]), combine)
    for facility, weight in list(enumerate(weights))[::step]:
        index.add("a", facility, weight, 2)
    stats = index.stats("b", decay=decay)
    assert repr((index.sum("b", decay=decay), stats.min, stats.max)) == "(0.0, 0.0, 0.0)"
