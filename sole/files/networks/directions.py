"""Which ways each row of a network runs, by a column of directions or by a cost for each way.

"Forward" is from the source to the target, or the way that a line is drawn. A reader makes an edge
for each way that is open, whether or not the graph is directed:

>>> columns = {"cost": [10, -1, 5], "reverse_cost": [30, 10, -1]}
>>> directions = Directions("roads.csv", columns, directed=True, length_column="cost")
>>> [tuple(directions.ways(row)) for row in range(3)]
[(True, True), (False, True), (True, False)]
>>> directions.length_columns
('cost', 'reverse_cost')
"""

import logging
from collections.abc import Iterable, Set
from os import PathLike
from typing import Any

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.direction_words import (
    BACKWARD,
    BOTH,
    CLOSED,
    FORWARD,
    VAGUE_NAMES,
    Ways,
    direction_column_among,
    is_cost,
    meanings,
    name_key,
    two_way_columns,
    word_of,
)
from sole.files.networks.travellers import Columns, Uses, barred_rows, refuse_mixed_uses

log = logging.getLogger(__name__)

# osm2po, and the habit of early pgRouting, close a way with a cost of a million.
_PROHIBITIVE_COST, _PROHIBITIVE_RATIO = 1e6, 1000

_MOST_ROWS = 0.75


class CellError(InvalidInputError):
    """A bad row. The reader knows where the row is, and this knows the column."""

    def __init__(self, problem: str, column: str) -> None:
        super().__init__(problem)
        self.column = column


class Directions:
    """What a table or a layer says of direction, and of who may use each row.

    `directed`, `direction_column` and `profile` are as the user gave them, and one-way streets are
    refused without any. `length_column` is the exact name of the column of lengths, if they come
    from one. `ends` has each row's (source, target) in an edge list, and is None for lines.
    `barred` has the rows that are closed to the traveller, if the reader knows them already.
    """

    directed: bool
    """Whether the graph is. Naming a `direction_column` makes it so."""
    length_columns: tuple[str | None, str | None]
    """Those of the forward and of the backward lengths. They differ only in a pair of costs."""

    def __init__(
        self,
        path: str | PathLike[str],
        columns: Columns,
        *,
        directed: bool | None = None,
        direction_column: str | None = None,
        length_column: str | None = None,
        ends: Iterable[tuple[Any, Any]] | None = None,
        profile: str | None = None,
        uses: Uses | None = None,
        barred: Set[int] | None = None,
    ) -> None:
        self._columns = columns
        if directed is None and (direction_column is not None or profile == "walk"):
            directed = direction_column is not None
        if barred is None:
            barred = barred_rows(path, columns, profile, uses or {}) if profile else set()
        self._barred = barred
        if profile is None and directed is None:
            refuse_mixed_uses(path, columns, uses or {})
        self.length_columns = (length_column, length_column)
        self._costs = self._cost_columns(length_column)
        self._costs_are_lengths = length_column in (self._costs or ())
        if self._costs and self._costs_are_lengths:
            self.length_columns = self._costs
        if direction_column is None:
            self._column = direction_column_among(columns)
            if directed and not (self._column or self._costs):
                _tell_passed_over(path, columns)
        else:
            self._column = _named_column(path, columns, direction_column)
            self._costs = self._costs if self._costs_are_lengths else None
        if directed is False:
            self._column = None
        self._words = list(map(word_of, columns[self._column])) if self._column else []
        self._meanings = meanings(path, self._column, set(self._words), columns)
        self._imply_one_way()

        if directed is None:
            one_way = self.one_way_column()
            if one_way and not (profile or self._is_declared(one_way, ends)):
                raise self._unheeded(path, one_way)
            directed = one_way is not None
        self.directed = directed
        if not directed:
            self._column = None
            self._costs = self._costs if self._costs_are_lengths else None
        # GMNS: beside `directed`, a `dir_flag` of -1 says that the line is drawn from its target.
        is_gmns = ends is None and name_key(self._column) == "directed"
        self._drawn = columns.get("dir_flag") if is_gmns else None
        self._arc_rows = self._find_arc_rows(ends)

    def ways(self, row: int) -> Ways:
        """The open ways of the row at this position, from 0. A bad row raises `CellError`.

        An undirected graph needs one edge, so there it is forward, unless only the backward way
        has a length.
        """
        if row in self._barred:
            return CLOSED
        said = self._said(row) if self._column else None
        if row in self._arc_rows:
            said = FORWARD
        ways = self._open_by_cost(row, said) if self._costs else said or FORWARD
        return FORWARD if ways == BOTH and not self.directed else ways

    def one_way_column(self) -> str | None:
        """A column by which some row is not the same both ways."""
        if any(self._meanings.get(word) != BOTH for word in set(self._words)):
            return self._column
        if self._costs is None:
            return None
        there, back = (self._columns[name] for name in self._costs)
        if self._costs_are_lengths:
            differ = any(word_of(a) != word_of(b) for a, b in zip(there, back, strict=True))
        else:
            said = BOTH if self._column else None
            differ = any(self._open_by_cost(row, said) != BOTH for row in range(len(there)))
        return self._costs[1] if differ else None

    def columns_for(self, name: str) -> tuple[str, str]:
        """The forward and the backward column of another quantity: speed_ab and speed_ba, say."""
        return two_way_columns(name, self._columns) or (name, name)

    @property
    def all_run_forward(self) -> bool:
        return not (self._column or self._costs or self._barred)

    @property
    def notes(self) -> dict[str, str]:
        """For `Network.notes`."""
        used = [name for name in (self._column, *(self._costs or ())) if name]
        arcs = "; both arcs of a two-way street are listed" if self._arc_rows else ""
        notes = {"direction": f"by {', '.join(map(quote, used))}{arcs}"} if used else {}
        return notes | ({"barred": f"{len(self._barred):,} edges"} if self._barred else {})

    def _cost_columns(self, length_column: str | None) -> tuple[str, str] | None:
        """The pair that has the lengths, or else any pair of costs, which can still close a way."""
        names = [*filter(None, [length_column]), *filter(is_cost, self._columns)]
        return next(filter(None, (two_way_columns(name, self._columns) for name in names)), None)

    def _is_declared(self, column: str, ends: Iterable[tuple[Any, Any]] | None) -> bool:
        """By GMNS's `directed`. Rows that leave it empty are arcs if most are listed both ways."""
        if ends is None or name_key(column) != "directed":
            return False
        rows = zip(ends, self._words, strict=True)
        unsaid = {(str(source), str(target)) for (source, target), word in rows if not word}
        return sum(pair[::-1] in unsaid for pair in unsaid) >= _MOST_ROWS * len(unsaid)

    def _unheeded(self, path: str | PathLike[str], column: str) -> FileError:
        is_unsaid = name_key(column) == "directed" and not all(self._words)
        return FileError(
            path,
            f"the column {quote(column)} "
            f"{'is empty in some rows, which may be' if is_unsaid else 'shows'} one-way streets; "
            f"say who travels with {option('profile', 'walk')}, bike or drive, "
            f"or give {option('directed', True)} or {option('directed', False)}",
        )

    def _imply_one_way(self) -> None:
        """OpenStreetMap leaves `oneway` out on roundabouts and motorways."""
        if self._column != "oneway" or not {"yes", "no", "-1", ""}.issuperset(self._words):
            return
        for name, kinds in (("junction", ("roundabout", "circular")), ("highway", ("motorway",))):
            for row, cell in enumerate(self._columns.get(name, ())):
                if not self._words[row] and word_of(cell) in kinds:
                    self._words[row] = "yes"

    def _find_arc_rows(self, ends: Iterable[tuple[Any, Any]] | None) -> set[int]:
        """The two-way rows whose opposite is listed too, if most are, as in OSMnx's digraphs."""
        names = self._columns.keys()
        if name_key(self._column) != "oneway" or {"u", "v", "from", "to"} <= names:
            return set()  # OSMnx adds `from` and `to` where it keeps one row for both ways.
        if ends is None and {"u", "v"} <= names:
            ends = zip(self._columns["u"], self._columns["v"], strict=True)
        two_way = {
            row: (str(source), str(target))
            for row, (source, target) in enumerate(ends or ())
            if self._meanings.get(self._words[row]) == BOTH
        }
        pairs = set(two_way.values())
        arcs = {row for row, pair in two_way.items() if pair[::-1] in pairs}
        # Two streets between the same junctions look like this too, but OSMnx numbers its rows.
        is_telling = "key" in names or "reversed" in names or len(arcs) > 2
        return arcs if is_telling and len(arcs) > _MOST_ROWS * len(two_way) else set()

    def _said(self, row: int) -> Ways:
        assert self._column is not None
        ways = self._meanings.get(self._words[row])
        if ways is None:
            raise CellError(
                f"{quote(self._columns[self._column][row])} is no known direction; write "
                f"forward, backward, both or closed, or name another {option('direction_column')}",
                self._column,
            )
        is_turned = self._drawn is not None and word_of(self._drawn[row]) == "-1"
        return BACKWARD if is_turned and ways == FORWARD else ways

    def _open_by_cost(self, row: int, said: Ways | None) -> Ways:
        """An empty cost closes its way only if the other has one, and no direction is given."""
        assert self._costs is not None
        forward, backward = (word_of(self._columns[name][row]) for name in self._costs)

        def is_open(cost: str, opposite: str) -> bool:
            if not cost:
                return said is not None or not opposite
            if self._costs_are_lengths:  # Any other text is the reader's to refuse.
                return not _is_negative(cost) and cost not in ("inf", "infinity")
            return not _is_negative(cost) and not _is_prohibitive(cost, opposite)

        allowed = said or BOTH
        return Ways(
            allowed.forward and is_open(forward, backward),
            allowed.backward and is_open(backward, forward),
        )


def _tell_passed_over(path: str | PathLike[str], columns: Columns) -> None:
    for name in columns:
        if name_key(name) in VAGUE_NAMES and any(map(word_of, columns[name])):
            note = "%s: the column %s holds no known directions, so every edge runs forward only."
            log.warning(note, path, quote(name))


def _named_column(path: str | PathLike[str], columns: Columns, wanted: str) -> str:
    names = list(columns)
    alike = [name for name in names if name_key(name) == name_key(wanted)]
    if wanted in names or len(alike) == 1:
        return wanted if wanted in names else alike[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise FileError(path, f"has no column {quote(wanted)}, only {quote(names)}")


def _is_negative(cost: str) -> bool:
    return cost.startswith("-") and (cost == "-inf" or any(digit in cost for digit in "123456789"))


def _is_prohibitive(cost: str, opposite: str) -> bool:
    try:
        high, low = (float(each.replace(",", ".")) for each in (cost, opposite))
    except ValueError:
        return False
    return high >= max(_PROHIBITIVE_COST, _PROHIBITIVE_RATIO * low)
