"""Delimited text. Its first rows tell the delimiter and the header, and Arrow reads the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from sole.arrays import Longs
from sole.errors import LimitExceededError
from sole.files.decoding import as_text
from sole.files.errors import FileError, reading_as
from sole.files.extras import pa, pc, require
from sole.files.opening import check_cell_count, check_unpacked_size, max_unpacked_bytes
from sole.files.tables.grid import Cells, Grid, Row, empty_rows, filled
from sole.files.tables.layout import HEAD_ROWS, Layout, TableOptions, find_header, usual_width

_SAMPLE_BYTES = 2**18
_LONGEST_LINE = 2**26  # A geometry's text can be long.
_MOST_COLUMNS = 2**14
_RAGGED_ROW_BYTES = 512  # Python parses these, one by one.
_QUOTED = rb'"(?:[^"]++|"")*+"'


def read_delimited(path: str, file: Any, layout: Layout, options: TableOptions) -> Grid:
    data = _utf8(path, file, options.encoding)
    delimiter = options.delimiter and options.delimiter.replace(r"\t", "\t")
    if declared := re.match(rb'"?sep=([^"\n])"?(?=\n)', data, re.IGNORECASE):  # Excel's hint.
        delimiter, data = delimiter or declared[1].decode(), data[declared.end() :]
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    delimiter = delimiter or _find_delimiter(path, data[:_SAMPLE_BYTES], layout)
    if delimiter == " " or not _has_regular_quotes(data, delimiter):
        data = _unpadded(data, delimiter)
        _check_quotes(path, data, delimiter)

    head = _head(path, data, delimiter)
    names, first_line, width = find_header(path, head, layout, options.header)
    if delimiter == " " and names and names[0] == "#" and width > usual_width(head[1:]):
        names, width = names[1:], width - 1  # NumPy writes its header as a comment.
    widths = Counter(len(cells) for line, cells in head if line >= first_line)
    usual = max(widths, key=widths.__getitem__, default=width)
    start = re.match(rb"(?:[^\n]*+\n){%d}" % (first_line - 1), data)
    body = memoryview(data)[start.end() if start else len(data) :]
    columns, lines, overlong = _read_body(path, body, delimiter, usual, width)
    return Grid(path, names, columns, lines + first_line, delimiter=delimiter, overlong=overlong)


def _utf8(path: str, file: Any, encoding: str | None) -> bytes:
    """With a line break at the end."""
    data = io.BytesIO()
    with as_text(path, file, encoding) as text:
        while chunk := text.read(2**20) + text.readline(_LONGEST_LINE):
            if len(chunk) > _LONGEST_LINE:
                raise LimitExceededError(f"{path} has a line of over {_LONGEST_LINE:,} characters")
            chunk = (chunk if data.tell() else chunk.lstrip("\ufeff")).rstrip("\x1a\0")
            if "\0" in chunk:
                raise FileError(path, "is not text; check that its suffix tells its format")
            data.write(chunk.encode() + (b"" if chunk.endswith("\n") else b"\n"))
    return data.getvalue()


def _find_delimiter(path: str, sample: bytes, layout: Layout) -> str:
    """The one that gives the best header, or else the most rows of equal width.

    `csv.Sniffer` knows no column names, and is misled by titles and decimal commas.
    """

    def fit(delimiter: str) -> tuple[int, bool, int]:
        rows = _head(path, sample, delimiter, most_columns=_SAMPLE_BYTES + 1)
        rows = [row for row in rows if len(row[1]) <= _MOST_COLUMNS]
        width = usual_width(rows)
        regular = sum(len(cells) >= width > 1 for _, cells in rows)
        return layout.best_score(rows), width == len(layout.order) > 1, regular

    # Ties go to the first, and a comma or a space is the likelier to be part of a cell.
    best = max("\t;|, " if len(layout.order) > 1 else "\t;|,", key=fit)
    return best if ord(best) in sample else ","


def _has_regular_quotes(data: bytes, delimiter: str) -> bool:
    """Whether each opens a cell, closes one or is doubled, as in the files that programs write."""
    if b'"' not in data:
        return True
    letters = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(letters == ord('"'))
    outside = np.concatenate([letters[quotes[::2] - 1], letters[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(outside, [*f'"\n{delimiter}'.encode()]).all())


def _unpadded(data: bytes, delimiter: str) -> bytes:
    """Without the spaces around quotes and, where spaces part the cells, with one between two."""
    if delimiter == " ":
        return re.sub(rb"(?<![^ \n])(?:(%s)| +)| +(?=\n)" % _QUOTED, rb"\1", data)
    border = rb"[^%s\n]" % re.escape(delimiter.encode())
    return re.sub(rb"(?<!%s) *(%s) *(?!%s)" % (border, _QUOTED, border), rb"\1", data)


def _check_quotes(path: str, data: bytes, delimiter: str) -> None:
    """Arrow would take all that follows a stray quote for one cell."""
    inner = rb"[^%s\n]" % re.escape(delimiter.encode())
    sound = rb'(?:[^"]++|(?<!%s)%s(?!%s)|(?<=%s)")*+' % (inner, _QUOTED, inner, inner)
    if (end := re.match(sound, data).end()) < len(data):  # type: ignore[union-attr]
        raise FileError(path, "a quote is misplaced or never closed", data.count(b"\n", 0, end) + 1)


def _head(path: str, data: bytes, delimiter: str, most_columns: int = _MOST_COLUMNS) -> list[Row]:
    """The first rows that are not empty."""
    lines = (line.decode(errors="ignore") for line in io.BytesIO(data))
    rows = islice(_rows(path, lines, delimiter, most_columns), _SAMPLE_BYTES)
    return list(islice((row for row in rows if "".join(row[1]).strip()), HEAD_ROWS))


def _rows(path: str, lines: Iterable[str], delimiter: str, most_columns: int) -> Iterator[Row]:
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if len(cells) > most_columns:
                raise LimitExceededError(f"{path} has a row of over {most_columns:,} cells")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(path, f"cannot be read: {error}", line) from None


def _read_body(
    path: str, body: memoryview, delimiter: str, usual: int, width: int
) -> tuple[list[Cells], Longs, list[int]]:
    """`width` columns, each row's line from 0, and the rows that have more cells than that.

    Arrow takes the rows of the `usual` number of cells. The others are put back among them.
    """
    is_break = np.frombuffer(body, np.uint8) == ord("\n")
    check_cell_count(path, int(np.count_nonzero(is_break)), max(usual, width))
    breaks = np.flatnonzero(is_break)
    columns, ragged = _parse(path, body, delimiter, usual)
    # One column more takes all that lies beyond the last.
    kept = max(usual, width)
    columns += [pa.chunked_array([pa.nulls(len(columns[0]), pa.string())])] * (kept + 1 - usual)
    if ragged:
        others = {at: [*cells[:kept], "".join(cells[kept:])] for at, cells in ragged.items()}
        columns = _with_ragged(columns, others)
    lines = np.arange(count := len(columns[0]))
    if count < len(breaks):  # A cell holds a line break.
        inner = sum(np.array(pc.count_substring(each, "\n").fill_null(0)) for each in columns)
        lines += np.cumsum(inner) - inner

    if len(empty := empty_rows(columns, count)):
        # A row of delimiters keeps its place among the others, but a blank line is no row.
        is_row = np.ones(count, bool)
        is_row[empty] = False
        last = np.flatnonzero(is_row).max(initial=-1)
        is_blank = np.diff(breaks, prepend=-1)[lines[empty]] == 1
        is_blank |= np.isin(empty, [at for at, cells in ragged.items() if len(cells) < 2])
        is_row[empty] = (empty < last) & ~is_blank & (usual > 1 or np.isin(empty, [*ragged]))
        columns, lines = [cells.filter(is_row) for cells in columns], lines[is_row]
    overlong = np.flatnonzero(np.any([filled(cells) for cells in columns[width:]], axis=0))
    return columns[:width], lines, overlong.tolist()


def _parse(
    path: str, body: memoryview, delimiter: str, width: int
) -> tuple[list[Cells], dict[int, list[str]]]:
    """The columns of the rows that have `width` cells, and the other rows by their position."""
    arrow, names = require("pyarrow.csv", "tables"), list(map(str, range(width)))
    if not body:
        return [pa.chunked_array([], pa.string()) for _ in names], {}
    others: dict[int, str] = {}
    most_ragged = max_unpacked_bytes() // _RAGGED_ROW_BYTES

    def set_aside(row: Any) -> str:
        others[row.number - 1] = row.text
        return "skip" if len(others) <= most_ragged else "error"

    def read(handler: Any = None, **how: Any) -> Any:
        return arrow.read_csv(
            pa.BufferReader(body),
            arrow.ReadOptions(column_names=names, **how),
            arrow.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=handler,
            ),
            arrow.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )

    with reading_as(path, "delimited text"):
        try:
            table = read()
        except pa.ArrowInvalid:  # Only on one thread does Arrow know the number of a row.
            try:
                table = read(set_aside, use_threads=False, block_size=2 * _LONGEST_LINE)
            finally:
                cause = f", as {len(others):,} rows or more do not have the usual {width} cells"
                check_unpacked_size(path, len(others) * _RAGGED_ROW_BYTES, cause)
    rows = _rows(path, others.values(), delimiter, _MOST_COLUMNS)
    return table.columns, {at: list(cells) for at, (_, cells) in zip(others, rows, strict=True)}


def _with_ragged(columns: list[Cells], ragged: dict[int, list[str]]) -> list[Cells]:
    regular = len(columns[0])
    places = np.array([*ragged]) - np.arange(len(ragged))
    order = np.insert(np.arange(regular), places, regular + np.arange(len(ragged)))
    whole = []
    for at, column in enumerate(columns):
        others = [cells[at] or None if at < len(cells) else None for cells in ragged.values()]
        whole.append(pa.chunked_array([*column.chunks, pa.array(others, pa.string())]).take(order))
    return whole
