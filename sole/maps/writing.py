"""Chooses a format by the file's name, and writes the file whole or not at all."""

import os
from collections.abc import Sequence
from pathlib import Path

from sole.checks.decay import DecayArgument
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.extras import require
from sole.files.networks.travellers import checked_profile
from sole.graph.units import length_in
from sole.index import Index
from sole.maps.atomic import drafting
from sole.maps.exports import write_csv, write_geojson, write_streets
from sole.maps.page import write_scene
from sole.maps.palette import THEMES
from sole.maps.scene import NO_MARKERS, Omission, Scene, scene_of
from sole.maps.survey import survey
from sole.maps.wording import counted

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
    theme: str = "dark",
    hide_facilities: bool = False,
    profile: str | None = None,
    left_out: Sequence[tuple[str, str]] = (),
) -> None:
    """Draw the sum along every street (.png, .svg, .html), or export it (.geojson, .csv).

    `radius` and `decay` are those of each query. `credit` replaces the graph's own. An export
    holds the vertices or, with `streets`, a .geojson holds lines, cut where the sum changes.

    A drawing's `theme` is "dark" or "light". Its legend names the traveller if `profile` does, as
    in `Graph.read`. It lists `left_out`: the name and the cause of each facility not in the index.
    """
    target = check_target(path, streets)
    if theme not in THEMES:
        raise InvalidInputError(f"{option('theme')} is 'dark' or 'light', not {quote(theme)}")
    profile = checked_profile(profile)
    suffix = target.suffix.lower()
    if suffix != ".csv" and not index.graph.coordinates:
        raise InvalidInputError("the graph has no coordinates, so its values can go only to a .csv")
    radius = length_in(lambda: index.graph.unit, radius, option("radius"))
    found = survey(index, radius, decay, credit)
    with drafting(target) as draft:
        if suffix in DRAWN:
            scene = scene_of(found, title, _FINENESS[suffix], profile)._replace(theme=theme)
            if hide_facilities:
                scene = scene._replace(markers=NO_MARKERS)
            if left_out:
                sentence = f"Left out: {counted(len(left_out), 'facility', 'facilities')}."
                scene = scene._replace(left_out=[Omission(sentence, left_out), *scene.left_out])
            draw_scene(scene, draft)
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
