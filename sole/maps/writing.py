"""Chooses a format by the file's name, and writes the file whole or not at all."""

import os
from pathlib import Path

from sole.errors import InvalidInputError, option
from sole.files.extras import require
from sole.graph.units import length_in
from sole.index import Index
from sole.maps.drafts import drafting
from sole.maps.exports import write_csv, write_geojson, write_streets
from sole.maps.survey import survey

_PICTURES = (".png", ".svg")
_EXPORTS = {".geojson": write_geojson, ".csv": write_csv}


def write_map(
    index: Index,
    path: str | os.PathLike[str],
    radius: float | str = 0,
    *,
    title: str = "",
    credit: str | None = None,
    streets: bool = False,
) -> None:
    """Draw the sum along every street (.png, .svg), or export it by vertex (.geojson, .csv).

    `radius` is that of each query. `credit` replaces the graph's own. With `streets`, a .geojson
    holds lines, cut where the sum changes.
    """
    target = check_target(path, streets)
    suffix = target.suffix.lower()
    if suffix != ".csv" and not index.graph.coordinates:
        raise InvalidInputError("the graph has no coordinates, so its values can go only to a .csv")
    radius = length_in(lambda: index.graph.unit, radius, option("radius"))
    found = survey(index, radius, credit)
    with drafting(target) as draft:
        if suffix in _PICTURES:
            from sole.maps.drawing import draw

            draw(found, draft, title)
        elif streets:
            write_streets(found, draft)
        else:
            _EXPORTS[suffix](found, draft)


def check_target(path: str | os.PathLike[str], streets: bool = False) -> Path:
    """Refuses a file that `write_map` could not write, before any long work is done."""
    target = Path(path)
    if target.suffix.lower() in _PICTURES:
        require("matplotlib", "map")
    elif target.suffix.lower() not in _EXPORTS:
        known = ", ".join([*_PICTURES, *_EXPORTS])
        raise InvalidInputError(f"cannot write {target}: its name must end in one of {known}")
    if streets and target.suffix.lower() == ".csv":
        raise InvalidInputError(f"a .csv holds only vertices; {option('streets')} needs a .geojson")
    if not target.parent.is_dir():
        raise InvalidInputError(f"cannot write {target}: there is no folder {target.parent}")
    return target
