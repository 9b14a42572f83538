"""The `.td` format of the PACE 2016 and 2017 challenges."""

import codecs
import re
from os import PathLike
from pathlib import Path

from sole.checks.ids import quote
from sole.errors import InvalidInputError

_NUMBER = re.compile(r"[0-9]{1,18}")
_SHAPES = {
    "s": "'s td BAGS SIZE VERTICES'",
    "b": "'b BAG VERTEX...'",
    "": "two bags' numbers, a 'b' line or a 'c' line",
}


def read_td(path: str | PathLike[str]) -> tuple[dict[int, list[int]], list[list[int]]]:
    """The bags by their numbers, and the tree's edges."""
    if not isinstance(path, str | PathLike) or "\0" in str(path):
        raise InvalidInputError(f"expected the path of a .td file, not {quote(path)}")
    header: list[int] | None = None
    bags: dict[int, list[int]] = {}
    edges: list[list[int]] = []
    for line_number, line in enumerate(_text(Path(path)).splitlines(), 1):
        words = line.lower().split()
        if not words or words[0].startswith("c"):
            continue
        kind = "s" if header is None else "b" if words[0] == "b" else ""
        numbers = _numbers(kind, words)
        where = f"{path}, line {line_number}"
        if numbers is None:
            raise InvalidInputError(f"{where}: expected {_SHAPES[kind]}, not {quote(line)}")
        if kind == "s":
            header = numbers
        elif kind == "":
            edges.append(numbers)
        elif numbers[0] in bags:
            raise InvalidInputError(f"{where}: bag {numbers[0]} comes a second time")
        else:
            bags[numbers[0]] = numbers[1:]
    if header is None:
        raise InvalidInputError(f"{path} has no line {_SHAPES['s']}")
    if len(bags) != header[0]:
        raise InvalidInputError(f"{path} announces {header[0]:,} bags but has {len(bags):,}")
    return bags, edges


def _numbers(kind: str, words: list[str]) -> list[int] | None:
    if kind == "s":
        well_formed, words = words[:2] == ["s", "td"] and len(words) == 5, words[2:]
    elif kind == "b":
        well_formed, words = len(words) > 1, words[1:]
    else:
        well_formed = len(words) == 2
    return list(map(int, words)) if well_formed and all(map(_NUMBER.fullmatch, words)) else None


def _text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InvalidInputError(f"cannot read {path}: {error.strerror}") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only comments may hold more than ASCII, so their encoding does not matter.
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
