"""The commonest batch, of plain sums, answered by columns and with no model for each query.

It refuses nothing. At any doubt it gives up, and the batch is answered query by query.
"""

from operator import itemgetter
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import SchemaValidator, core_schema, to_json

from sole import Snap, SoleError
from sole.index.queries import tally_many
from streams.messages.encoding import inner_place
from streams.replica.views import Pinned
from streams.settings import Settings

_AT_ONCE = 1000  # Other requests have their turns at the index in between.
_FIELDS = itemgetter("graph", "id", "vertex", "lat", "lon", "radius", "categories")


class BulkSums:
    def __init__(self, settings: Settings) -> None:
        self._id_bytes = settings.max_id_bytes
        self._read = _validator(settings).validate_json

    def answer(self, body: bytes, graph: str, pinned: Pinned) -> bytes | None:
        try:
            queries = self._read(body)
        except ValidationError:
            return None
        if len(graph.encode()) > self._id_bytes:
            return None
        answers: list[dict[str, Any]] = []
        try:
            for start in range(0, len(queries), _AT_ONCE):
                if not (some := _answers(queries[start : start + _AT_ONCE], graph, pinned)):
                    return None
                answers += some
        except SoleError:
            return None
        return to_json(answers, inf_nan_mode="null")  # NaN stands for None.


def _answers(queries: list[dict[str, Any]], graph: str, pinned: Pinned) -> list[dict[str, Any]]:
    """No answers unless all have the same categories, and a vertex or else a point that snaps."""
    index, offset, _ = pinned
    graphs, ids, named, lats, lons, radii, categories = zip(*map(_FIELDS, queries), strict=True)
    if not {None, graph}.issuperset(graphs) or categories.count(categories[0]) < len(queries):
        return []
    nothing = (None,) * len(queries)
    snaps: list[Snap] = []
    if lats == lons == nothing and None not in named:
        vertices = list(map(index.graph.spelling, named))
    elif named == nothing and None not in lats and None not in lons:
        snaps = [each for each in index.snap_many(lats, lons) if each is not None]
        if len(snaps) < len(queries):
            return []
        vertices = [each.vertex for each in snaps]
    else:
        return []
    values, counts = tally_many(index, snaps or vertices, np.array(radii), categories[0])
    answers = [
        {
            "id": id,
            "graph": graph,
            "vertex": vertex,
            "value": value,
            "count": count,
            "offset": offset,
        }
        for id, vertex, value, count in zip(
            ids, vertices, values.tolist(), counts.tolist(), strict=True
        )
    ]
    for answer, snap in zip(answers, snaps, strict=False):
        if place := inner_place(snap):
            answer["place"] = place
        answer["snap_distance"] = snap.distance
    return answers


def _validator(settings: Settings) -> SchemaValidator:
    """It takes only what `SumQuery` takes, with ids too short to be past the limit."""
    text = core_schema.str_schema(max_length=settings.max_id_bytes // 4)
    bound = 10 ** min(settings.max_id_bytes - 1, 18)
    id = core_schema.union_schema(
        [core_schema.int_schema(gt=-bound, lt=bound), text], mode="left_to_right"
    )

    def optional(schema: core_schema.CoreSchema, default: object = None) -> Any:
        return core_schema.typed_dict_field(
            core_schema.with_default_schema(schema, default=default), required=False
        )

    query = core_schema.typed_dict_schema(
        {
            "op": core_schema.typed_dict_field(core_schema.literal_schema(["sum"])),
            "graph": optional(core_schema.str_schema()),
            "id": optional(core_schema.nullable_schema(id)),
            "vertex": optional(id),
            "lat": optional(core_schema.float_schema()),
            "lon": optional(core_schema.float_schema()),
            "radius": optional(core_schema.float_schema(ge=0), 0.0),
            "categories": optional(core_schema.list_schema(text, fail_fast=True)),
        },
        extra_behavior="forbid",
        config=core_schema.CoreConfig(strict=True, allow_inf_nan=False),
    )
    return SchemaValidator(
        core_schema.list_schema(query, min_length=1, max_length=settings.max_batch, fail_fast=True)
    )
