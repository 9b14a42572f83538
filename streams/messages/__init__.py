"""The JSON that travels on the public topics: its models, and how it is read and written."""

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
    RemoveFacility,
    SumQuery,
    TopQuery,
)
from streams.messages.outgoing import ErrorReport, Receipt, Source, SumAnswer, TopAnswer
from streams.messages.parsing import ParsedRecord, parse_record
from streams.messages.partitioning import home_partition
from streams.messages.parts import assemble_graph, split_graph
from streams.messages.refusals import Refusal, quote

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
    "Receipt",
    "Refusal",
    "RemoveFacility",
    "Source",
    "SumAnswer",
    "SumQuery",
    "TopAnswer",
    "TopQuery",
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
