"""Parquet files."""

import json
from itertools import islice
from typing import Any

from sole.files.errors import reading_as
from sole.files.extras import Deferred, pa, pc
from sole.files.opening import check_cell_count, check_repeats, check_unpacked_size
from sole.files.tables.frames import arrow_grid
from sole.files.tables.geoparquet import with_geometry_types
from sole.files.tables.grid import Grid

pq = Deferred("pyarrow.parquet", "tables")

PARQUET_ENDINGS = (".parquet", ".geoparquet", ".parq", ".pq")

_DELTA_BATCH_ROWS = 16


def read_parquet(path: str, data: bytes, most_rows: int | None = None) -> Grid:
    with reading_as(path, "Parquet"):
        file = pq.ParquetFile(pa.BufferReader(data))
        _check_size(path, data, file.metadata)
        if most_rows is None:
            table = file.read(use_threads=False)
        else:
            first = islice(file.iter_batches(most_rows, use_threads=False), 1)
            table = pa.Table.from_batches(first, file.schema_arrow)
        types = {each.path: json.loads(each.logical_type.to_json()) for each in file.schema}
        return arrow_grid(path, with_geometry_types(table, types, file.metadata.metadata or {}))


def _check_size(path: str, data: bytes, about: Any) -> None:
    """A text that is stored once may stand in every row, so its repeats are measured first."""
    groups = list(map(about.row_group, range(about.num_row_groups)))
    check_unpacked_size(path, sum(group.total_byte_size for group in groups))
    check_cell_count(path, about.num_rows, about.num_columns)
    chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    check_cell_count(path, 1, sum(chunk.num_values for chunk in chunks))
    repeated = 0
    for chunk in chunks:
        if chunk.physical_type == "FIXED_LEN_BYTE_ARRAY":
            column = next(each for each in about.schema if each.path == chunk.path_in_schema)
            repeated += column.length * chunk.num_values - chunk.total_uncompressed_size
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    repeated -= sum(chunk.total_uncompressed_size for chunk in texts)
    # Arrow cannot leave these folded, so it gets a few rows at a time.
    deltas = {chunk.path_in_schema for chunk in texts if "DELTA_BYTE_ARRAY" in chunk.encodings}
    folded = {chunk.path_in_schema for chunk in texts if chunk.has_dictionary_page} - deltas
    file = pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=list(folded))
    check_repeats(path, repeated)
    for names, rows in ((folded, 2**16), (deltas, _DELTA_BATCH_ROWS)):
        for batch in file.iter_batches(rows, columns=list(names)) if names else ():
            repeated += sum(map(_unfolded_bytes, batch.columns))
            check_repeats(path, repeated)


def _unfolded_bytes(array: Any) -> int:
    if pa.types.is_dictionary(array.type):
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_unfolded_bytes, array.flatten()))
    return _unfolded_bytes(array.values) if hasattr(array, "values") else int(array.nbytes)
