"""Sums and products of floats that are rounded once, and so depend on no order."""

import math

# Every float is a whole multiple of 2**-1074.
_GRAIN_BITS = 1074
_GRAINS_IN_ONE = 1 << _GRAIN_BITS


def to_grains(weight: float) -> int:
    numerator, denominator = weight.as_integer_ratio()
    return numerator << (_GRAIN_BITS + 1 - denominator.bit_length())


def from_grains(grains: int) -> float:
    return _quotient(grains, _GRAINS_IN_ONE)


def sum_in_grains(weights: list[float]) -> int:
    """Each `fsum` yields the next 53 bits, far faster than converting every weight would.

    >>> from_grains(sum_in_grains([1e300, 0.1]) - to_grains(1e300))
    0.1
    """
    grains, rest = 0, list(weights)
    try:
        while part := math.fsum(rest):
            grains += to_grains(part)
            rest.append(-part)
    except OverflowError:
        return sum(map(to_grains, weights))
    return grains


def exact_sum(weights: list[float]) -> float:
    """The nearest float, or an infinity past the largest."""
    return from_grains(sum_in_grains(weights))


def exact_mean(weights: list[float]) -> float:
    return sum_in_grains(weights) / (len(weights) << _GRAIN_BITS)


def product(weights: list[float]) -> float:
    ratios = [weight.as_integer_ratio() for weight in weights]
    halvings = sum(denominator.bit_length() - 1 for _, denominator in ratios)
    return _quotient(_whole_product([numerator for numerator, _ in ratios]), 1 << halvings)


def _whole_product(factors: list[int]) -> int:
    """By halves, since one factor after another takes quadratic time."""
    if len(factors) < 16:
        return math.prod(factors)
    return _whole_product(factors[::2]) * _whole_product(factors[1::2])


def _quotient(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf
