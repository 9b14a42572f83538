"""Exact sums and top-k of facilities' effects along a network."""

from sole.errors import (
    InvalidInputError,
    LimitExceededError,
    SoleError,
    SumOverflowError,
    UnknownFacilityError,
    UnknownVertexError,
)
from sole.limits import Limits

__all__ = [
    "InvalidInputError",
    "LimitExceededError",
    "Limits",
    "SoleError",
    "SumOverflowError",
    "UnknownFacilityError",
    "UnknownVertexError",
]
