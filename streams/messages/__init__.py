"""The JSON that travels on the public topics: its models, and how it is read and written."""

from sole.checks.ids import quote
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
    DefineGraph,
    DropGraph,
    GraphPart,
    Id,
    Located,
    Message,
    Query,
    Question,
    RemoveFacility,
    SumQuery,
    SumQuestion,
    Tick,
    TopQuery,
    TopQuestion,
    Unwatch,
    UpdateEdges,
    Watch,
)
from streams.messages.outgoing import (
    ErrorReport,
    Receipt,
    Source,
    SumAnswer,
    TopAnswer,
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
    "DropGraph",
    "ErrorReport",
    "GraphPart",
    "Id",
    "Located",
    "Message",
    "ParsedRecord",
    "Query",
    "Question",
    "Receipt",
    "Refusal",
    "RemoveFacility",
    "Source",
    "SumAnswer",
    "SumQuery",
    "SumQuestion",
    "Tick",
    "TopAnswer",
    "TopQuery",
    "TopQuestion",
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
    "quote",
    "split_graph",
]
