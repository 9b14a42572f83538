"""The .gr files of the DIMACS shortest-path and PACE treewidth challenges."""

import io
import json
from collections.abc import Iterator
from os import PathLike
from typing import NamedTuple

from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError
from sole.files.errors import FileError, reject
from sole.files.networks.parsed import Edge, Network, parse_length, tell_unlisted
from sole.files.opening import open_binary
from sole.limits import DEFAULT_LIMITS, Limits, check_count

_MICRODEGREES = 1e6
_MAX_DIGITS = 18


class _Header(NamedTuple):
    line: int
    is_pace: bool
    vertex_count: int
    edge_count: int


def read_gr(
    path: str | PathLike[str],
    *,
    directed: bool | None = None,
    profile: str | None = None,
    skipped: list[FileError] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    nodes: str | PathLike[str] | None = None,
) -> Network:
    """`nodes` is a DIMACS .co file. A DIMACS file may lack its `p` line, and count from 0."""
    header = None
    edges: list[Edge] = []
    row_count = 0
    for line, words in _rows(path):
        if words[0] == "p" and header is None and not row_count:
            header = _parse_header(path, line, words)
            check_count("vertices", header.vertex_count, limits.vertices)
            continue
        row_count += 1
        try:
            edges.append(_parse_edge(path, line, words, header))
        except FileError as error:
            reject(error, skipped)
    if header and header.edge_count != row_count:
        problem = f"announces {header.edge_count:,} edges, but {row_count:,} follow"
        reject(FileError(path, problem, header.line), skipped)

    used = {vertex for edge in edges for vertex in edge[:2]}
    first = 0 if 0 in used else 1
    vertices = range(first, first + header.vertex_count) if header else range(0)
    is_pace = header is not None and header.is_pace
    return Network(
        edges,
        (not is_pace and profile != "walk") if directed is None else directed,
        vertices,
        None if nodes is None else _read_coordinates(nodes, used.union(vertices), skipped),
        notes={
            "format": "PACE" if is_pace else "DIMACS",
            "lengths": "1 each, as the format has none" if is_pace else "as in the file",
        },
    )


def _rows(path: str | PathLike[str]) -> Iterator[tuple[int, list[str]]]:
    with open_binary(path) as file:
        encoding = json.detect_encoding(file.read(4))  # Any text that starts in ASCII will do.
    with open_binary(path) as file, io.TextIOWrapper(file, encoding, "replace") as text:
        for line, content in enumerate(text, 1):
            words = content.split(maxsplit=5)
            if words and not words[0].startswith("c"):
                yield line, words


def _parse_header(path: str | PathLike[str], line: int, words: list[str]) -> _Header:
    if len(words) != 4 or words[1] not in ("sp", "tw"):
        raise FileError(path, "expected 'p sp VERTICES ARCS' or 'p tw VERTICES EDGES'", line)
    return _Header(line, words[1] == "tw", *(_whole(path, line, words, at) for at in (2, 3)))


def _parse_edge(
    path: str | PathLike[str], line: int, words: list[str], header: _Header | None
) -> Edge:
    if header and header.is_pace:
        if len(words) != 2:
            raise FileError(path, f"expected 'SOURCE TARGET', not {quote(' '.join(words))}", line)
        positions, length = (0, 1), 1.0
    elif words[0] == "a" and len(words) in (3, 4):
        try:
            positions, length = (1, 2), parse_length("".join(words[3:]))
        except InvalidInputError as error:
            raise FileError(path, str(error), line, 4) from None
    else:
        problem = f"expected 'a SOURCE TARGET LENGTH', not {quote(' '.join(words))}"
        raise FileError(path, problem, line)
    ends = [_whole(path, line, words, at) for at in positions]
    if header and max(ends) > header.vertex_count:
        problem = f"vertex {max(ends)} is past the {header.vertex_count:,} announced"
        raise FileError(path, problem, line, positions[ends.index(max(ends))] + 1)
    return ends[0], ends[1], length


def _whole(path: str | PathLike[str], line: int, words: list[str], position: int) -> int:
    word = words[position]
    if not word.isdecimal() or len(word) > _MAX_DIGITS:
        raise FileError(path, f"{quote(word)} is not a whole number", line, position + 1)
    return int(word)


def _read_coordinates(
    path: str | PathLike[str], vertices: set[Id], skipped: list[FileError] | None
) -> dict[Id, tuple[float, float]]:
    coordinates: dict[Id, tuple[float, float]] = {}
    for line, words in _rows(path):
        if words[0] == "p":
            continue
        try:
            vertex, x, y = map(int, words[1:])
            valid = (
                words[0] == "v" and abs(y) <= 90 * _MICRODEGREES and abs(x) <= 180 * _MICRODEGREES
            )
        except ValueError:
            valid = False
        if not valid:
            problem = "expected 'v VERTEX LON LAT', in millionths of a degree"
            reject(FileError(path, problem, line), skipped)
        elif vertex in vertices:
            coordinates[vertex] = (y / _MICRODEGREES, x / _MICRODEGREES)
    tell_unlisted(path, vertices.difference(coordinates))
    return coordinates
