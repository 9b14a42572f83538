"""Programs import these names from these modules, so they stay wherever the code moves."""

from importlib import import_module

import pytest

RELEASED = {
    "sole": """
        BranchDecomposition EdgeUpdate Effect Facility Graph Index InvalidInputError
        LimitExceededError Limits SeparatorDecomposition Snap SoleError SumOverflowError Tally
        TooFarError TreeDecomposition UnknownEdgeError UnknownFacilityError UnknownVertexError
        UnknownWatchError WatchChanges Watches
    """,
    "streams": """
        Client NoAnswerError SecurityError Settings SyncClient UnavailableError
        UnknownGraphError
    """,
    "sole.maps": "check_target write_map",
    "sole.semigroup": "SemigroupStore",
    "sole.supplied": """
        BranchDecomposition SeparatorDecomposition SuppliedDecomposition TreeDecomposition
        separator_tree
    """,
    "streams.client": "Client SyncClient",
    "streams.demo": "run_demo",
    "streams.local": "KAFKA_VERSION LocalBroker LocalStackError LocalWorker",
    "streams.messages": """
        AddFacility Change DefineGraph DropGraph ErrorReport GraphPart Id Located Message
        ParsedRecord Query Question Receipt Refusal RemoveFacility Source SumAnswer SumQuery
        SumQuestion Tick TopAnswer TopQuery TopQuestion Unwatch UpdateEdges Watch WatchClosed
        assemble_graph encode_error encode_receipt encode_sum encode_top home_partition
        pack_arrays parse_record quote split_graph
    """,
    "streams.processor": """
        Budget Entry Forward Job Outputs Processor Record Reply SendNow Step Tables
        UnreadableChangelogError
    """,
    "streams.worker": "WorkerError run_worker",
    "sole.errors": """
        InvalidInputError LimitExceededError SoleError SumOverflowError TooFarError
        UnknownEdgeError UnknownFacilityError UnknownVertexError UnknownWatchError
    """,
}


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_name_imports(module):
    assert [
        name for name in RELEASED[module].split() if not hasattr(import_module(module), name)
    ] == []
