"""The way ids and street names that a file gives its edges.

No distance depends on them, so a value that cannot be used is passed over, and refuses nothing.
"""

import re
from ast import literal_eval
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any

import numpy as np

from sole.checks.ids import Id
from sole.files.networks.direction_words import name_key
from sole.graph.streets import MAX_NAME_CHARS, MAX_PATH_VERTICES, MAX_WAY, StreetRow

Label = tuple[int | None, str | None]
Labels = tuple[Label, ...]
"""Those of one edge: none, one, or several where OSMnx has merged ways."""

# By `name_key`, the best first. A shapefile keeps ten letters of a name.
_WAY_KEYS = ("osmwayid", "osmid")
_NAME_KEYS = (
    *("streetname", "streetnam", "roadname", "stname", "fullname"),
    *("osmname", "name", "street"),
)
_NULLS = ("nan", "NULL")
_MOST_LISTED = 100

_WAY = re.compile(r"\s*(?:way/|w)?(-?[0-9]{1,19})(?:\.0+)?\s*")
_SURROGATE = re.compile("[\ud800-\udfff]")
_ESCAPE = r"""\\(?:[\\'"tnr]|x[0-9a-f]{2}|u[0-9a-f]{4})"""
_ITEM = re.compile(rf"""'(?:[^'\\\0\r\n]|{_ESCAPE})*'|"(?:[^"\\\0\r\n]|{_ESCAPE})*"|-?[0-9]+|nan""")
_LIST = re.compile(rf"\[(?:{_ITEM.pattern})(?:, ?(?:{_ITEM.pattern}))*\]")


def way_in(cell: object) -> int | None:
    """A way's id, however it was saved.

    >>> [way_in(cell) for cell in (7, "7", 7.0, "way/7", "relation/7", 7.5, True)]
    [7, 7, 7, 7, None, None, None]
    """
    if isinstance(cell, int):
        return cell if not isinstance(cell, bool) and abs(cell) <= MAX_WAY else None
    if isinstance(cell, float) and not abs(cell) < 2**53:  # It has lost digits.
        return None
    found = _WAY.fullmatch(str(cell))
    return way_in(int(found[1])) if found else None


def name_in(cell: object) -> str | None:
    """A name as it is written. That of a numbered road may have been saved as a number."""
    if isinstance(cell, str):
        is_usable = len(cell) <= MAX_NAME_CHARS and (cell.isascii() or not _SURROGATE.search(cell))
        return cell if is_usable and cell.strip() and cell not in _NULLS else None
    number = None if cell is None else way_in(cell)
    return None if number is None else str(number)


def name_in_tags(tags: Mapping[str, str]) -> str | None:
    return name_in(tags.get("name")) or name_in(tags.get("ref"))


def way_column(names: Collection[str]) -> str | None:
    if found := _column_among(names, _WAY_KEYS):
        return found
    # Those of Overpass turbo and of pyrosm.
    return "@id" if "@id" in names else "id" if "id" in names and "osm_type" in names else None


def row_labels(
    columns: Mapping[str, Sequence[Any]], taken: Collection[object] = ()
) -> list[Labels]:
    """Each row's, or an empty list if no column has any. Those `taken` hold something else."""
    names = [name for name in columns if name not in taken]
    way, name = way_column(names), _column_among(names, _NAME_KEYS)
    if way is None and name is None:
        return []
    ref = "ref" if way and "ref" in names else None  # Elsewhere it may be any reference.
    cells = [_cells(columns, each) for each in (way, name, ref)]
    labels_of = lru_cache(None, typed=True)(_labels)
    labels = []
    for row in zip_longest(*cells):
        try:
            labels.append(labels_of(*row))
        except TypeError:  # A list cannot be a key.
            labels.append(_labels(*row))
    return labels


def street_rows(edges: Sequence[tuple[Id, Id, float]], labels: Sequence[Labels]) -> list[StreetRow]:
    """The edges as paths. The shortest edge of a pair comes first, since routes take that one."""
    if not any(labels):
        return []
    shortest: dict[tuple[Id, Id], int] = {}
    longer = []
    for at, (source, target, length) in enumerate(edges):
        pair = (target, source) if (target, source) in shortest else (source, target)
        if (other := shortest.setdefault(pair, at)) != at:
            is_shorter = length < edges[other][2]
            if is_shorter:
                shortest[pair] = at
            if labels[at] != labels[other]:
                longer.append((pair, labels[other if is_shorter else at]))
    firsts = ((pair, labels[at][0]) for pair, at in shortest.items() if labels[at])
    longer += [(pair, labels[at][1:]) for pair, at in shortest.items() if len(labels[at]) > 1]
    others = dict.fromkeys((pair, label) for pair, several in longer for label in several)
    return _paths(firsts) + _paths(others)


def from_latin_1(rows: Iterable[StreetRow]) -> list[StreetRow]:
    """For a file that was read as Latin-1 for want of its code page: keep the names in UTF-8."""

    def decoded(name: str) -> str | None:
        try:
            return name.encode("latin-1").decode()
        except UnicodeError:
            return None

    return [(way, name and decoded(name), path) for way, name, path in rows]


def _paths(steps: Iterable[tuple[tuple[Id, Id], Label]]) -> list[StreetRow]:
    rows: list[StreetRow] = []
    latest: dict[Label, list[Id]] = {}
    for (source, target), label in steps:
        path = latest.get(label)
        if path and path[-1] in (source, target) and len(path) < MAX_PATH_VERTICES:
            path.append(target if path[-1] == source else source)
        else:
            latest[label] = path = [source, target]
            rows.append((*label, path))
    return rows


def _column_among(names: Iterable[str], keys: Iterable[str]) -> str | None:
    named = {name_key(name): name for name in reversed(list(names))}
    return next((named[key] for key in keys if key in named), None)


def _cells(columns: Mapping[str, Sequence[Any]], name: str | None) -> Sequence[Any]:
    try:
        return () if name is None else columns[name]
    except ValueError:  # Arrow decodes a column only now, and a Parquet file's may be no UTF-8.
        return ()


def _labels(way_cell: object, name_cell: object, ref_cell: object) -> Labels:
    """OSMnx lists ways and names in no order, so the later ones are not paired."""
    ways = [way for way in map(way_in, _items(way_cell)) if way is not None]
    names = list(filter(None, map(name_in, _items(name_cell))))
    names = names or list(filter(None, map(name_in, _items(ref_cell))))
    if not ways and not names:
        return ()
    first = (ways[0] if ways else None, names[0] if names else None)
    return (first, *((way, None) for way in ways[1:]), *((None, name) for name in names[1:]))


def _items(cell: object) -> Sequence[object]:
    """The members of a list, or of the text that Python prints for one, or else the cell itself."""
    if isinstance(cell, str):
        if not (cell.startswith("[") and _LIST.fullmatch(cell)) or _SURROGATE.search(cell):
            return (cell,)
        items = _ITEM.findall(cell)[:_MOST_LISTED]
        return [literal_eval(item) if item[0] in "'\"" else item for item in items]
    if isinstance(cell, np.ndarray):
        return list(cell.ravel()[:_MOST_LISTED])
    return cell[:_MOST_LISTED] if isinstance(cell, list | tuple) else (cell,)
