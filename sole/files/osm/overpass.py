"""The JSON of the Overpass API and of OpenStreetMap's own, and the remarks that Overpass makes."""

import json
import logging
import re
from collections.abc import Iterator
from os import PathLike
from typing import Any

from sole.checks.ids import shorten
from sole.errors import SoleError
from sole.files.decoding import decode
from sole.files.errors import FileError
from sole.files.markup import chunks_of
from sole.files.opening import format_suffix, open_binary
from sole.files.osm.elements import (
    KINDS,
    SIDES,
    Bounds,
    Element,
    Member,
    Point,
    checked_point,
    stated_bounds,
)

log = logging.getLogger(__name__)

_HEAD_BYTES = 2**16
_REMARK_CHARS = 300
_TELLING_KEY = re.compile(rb'"(elements|features|coordinates)"\s*:\s*\[')


def is_overpass_json(path: str | PathLike[str]) -> bool:
    """Whether a file is JSON that lists `elements`, where GeoJSON would list `features`."""
    if format_suffix(path) not in (".json", ".geojson", ".osm"):
        return False
    with open_binary(path) as file:
        head = file.read(_HEAD_BYTES).replace(b"\0", b"")  # Leaves the ASCII of UTF-16.
    key = _TELLING_KEY.search(head)
    is_object = head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{")
    return is_object and key is not None and key[1] == b"elements"


def check_remark(path: str | PathLike[str], remark: str) -> None:
    """A server that gives up part-way still sends a well-formed file, and says so in a remark."""
    remark = _brief(remark)
    if re.search(r"error|timed out|out of memory", remark, re.IGNORECASE):
        raise incomplete(path, remark)
    if remark:
        log.warning("%s has a remark from its server: %r", path, remark)


def incomplete(path: str | PathLike[str], cause: str) -> FileError:
    advice = "Download it again, with a smaller area or a larger timeout or maxsize"
    return FileError(path, f"is incomplete, since the server reported {_brief(cause)!r}. {advice}")


def _brief(text: str) -> str:
    return shorten(" ".join(text[:_HEAD_BYTES].split()), _REMARK_CHARS)


def json_elements(path: str | PathLike[str]) -> Iterator[Element | Bounds]:
    try:
        answer = json.loads(decode(path, b"".join(chunks_of(path, b'"')), None))
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError(path, "is nested too deeply to be OpenStreetMap data") from None
    except SoleError:
        raise
    except ValueError as error:  # A number of thousands of digits.
        raise FileError(path, f"is not valid OpenStreetMap data: {error}") from None
    check_remark(path, str(answer.get("remark") or ""))
    if not isinstance(answer.get("elements"), list):
        raise FileError(path, "is not OpenStreetMap data: it has no list of 'elements'")
    if isinstance(box := answer.get("bounds"), dict):
        yield from stated_bounds(*map(box.get, SIDES))
    for number, entry in enumerate(answer["elements"], 1):
        try:
            if "error" in entry:
                raise incomplete(path, str(entry["error"]))
            if entry["type"] in KINDS:  # Overpass also lists areas and counts.
                yield from _elements_in(entry)
        except FileError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            problem = f"is not valid OpenStreetMap data: {cause}"
            raise FileError(path, problem, item=f"element {number}") from None


def _elements_in(entry: dict[str, Any]) -> Iterator[Element]:
    """The entry itself, and those members of a relation that `out geom` drew inside it."""
    members = []
    for each in entry.get("members") or ():
        members.append(member := Member(each["type"], int(each["ref"]), each.get("role") or ""))
        if member.kind in KINDS and ("geometry" in each or "lat" in each):
            yield Element(member.kind, member.id, point=_point(each), shape=_shape(each))
    tags = entry.get("tags") or {}
    yield Element(
        entry["type"],
        int(entry["id"]),
        {key: str(value) for key, value in tags.items() if value is not None},
        [int(node) for node in entry.get("nodes") or ()],
        members,
        _point(entry) or _point(entry.get("center")) or middle_of(entry.get("bounds")),
        _shape(entry),
        int(entry.get("version") or 0),
        entry.get("visible") in (False, "false") or entry.get("action") == "delete",
    )


def _point(entry: dict[str, Any] | None) -> Point | None:
    return checked_point(entry.get("lat"), entry.get("lon")) if entry else None


def _shape(entry: dict[str, Any]) -> list[Point | None]:
    return [_point(each) for each in entry.get("geometry") or ()]


def middle_of(bounds: dict[str, Any] | None) -> Point | None:
    if not bounds:
        return None
    lat, lon = ((float(bounds[f"min{x}"]) + float(bounds[f"max{x}"])) / 2 for x in ("lat", "lon"))
    return checked_point(lat, lon)
