"""The elements of an OpenStreetMap file that have certain tags, as a table of points."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import partial

import numpy as np

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.osm import read_extract
from sole.files.osm.duplicates import distinct
from sole.files.osm.elements import KINDS, Element, Extract, Selection, Tags
from sole.files.osm.shapes import sides_of
from sole.files.outlines import Outlines
from sole.files.shapes import shapes_from_sides
from sole.files.tables.grid import Grid, numbered, sparse_columns
from sole.files.tables.layout import Layout
from sole.files.tables.point_layers import X_COLUMN, Y_COLUMN

_OWN_COLUMNS = (X_COLUMN, Y_COLUMN, "osm_id")
# Tags of these names would be taken for a row's id or location, so their columns are as "tag:id".
_MISLEADING = Layout({"key": (*_OWN_COLUMNS, "id", "facility", "facility_id")})
_OFFERS = 5
_NO_POINT = "the file lacks its coordinates; ask Overpass for 'out center'"


def read_tagged(path: str | os.PathLike[str], tags: Sequence[str]) -> Grid:
    """A row in degrees for each element with any of `tags`, each `KEY` or `KEY=VALUE,VALUE`."""
    wanted = Wanted(tags)
    extract = read_extract(path, Selection(dict.fromkeys(KINDS, wanted.keys), wanted.accepts))
    elements = distinct(extract, wanted.kinds_of)
    if not elements:
        listed = " or ".join(map(quote, tags))
        raise FileError(path, f"has nothing tagged {listed}{_offers(path, wanted)}")

    keys = {key for element, _ in elements for key in element.tags}
    names = {key: f"tag:{key}" if _MISLEADING.matches([key]) else key for key in keys}
    ids = [f"{element.kind}/{element.id}" for element, _ in elements]
    rows = []
    for id, (element, point) in zip(ids, elements, strict=True):
        lat, lon = point or (None, None)
        own = dict(zip(_OWN_COLUMNS, (lon, lat, id), strict=True))
        rows.append(own | {names[key]: value for key, value in element.tags.items()})
    header, columns = sparse_columns(os.fspath(path), rows)
    shapeless = {row: _NO_POINT for row, (_, point) in enumerate(elements) if not point}
    lines = numbered(len(rows))
    grid = Grid(os.fspath(path), header, columns, lines, "element", ids, shapeless=shapeless)
    grid.outlines = outlines = partial(_outlines, [element for element, _ in elements], extract)
    grid.shapes = lambda: shapes_from_sides(outlines(), len(ids))
    return grid


def is_from_osm(grid: Grid) -> bool:
    return grid.item == "element"


def _outlines(elements: Sequence[Element], extract: Extract) -> Outlines:
    found = [sides_of(each, extract) if each.kind != "node" else ([], False) for each in elements]
    counts = [len(sides) for sides, _ in found]
    return Outlines(
        np.repeat(np.arange(len(found)), counts),
        np.array([side for sides, _ in found for side in sides], np.float64).reshape(-1, 2, 2),
        np.repeat([is_closed for _, is_closed in found], counts),
    )


class Wanted:
    """Tells whether tags match, and keeps the values that did not, to offer them."""

    def __init__(self, tags: Sequence[str]) -> None:
        self.pairs = [_parse(tag) for tag in tags]
        self.keys = list(dict.fromkeys(key for key, _ in self.pairs))
        self.seen: dict[str, Counter[str]] = {key: Counter() for key in self.keys}
        if not self.pairs:
            raise InvalidInputError(f"say what to read, as in {option('tag', 'amenity=school')}")

    def accepts(self, kind: str, tags: Tags) -> bool:
        if self.kinds_of(tags):
            return True
        for key in self.seen.keys() & tags.keys():
            self.seen[key][tags[key]] += 1
        return False

    def kinds_of(self, tags: Tags) -> set[tuple[str, str]]:
        """The wanted keys and values that these tags have."""
        return {
            (key, value)
            for key, values in self.pairs
            if key in tags
            for value in (tags[key], *map(str.strip, tags[key].split(";")))
            if (value in values if values else value != "no")
        }


def _parse(tag: str) -> tuple[str, set[str]]:
    """The key and its values. With none, any value but "no" matches."""
    key, equals, value = (part.strip() for part in tag.partition("="))
    if not key or (equals and not value):
        example = option("tag", "amenity=school")
        raise InvalidInputError(f"a tag is KEY or KEY=VALUE, as in {example}, not {quote(tag)}")
    if value in ("", "*"):
        return key, set()
    return key, {value, *(each.strip() for each in value.split(","))}


def _offers(path: str | os.PathLike[str], wanted: Wanted) -> str:
    """The likeliest spellings of what was meant, from the file's own keys and values."""
    keys: Counter[str] = Counter()
    elsewhere: Counter[str] = Counter()
    words = {word for key, values in wanted.pairs for word in values or [key]}

    def count(kind: str, tags: Tags) -> bool:
        keys.update(tags.keys())
        elsewhere.update(f"{key}={value}" for key, value in tags.items() if value in words)
        return False

    if not all(wanted.seen.values()):
        read_extract(path, Selection(dict.fromkeys(KINDS), count))
    offers = [tag for tag, _ in elsewhere.most_common(2)]
    for key, values in wanted.pairs:
        if seen := wanted.seen[key]:
            offers += [f"{key}={value}" for value in _nearest(sorted(values), seen)]
        else:
            offers += _nearest([key], keys)
    return f"; it has {', '.join(map(quote, dict.fromkeys(offers)))}" if offers else ""


def _nearest(words: Iterable[str], known: Counter[str]) -> list[str]:
    """Those that are spelt alike, or else the most common."""
    alike = [match for word in words for match in get_close_matches(word.lower(), known)]
    return alike or [word for word, _ in known.most_common(_OFFERS)]
