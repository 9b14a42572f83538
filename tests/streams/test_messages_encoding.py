import json
import re

import pytest
from aiokafka.partitioner import DefaultPartitioner
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from sole import LimitExceededError
from streams.messages import (
    DropGraph,
    ErrorReport,
    Receipt,
    Refusal,
    SumAnswer,
    SumQuery,
    TopAnswer,
    TopQuery,
    encode_error,
    encode_receipt,
    encode_sum,
    encode_top,
    home_partition,
    pack_arrays,
)

BIG = 2**53 + 1
TOP = TopQuery(graph="g", id="q", vertex="7", k=100)


@pytest.mark.parametrize(
    ("model", "encoded", "fields"),
    [
        (
            SumAnswer,
            encode_sum(SumQuery(graph="g", id="q", vertex=str(BIG)), BIG, 0.1 + 0.2, 2, 5),
            {"vertex": BIG, "value": 0.1 + 0.2, "count": 2, "offset": 5},
        ),
        (
            SumAnswer,
            encode_sum(SumQuery(graph="g", vertex="a"), "a", None, 0, 5),
            {"id": None, "vertex": "a", "value": None, "count": 0, "offset": 5},
        ),
        (
            TopAnswer,
            encode_top(TOP, 7, [('"ö"', 8, -1.5, 2.0, 0.5)], 5, 1000),
            {
                "vertex": 7,
                "offset": 5,
                "facilities": [
                    {"facility": '"ö"', "vertex": 8, "weight": -1.5, "radius": 2, "distance": 0.5}
                ],
            },
        ),
        (Receipt, encode_receipt(DropGraph(graph="g", id="q"), 5), {"op": "drop", "offset": 5}),
        (
            ErrorReport,
            encode_error(Refusal("unknown_vertex", "gone", "q", "g", facility=0), "t", 1, 5),
            {
                "code": "unknown_vertex",
                "message": "gone",
                "facility": 0,
                "source": {"topic": "t", "partition": 1, "offset": 5},
            },
        ),
    ],
)
def test_encoders_write_what_the_models_describe(model, encoded, fields):
    expected = {"id": "q", "graph": "g", **fields}
    assert json.loads(encoded) == expected
    assert model.model_validate_json(encoded).model_dump() == expected


@pytest.mark.parametrize("max_bytes", range(1000, 1100, 7))
def test_an_answer_too_large_is_refused_with_the_largest_k_that_fits(max_bytes):
    effects = [("f" * (i % 9), i, 1.0, 2.0, 3.0) for i in range(100)]
    with pytest.raises(LimitExceededError) as refusal:
        encode_top(TOP, 7, effects, 5, max_bytes)
    k = int(re.search(r"k=(\d+) would fit", str(refusal.value))[1])

    (array,) = pack_arrays([encode_top(TOP, 7, effects[:k], 5, max_bytes)], max_bytes)
    assert len(array) <= max_bytes
    with pytest.raises(LimitExceededError):
        encode_top(TOP, 7, effects[: k + 1], 5, max_bytes)


@seed(3)
@settings(deadline=None, database=None)
@given(st.lists(st.integers(0, 10**12)), st.integers(15, 60))
def test_arrays_are_full_but_not_too_large_and_keep_the_order(numbers, max_bytes):
    packed = list(pack_arrays((b"%d" % number for number in numbers), max_bytes))
    arrays = [json.loads(array) for array in packed]
    assert [number for array in arrays for number in array] == numbers
    assert all(len(array) <= max_bytes for array in packed)
    for array, following in zip(packed, arrays[1:], strict=False):
        assert len(array) + len(f",{following[0]}") > max_bytes


@pytest.mark.parametrize("count", [1, 3, 8])
def test_a_graph_lives_where_aiokafka_sends_its_key(count):
    partitions = list(range(count))
    for graph in ["Töölö", *(f"town-{i}" for i in range(50))]:
        chosen = DefaultPartitioner()(graph.encode(), partitions, partitions)
        assert home_partition(graph, count) == chosen
