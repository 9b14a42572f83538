"""How tools name their columns of directions and their costs for each way, and spell the cells."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence, Set
from os import PathLike
from typing import Any, NamedTuple

from sole.checks.ids import quote
from sole.files.errors import FileError
from sole.graph.units import unit_in_name, words_of_name

log = logging.getLogger(__name__)


class Ways(NamedTuple):
    forward: bool
    backward: bool


BOTH, FORWARD = Ways(True, True), Ways(True, False)
BACKWARD, CLOSED = Ways(False, True), Ways(False, False)

_ONE_WAY_NAMES = ("oneway", "isoneway")
_TWO_WAY_NAMES = ("twoway", "istwoway", "bidirectional", "bidir")
_CLEAR_NAMES = (
    *("directed", *_ONE_WAY_NAMES, *_TWO_WAY_NAMES, "dirtravel", "dirflag", "onewaydir"),
    *("traveldirection", "traveldir", "directionoftravel", "trafficdirection", "trafdir"),
)
VAGUE_NAMES = ("direction", "dir", "directionality")
"""These may hold a bearing or a point of the compass."""


def _spelled(ways: Ways, words: str) -> dict[str, Ways]:
    return dict.fromkeys(words.split(), ways)


_YES, _NO = "1 yes y true", "0 no n false"
_WORDS = {
    "": BOTH,
    **_spelled(BOTH, f"{_NO} b both bothways bothdirections twoway tw bidirectional <->"),
    **_spelled(BOTH, "alternating unknown"),
    **_spelled(FORWARD, f"{_YES} +1 + f ft ab forward forwards fwd oneway with indirection ->"),
    **_spelled(BACKWARD, "-1 t tf ba backward backwards bwd reverse reversed against <-"),
    **_spelled(BACKWARD, "inoppositedirection"),
    **_spelled(CLOSED, "closed neither reversible"),
}
_OF_OSM2PGROUTING = {"2": BOTH, "3": CLOSED}
_MOST_ALL_ONE_WAY = 20
"""More streets than this are unlikely to be one-way without exception."""
_NULLS = {"nan", "null", "none", "na", "<na>", "<null>", "\\n"}

_PAIRED_WORDS = (
    *(("ab", "ba"), ("ft", "tf"), ("forward", "backward"), ("forward", "reverse")),
    *(("fwd", "bwd"), ("fwd", "rev"), ("fw", "bw")),
)
_REVERSE_WORDS = ("reverse", "rev", "backward", "back", "r")
_COST_WORDS = {"cost", "time", "traveltime", "impedance", "length", "distance", "weight"}
_SHAPEFILE_NAME_LENGTH = 10


def name_key(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).casefold())


def word_of(cell: object) -> str:
    """A cell in one spelling, whatever its type, and "" if it says nothing.

    >>> [word_of(cell) for cell in (-1.0, " Two-way", True, None, "NULL")]
    ['-1', 'twoway', 'true', '', '']
    """
    text = str(cell).strip().casefold().replace("\N{MINUS SIGN}", "-")
    if text in _NULLS:
        return ""
    return re.sub(r"(?<=[a-z])[ _-](?=[a-z])|(?<=[0-9])[.,]0+$", "", text)


def direction_column_among(columns: Mapping[str, Sequence[Any]]) -> str | None:
    """The column with the most telling name. An empty one counts only if there is no other."""
    by_key = {name_key(name): name for name in reversed(list(columns))}
    clear = [by_key[key] for key in _CLEAR_NAMES if key in by_key]
    for name in clear:
        if name_key(name) == "directed" or any(map(word_of, columns[name])):
            return name
    for name in (by_key[key] for key in VAGUE_NAMES if key in by_key):
        words = set(map(word_of, columns[name])) - {"", "n", "unknown"}
        is_bearing = sum(word[0].isdigit() for word in words - _WORDS.keys()) > 3
        if not words.isdisjoint(_WORDS) and not is_bearing:
            return name
    return clear[0] if clear else None


def meanings(
    path: str | PathLike[str],
    column: str | None,
    words: Set[str],
    columns: Mapping[str, Sequence[Any]],
) -> dict[str, Ways]:
    """What each word means in a column that holds `words`. F, T and N depend on their company."""
    key = name_key(column)
    if column is None:
        return {}
    if key in _TWO_WAY_NAMES:
        return _spelled(BOTH, f"{_YES} t") | _spelled(FORWARD, f"{_NO} f") | {"": FORWARD}
    flags = _spelled(FORWARD, "t") | _spelled(BOTH, "f")
    if key == "directed":
        return _spelled(FORWARD, _YES) | _spelled(BOTH, _NO) | flags | {"": FORWARD}
    known = dict(_WORDS)
    if key in _ONE_WAY_NAMES and words & _OF_OSM2PGROUTING.keys():
        known |= _OF_OSM2PGROUTING
        has_costs = any(name_key(name).startswith("reverseco") for name in columns)
        if "-1" not in words and not has_costs:
            log.warning(
                "%s: in the column %s, 2 is read as both ways and 3 as closed, as osm2pgrouting "
                "means them. If either means backward, write -1.",
                *(path, quote(column)),
            )
    if key == "dirtravel" and "b" in words:
        known[""] = CLOSED  # HERE leaves it empty on links that are not for travel.
    if "oneway" in key and words & {"t", "f"} and words <= {"t", "f", ""}:
        if any(str(cell).strip().islower() for cell in columns[column] if word_of(cell)):
            return known | flags  # As PostgreSQL writes true and false.
        if "" not in words and len(columns[column]) > _MOST_ALL_ONE_WAY:
            problem = (
                "it has only F and T, which may be false and true, or forward and backward; "
                "write them out"
            )
            raise FileError(path, problem, column=column)
        log.warning(
            "%s: in the column %s, F is read as forward and T as backward. "
            "If they mean false and true, write them out.",
            *(path, quote(column)),
        )
    if key == "dirtravel" or words & {"ft", "tf", "b", "f", "t"}:
        known["n"] = CLOSED  # Esri and HERE.
        if "y" in words:
            del known["n"]  # It could as well be "no".
    elif words == {"n", ""}:
        note = "%s: in the column %s, N is read as not one-way. If it means closed, write that."
        log.warning(note, path, quote(column))
    return known


def unit_of_column(name: str, names: Collection[str]) -> str | None:
    """The unit that a name states. Beside cost_tf, the end of cost_ft means "from, to"."""
    unit = unit_in_name(name)
    pair = two_way_columns(name, names) if unit == "ft" else None
    return None if pair and "tf" in words_of_name(pair[1]) else unit


def is_cost(name: str) -> bool:
    words = [word for word in words_of_name(name) if word not in ("ft", "tf", "ab", "ba")]
    return not _COST_WORDS.isdisjoint(words) or unit_in_name("_".join(words)) is not None


def two_way_columns(name: str, names: Collection[str]) -> tuple[str, str] | None:
    """The forward and the backward column, if `name` is the forward one of a pair.

    >>> two_way_columns("cost_s", ["cost", "reverse_cost", "cost_s", "reverse_cost_s"])
    ('cost_s', 'reverse_cost_s')
    >>> two_way_columns("FT_Minutes", ["TF_Minutes", "FT_Minutes"])
    ('FT_Minutes', 'TF_Minutes')
    """
    words = words_of_name(name)
    opposites = [
        [*words[:at], backward, *words[at + 1 :]]
        for at, word in enumerate(words)
        for forward, backward in _PAIRED_WORDS
        if word == forward
    ]
    opposites += [
        [*words[:at], word, *words[at:]]
        for word in _REVERSE_WORDS
        for at in range(len(words) + 1)
        if words and (at == 0 or word != "r")
    ]
    by_key = {name_key(other): other for other in names if other != name}
    keys = ["".join(opposite) for opposite in opposites]
    if words == ["cost"]:
        keys.append(name_key("reverse_cost"[:_SHAPEFILE_NAME_LENGTH]))
    return next(((name, by_key[key]) for key in keys if key in by_key), None)
