"""Chooses a format by the file's name, and writes the file whole or not at all."""

import os
from pathlib import Path

from sole.checks.decay import DecayArgument
from sole.errors import InvalidInputError, option
from sole.files.extras import require
from sole.graph.units import length_in
from sole.index import Index
from sole.maps.atomic import drafting
from sole.maps.exports import write_csv, write_geojson, write_streets
from sole.maps.page import write_scene
from sole.maps.scene import Scene, scene_of
from sole.maps.survey import survey

# How many tolerances span a map. In a picture one is two pixels, and a page can be zoomed.
_FINENESS = {".png": 1000, ".svg": 1000, ".html": 4000}
DRAWN = tuple(_FINENESS)
_EXPORTS = {".geojson": write_geojson, ".csv": write_csv}


def write_map(
    index: Index,
    path: str | os.PathLike[str],
    radius: float | str = 0,
    *,
    title: str = "",
    credit: str | None = None,
    streets: bool = False,
    decay: DecayArgument | None = None,
) -> None:
    """Draw the sum along every street (.png, .svg, .html), or export it (.geojson, .csv).

    `radius` and `decay` are those of each query. `credit` replaces the graph's own. An export
    holds the vertices or, with `streets`, a .geojson holds lines, cut where the sum changes.
    """
    target = check_target(path, streets)
    suffix = target.suffix.lower()
    if suffix != ".csv" and not index.graph.coordinates:
        raise InvalidInputError("the graph has no coordinates, so its values can go only to a .csv")
    radius = length_in(lambda: index.graph.unit, radius, option("radius"))
    found = survey(index, radius, decay, credit)
    with drafting(target) as draft:
        if suffix in DRAWN:
            draw_scene(scene_of(found, title, _FINENESS[suffix]), draft)
        elif streets:
            write_streets(found, draft)
        else:
            _EXPORTS[suffix](found, draft)


def check_target(path: str | os.PathLike[str], streets: bool = False) -> Path:
    """Refuses a file that `write_map` could not write, before any long work is done."""
    target = Path(path)
    check_ending(target, (*DRAWN, *_EXPORTS))
    if streets and target.suffix.lower() == ".csv":
        raise InvalidInputError(f"a .csv holds only vertices; {option('streets')} needs a .geojson")
    return target


def check_ending(target: Path, known: tuple[str, ...]) -> None:
    if target.suffix.lower() not in known:
        listed = ", ".join(known)
        raise InvalidInputError(f"cannot write {target}: its name must end in one of {listed}")
    if target.suffix.lower() in (".png", ".svg"):
        require("matplotlib", "map")
    if not target.parent.is_dir():
        raise InvalidInputError(f"cannot write {target}: there is no folder {target.parent}")


def draw_scene(scene: Scene, path: Path) -> None:
    if path.suffix == ".html":
        write_scene(scene, path)
    else:
        from sole.maps.drawing import draw

        draw(scene, path)
