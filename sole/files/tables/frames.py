"""Data frames: those of pandas, and any that Arrow can take, such as those of Polars."""

from contextlib import suppress
from typing import Any

from sole.checks.ids import quote
from sole.errors import InvalidInputError
from sole.files.errors import FileError
from sole.files.extras import pa
from sole.files.tables.grid import Cells, Grid, LazyColumns, from_arrow, numbered


def is_pandas(frame: object) -> bool:
    return hasattr(frame, "reset_index") and hasattr(frame, "columns")


def is_frame(frame: object) -> bool:
    return is_pandas(frame) or hasattr(frame, "__arrow_c_stream__")


def read_frame(frame: Any) -> Grid:
    if not is_frame(frame):
        hint = "; call its collect() first" if hasattr(frame, "collect") else ""
        raise InvalidInputError(f"expected a path or a data frame, not {quote(frame)}{hint}")
    if is_pandas(frame):
        return Grid("data frame", *pandas_columns(frame), numbered(len(frame)), "row")
    try:
        return arrow_grid("data frame", pa.table(frame))
    except pa.ArrowException as error:
        raise InvalidInputError(f"the data frame cannot be read: {error}") from None


def arrow_grid(path: str, table: Any) -> Grid:
    arrays, names = table.columns, table.column_names

    def cells(at: int, rows: slice) -> Cells:
        try:
            arrays[at][rows].validate(full=True)  # Arrow takes a file's text on trust.
        except pa.ArrowInvalid as error:
            if "UTF8" in str(error):
                problem = "has text that is not UTF-8; export it again as UTF-8"
                raise FileError(path, problem, column=names[at]) from None
        return from_arrow(arrays[at][rows])

    columns = LazyColumns(len(names), cells)
    return Grid(path, names, columns, numbered(table.num_rows), "row", arrow=table)


def pandas_columns(frame: Any) -> tuple[list[str], LazyColumns]:
    """The names and the cells. An index that has a name is a column too."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = list(map(str, frame.columns))
    return names, LazyColumns(len(names), lambda at, rows: _from_pandas(frame.iloc[rows, at]))


def _from_pandas(column: Any) -> Cells:
    if column.dtype.kind in "iuf" or column.dtype.name in ("str", "string"):
        with suppress(pa.ArrowException):  # It takes no sparse column, for one.
            return from_arrow(pa.table({"cells": column})["cells"])
    cells = zip(column.tolist(), column.isna(), strict=True)
    return [None if is_missing else cell for cell, is_missing in cells]
