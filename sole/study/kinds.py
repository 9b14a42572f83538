"""Kinds of facility by their OpenStreetMap tags, as in "food:shop=supermarket,bakery"."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sole.arrays import Longs
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.tables.grid import listed
from sole.files.tables.table import Table
from sole.files.tables.tagged import Wanted, read_tagged

Kinds = Mapping[str, Sequence[str]]
"""By name, the tags of which a facility must have one."""


def parse_kinds(texts: Iterable[str]) -> Kinds:
    """A name that is repeated takes all its tags.

    >>> parse_kinds(["care:amenity=clinic,doctors", "care:healthcare"])
    {'care': ['amenity=clinic,doctors', 'healthcare']}
    """
    kinds: dict[str, list[str]] = {}
    for text in texts:
        name, _, tag = (part.strip() for part in text.partition(":"))
        key, equals, values = tag.partition("=")
        if not name or "=" in name or not key or (equals and not values):
            example = option("kinds", "school:amenity=school")
            raise InvalidInputError(
                f"a kind is NAME:KEY=VALUE[,VALUE], as in {example}, not {quote(text)}"
            )
        kinds.setdefault(name, []).append(tag)
    return kinds


def members_of(table: Table, kinds: Kinds) -> dict[str, Longs]:
    """The rows of each kind. One may be of several."""
    found = {}
    for name, tags in kinds.items():
        wanted, is_member = Wanted(tags), np.zeros(len(table), bool)
        for position, column in enumerate(table.names):
            if (key := column.removeprefix("tag:")) in wanted.keys:
                cells = listed(table.cells(position))
                is_member |= [bool(cell and wanted.kinds_of({key: cell})) for cell in cells]
        if not is_member.any():  # A slip would give a column of zeros. This names what was meant.
            read_tagged(table.path, tags)
        found[name] = np.flatnonzero(is_member)
    return found
