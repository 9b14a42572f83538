"""Exact sums and top-k of facilities' effects along a network."""

from sole.errors import (
    InvalidInputError,
    LimitExceededError,
    SoleError,
    SumOverflowError,
    UnknownFacilityError,
    UnknownVertexError,
)
from sole.graph import Graph
from sole.index import Index
from sole.limits import Limits
from sole.results import Effect, Facility, Tally

__all__ = [
    "Effect",
    "Facility",
    "Graph",
    "Index",
    "InvalidInputError",
    "LimitExceededError",
    "Limits",
    "SoleError",
    "SumOverflowError",
    "Tally",
    "UnknownFacilityError",
    "UnknownVertexError",
]
