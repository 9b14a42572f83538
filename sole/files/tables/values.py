"""Ids, numbers and angles, as spreadsheets and people spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sole.checks.ids import Id, plain_id, quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError
from sole.graph.units import duration_as_text, split_unit

# A spreadsheet keeps fifteen digits, and so does a JSON reader that has only floats.
_EXACT_DIGITS = 15

_WHOLE = re.compile(r"(0|-?[1-9][0-9]*)(?:[.,]0+)?")
_ROUND_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")
_SHORTENED = re.compile(r"[0-9](?:[.,][0-9]+)?E\+[0-9]{2}")
_FORMULA_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}
_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_POSTGRESQL_TRUTHS = {"t": 1, "f": 0}  # In statistics, a capital F marks a withheld number.
# How programs and statistical offices write that a number is missing or withheld.
_NO_VALUE = re.compile(
    r"[-\u2010-\u2015\u2212.…:*/?]{1,4}|#?n/?a|n\.[ad]\.|nan|null|none|\\N|<NA>|[xc]|\([a-z]\)|\[[a-z]\]"
    rf"|{'|'.join(map(re.escape, _FORMULA_ERRORS))}",
    re.IGNORECASE,
)
_ANGLE = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[-+])?\s*(?P<d>[0-9]{1,3}(?:[.,][0-9]+)?)"
    r"(?:(?:\s*(?:[°º˚:]|deg|d)\s*|\s+)"
    r"(?:(?P<m>[0-9]{1,2}(?:[.,][0-9]+)?)(?:(?:\s*['\u2032\u2019\u00b4:m]\s*|\s+)"
    r"(?:(?P<s>[0-9]{1,2}(?:[.,][0-9]+)?)\s*"
    r"(?:[\"\u2033\u201d]|['\u2032\u2019\u00b4]{2}|(?-i:s))?)?)?)?)?\s*(?P<after>[NSEW])?",
    re.IGNORECASE,
)
_HEMISPHERE = re.compile(r"([NSEW])(?:(?<=[NS])o[ru]th|(?<=[EW])[ae]st)", re.IGNORECASE)
_SPACERS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_NUMBER_BY_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN_BY_MARK = {mark: str.maketrans(mark, ".", other + _SPACERS) for mark, other in (".,", ",.")}

GEOMETRY_TEXT = re.compile(
    r"(?:SRID=(?P<srid>-?[0-9]{1,9})\s*;\s*)?(?P<wkt>(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)"
    r"|GEOMETRYCOLLECTION|CIRCULARSTRING|(?:COMPOUND|MULTI)CURVE|CURVEPOLYGON|MULTISURFACE)"
    r"\s*+Z?M?\s*+(?:\([\s(]*+(?:[-+.0-9]|[A-Z]++[\sZM]*+\()|EMPTY))"
    r"|(?:\\x|0x)?(?P<wkb>(?:01[0-9A-F]{4}00[02468ACE]0|00[02468ACE]000[0-9A-F]{4})[0-9A-F]{32})"
    r'|(?P<json>\{\s*"+(?:coordinates|geodesic|type"+\s*:\s*"+(?:Multi)?(?:Point|Line|Polygon)))',
    re.IGNORECASE,
)
"""How a geometry starts as WKT, as WKB in hexadecimal digits, or as GeoJSON."""
_WKB_START = re.compile(rb"(?:\x01..\0.|\0.\0..).{16}", re.DOTALL)


def is_geometry(cell: object) -> bool:
    """Whether it looks like one. It may yet be malformed."""
    if isinstance(cell, str):
        return GEOMETRY_TEXT.match(cell.strip()) is not None
    if isinstance(cell, dict):
        return {"type", "coordinates"} <= cell.keys()
    return bool(_WKB_START.match(cell)) if isinstance(cell, bytes) else hasattr(cell, "geom_type")


def is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def to_id(cell: object, what: str) -> Id:
    """An id, which is the same whether it was saved as text or as a number.

    >>> [to_id(cell, "vertex") for cell in ("7", " 7.0", 7.0, "007", "7.5")]
    [7, 7, 7, '007', '7.5']
    """
    if isinstance(cell, float):
        if not abs(cell) < 2**53:
            raise InvalidInputError(f"{what} id {cell!r} has lost digits; save ids as text")
    elif not isinstance(cell, str | Decimal):
        cell = plain_id(cell, what)
    text = unicodedata.normalize("NFC", str(cell).strip())
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1]) if len(whole[1]) <= _EXACT_DIGITS else whole[1]
    if _SHORTENED.fullmatch(text):
        raise InvalidInputError(f"{what} id {text!r} has lost digits; save ids as text")
    if text in _FORMULA_ERRORS:
        raise InvalidInputError(f"{text} is a formula's error, not a {what} id")
    return text


def may_be_thousands(text: str) -> bool:
    """Whether an id's zeros could be either a fraction or a group of digits."""
    return _ROUND_THOUSANDS.fullmatch(text.strip()) is not None


def readings(text: str) -> dict[str, float]:
    """The number that `text` spells with each decimal mark that fits it.

    >>> readings("1.234,5"), readings("1,234")
    ({',': 1234.5}, {'.': 1234.0, ',': 1.234})
    """
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return {
        mark: float(text.translate(_PLAIN_BY_MARK[mark]))
        for mark, pattern in _NUMBER_BY_MARK.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: object) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def proven_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    return {mark for found in map(readings, texts) if len(found) == 1 for mark in found}


class Reading(NamedTuple):
    """A cell's number with each decimal mark, or NaN. With neither, the cell is empty."""

    point: float = math.nan
    comma: float = math.nan
    unit: str | None = None


def to_number(cell: object, what: str) -> Reading:
    """
    >>> to_number("1 200,5", "weight"), to_number("N/A", "weight")
    (Reading(point=nan, comma=1200.5, unit=None), Reading(point=nan, comma=nan, unit=None))
    """
    if is_empty(cell) or (isinstance(cell, str) and _NO_VALUE.fullmatch(cell.strip())):
        return Reading()
    if not isinstance(cell, str):
        return Reading(number := finite_number(cell, what), number)
    if not (found := readings(cell)):
        raise InvalidInputError(f"{what} must be a number, not {quote(cell)}")
    point, comma = (finite_number(found[m], what) if m in found else math.nan for m in ".,")
    return Reading(point, comma)


def to_weight(cell: object, what: str) -> Reading:
    """True is 1, and false is 0."""
    if isinstance(cell, str | bool | np.bool_):
        text = str(cell).strip()
        cell = _POSTGRESQL_TRUTHS.get(text, _TRUTHS.get(text.casefold(), cell))
    return to_number(cell, what)


def to_length(cell: object, what: str) -> Reading:
    """With its unit, if it has one."""
    cell = duration_as_text(cell)
    number, unit = split_unit(cell) if isinstance(cell, str) else (cell, None)
    return to_number(number, what)._replace(unit=unit)


def to_degrees(cell: object, what: str) -> Reading:
    """A lat or a lon, which may have minutes, seconds and a hemisphere.

    >>> [to_degrees(cell, "lat").point for cell in ("10°30'S", "N 10 30 36", "-0:30", "10,5° N")]
    [-10.5, 10.51, -0.5, 10.5]
    """
    text = str(cell).strip().replace("\N{MINUS SIGN}", "-")
    text = _HEMISPHERE.sub(r"\1", text)
    if text.strip("NSEW") != text:  # As in 40-38-23.7N. With no letter it might be a date.
        text = re.sub(r"(?<=[0-9])-", " ", text)
    if not isinstance(cell, str) or not (found := _ANGLE.fullmatch(text)):
        return to_number(cell, what)
    parts = [each.replace(",", ".") for each in found.group("d", "m", "s") if each]
    letters = f"{found['before'] or ''}{found['after'] or ''}".upper()
    is_sound = all(map(str.isdecimal, parts[:-1])) and all(float(each) <= 60 for each in parts[1:])
    if not is_sound or len(letters) > 1 or (found["sign"] == "-" and letters in ("N", "E")):
        raise InvalidInputError(f"{what} {quote(cell)} is no angle in degrees")
    if letters and (letters in "NS") != (what in ("lat", "y")):
        raise InvalidInputError(f"{what} is {quote(cell)}; the coordinates look swapped")
    angle = sum(float(part) / 60**place for place, part in enumerate(parts))
    angle = -angle if found["sign"] == "-" or letters in ("S", "W") else angle
    return Reading(angle, angle)
