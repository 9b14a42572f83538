"""Exact sums and top-k of facilities' effects along a network."""

from sole.errors import (
    InvalidInputError,
    LimitExceededError,
    SoleError,
    SumOverflowError,
    TooFarError,
    UnknownEdgeError,
    UnknownFacilityError,
    UnknownVertexError,
    UnknownWatchError,
)
from sole.graph import Graph, Street
from sole.index import Index
from sole.limits import Limits
from sole.places import Place, Snap
from sole.results import (
    EdgeUpdate,
    Effect,
    Facility,
    Members,
    Route,
    Stats,
    Stretch,
    Tally,
    WatchChanges,
)
from sole.study import score
from sole.study.catchments import Catchments, catchment
from sole.study.site import site
from sole.supplied import BranchDecomposition, SeparatorDecomposition, TreeDecomposition
from sole.watches import Watches

__all__ = [
    "BranchDecomposition",
    "Catchments",
    "EdgeUpdate",
    "Effect",
    "Facility",
    "Graph",
    "Index",
    "InvalidInputError",
    "LimitExceededError",
    "Limits",
    "Members",
    "Place",
    "Route",
    "SeparatorDecomposition",
    "Snap",
    "SoleError",
    "Stats",
    "Street",
    "Stretch",
    "SumOverflowError",
    "Tally",
    "TooFarError",
    "TreeDecomposition",
    "UnknownEdgeError",
    "UnknownFacilityError",
    "UnknownVertexError",
    "UnknownWatchError",
    "WatchChanges",
    "Watches",
    "catchment",
    "score",
    "site",
]
