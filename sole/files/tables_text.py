"""Tables that are text: delimited files and JSON Lines."""

import codecs
import csv
import io
import json
import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sole.errors import InvalidInputError
from sole.files.errors import FileError, reject
from sole.files.opening import read_bytes
from sole.files.tables_layout import (
    HEAD_ROWS,
    Grid,
    Layout,
    Row,
    Skipped,
    TableOptions,
    usual_width,
)
from sole.ids import quote

log = logging.getLogger(__name__)

_SAMPLE_CHARACTERS = 2**18
_LONGEST_CELL = 2**26  # A geometry's text can pass the csv module's own limit.

# UTF-32's little-endian mark starts with UTF-16's.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

# What other encodings look like when read as Windows-1252: unassigned bytes, long runs of
# accented letters, symbols inside words, and UTF-8's pairs.
_NOT_WESTERN = re.compile(
    r"\ufffd|[^\0-~]{4}|[^\W\d][£¥¹¿¯±¼¾¶][^\W\d]|[£¥¯][^\W\d]|³[a-z]|Ã[^\0-~]"
)


def decode(path: str, data: bytes, encoding: str | None) -> str:
    """A file's text. With no byte-order mark it is UTF-8, or else Windows-1252 if that fits."""
    known = next((name for bom, name in _MARKED_ENCODINGS.items() if data.startswith(bom)), None)
    known = known or encoding or _unmarked_utf16(data[:1000])
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
        text = data.decode("cp1252", "replace")
        if known or "\0" in text or _NOT_WESTERN.search(text):
            problem = f"is not {known or 'UTF-8'} text; name its code page, as in --encoding cp1251"
            raise FileError(path, problem, line) from None
        word = re.search(r"\w*[^\0-\x7f]\w*", text)
        log.warning(
            "%s is not UTF-8, so it is read as Windows-1252. If %s is misspelt, give --encoding.",
            path,
            quote(word and word[0]),
        )
    except (LookupError, UnicodeError):
        raise InvalidInputError(f"{quote(encoding)} is not a text encoding") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise FileError(path, "is not text; check that its suffix tells its format")
    return text


def read_delimited(path: str, data: bytes, layout: Layout, options: TableOptions) -> Grid:
    text = decode(path, data, options.encoding)
    delimiter = options.delimiter and options.delimiter.replace(r"\t", "\t")
    if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's hint.
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    delimiter = delimiter or _find_delimiter(path, text[:_SAMPLE_CHARACTERS], layout)
    try:
        rows = list(_rows(path, text, delimiter, strict=True))
    except FileError:  # Being strict finds unclosed quotes, but also minds spaces after one.
        text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|\Z)', '"', text)
        rows = list(_rows(path, text, delimiter, strict=True))
    return Grid(path, rows, delimiter=delimiter)


def read_json_lines(path: str, options: TableOptions, skipped: Skipped) -> Grid:
    objects: list[tuple[int, dict[str, Any]]] = []
    lines = io.StringIO(decode(path, read_bytes(path), options.encoding), newline=None)
    for line, text in enumerate(lines, 1):
        if not text.strip():
            continue
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            reject(FileError(path, f"is not JSON: {error.msg}", line, error.pos + 1), skipped)
        except (ValueError, RecursionError):
            reject(FileError(path, "is nested too deeply, or has a huge number", line), skipped)
        else:
            if isinstance(value, dict):
                objects.append((line, value))
            else:
                reject(FileError(path, f"{quote(value)} is not a JSON object", line), skipped)
    names = list({name: None for _, fields in objects for name in fields})
    return Grid(path, [(line, list(map(fields.get, names))) for line, fields in objects], names)


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and delimiters leave a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 + 4 * min(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _find_delimiter(path: str, sample: str, layout: Layout) -> str:
    """The one that gives the best header, or else the most rows of equal width.

    `csv.Sniffer` knows no column names, and is misled by titles and decimal commas.
    """

    def fit(delimiter: str) -> tuple[int, bool, int]:
        rows = list(islice(_rows(path, sample, delimiter, strict=False), HEAD_ROWS))
        width = usual_width(rows)
        regular = sum(len(cells) >= width > 1 for _, cells in rows)
        return layout.best_score(rows), width == len(layout.order) > 1, regular

    # Ties go to the first, and a comma or a space is the likelier to be part of a cell.
    best = max("\t;|, " if len(layout.order) > 1 else "\t;|,", key=fit)
    return best if best in sample else ","


def _rows(path: str, text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(path, f"a quote is misplaced or never closed ({error})", line) from None
