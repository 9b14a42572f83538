"""The text in a file's bytes, whichever way it was saved."""

import codecs
import logging
import re
from os import PathLike

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError

log = logging.getLogger(__name__)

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


def decode(path: str | PathLike[str], data: bytes, encoding: str | None) -> str:
    """A file's text. With no byte-order mark it is UTF-8, or else Windows-1252 if that fits."""
    known = next((name for bom, name in _MARKED_ENCODINGS.items() if data.startswith(bom)), None)
    known = known or _unmarked_utf16(data[:1000]) or encoding
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
        text = data.decode("cp1252", "replace")
        if known or "\0" in text or _NOT_WESTERN.search(text):
            hint = f"name its code page, as in {option('encoding', 'cp1251')}"
            raise FileError(path, f"is not {known or 'UTF-8'} text; {hint}", line) from None
        word = re.search(r"\w*[^\0-\x7f]\w*", text)
        log.warning(
            "%s is not UTF-8, so it is read as Windows-1252. If %s is misspelt, give %s.",
            path,
            quote(word and word[0]),
            option("encoding"),
        )
    except (LookupError, UnicodeError):
        raise InvalidInputError(f"{quote(encoding)} is not a text encoding") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise FileError(path, "is not text; check that its suffix tells its format")
    return text


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and delimiters leave a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 + 4 * min(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
