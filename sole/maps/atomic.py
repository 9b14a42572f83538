"""Writes a file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sole.errors import InvalidInputError


@contextmanager
def drafting(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the target's place if nothing is raised."""
    try:
        with TemporaryDirectory(prefix=".sole-", dir=target.parent) as folder:
            draft = Path(folder, f"map{target.suffix.lower()}")
            yield draft
            draft.replace(target)
    except OSError as error:
        raise InvalidInputError(f"cannot write {target}: {error.strerror or error}") from None
