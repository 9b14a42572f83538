"""The JSON that travels on the public topics: its models, and how it is read and written."""

from streams.messages.base import Id
from streams.messages.definition import DefineGraph, GraphPart
from streams.messages.encoding import (
    encode_error,
    encode_receipt,
    encode_sum,
    encode_top,
    pack_arrays,
)
from streams.messages.incoming import (
    AddFacility,
    Change,
    DistanceQuery,
    DropGraph,
    GetQuery,
    Message,
    Query,
    Question,
    RemoveFacility,
    SumQuery,
    Tick,
    TopQuery,
    UnitQuery,
    Unwatch,
    UpdateEdges,
    Watch,
)
from streams.messages.outgoing import (
    DistanceAnswer,
    ErrorReport,
    Receipt,
    SumAnswer,
    TopAnswer,
    UnitAnswer,
    WatchClosed,
)
from streams.messages.parsing import ParsedRecord, parse_record
from streams.messages.partitioning import home_partition
from streams.messages.parts import assemble_graph, split_graph
from streams.messages.refusals import Refusal

__all__ = [
    "AddFacility",
    "Change",
    "DefineGraph",
    "DistanceAnswer",
    "DistanceQuery",
    "DropGraph",
    "ErrorReport",
    "GetQuery",
    "GraphPart",
    "Id",
    "Message",
    "ParsedRecord",
    "Query",
    "Question",
    "Receipt",
    "Refusal",
    "RemoveFacility",
    "SumAnswer",
    "SumQuery",
    "Tick",
    "TopAnswer",
    "TopQuery",
    "UnitAnswer",
    "UnitQuery",
    "Unwatch",
    "UpdateEdges",
    "Watch",
    "WatchClosed",
    "assemble_graph",
    "encode_error",
    "encode_receipt",
    "encode_sum",
    "encode_top",
    "home_partition",
    "pack_arrays",
    "parse_record",
    "split_graph",
]
