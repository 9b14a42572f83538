"""Which rows of a network a traveller may use, by the columns that say so."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from os import PathLike
from typing import Any

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.direction_words import name_key, word_of
from sole.files.networks.osm_profiles import HIGHWAYS, PROFILES
from sole.files.networks.osm_speeds import driving_speed
from sole.files.networks.parsed import Network

Columns = Mapping[str, Sequence[Any]]
Uses = Mapping[str, str]
"""What a GMNS folder defines: each group with the list of its members, and each use with ""."""

_EVERYONE = frozenset(PROFILES)
_WORDS_FOR = {
    "walk": "walk w walking foot ped pedestrian pedestrians all",
    "bike": "bike b bicycle cycle cycling all",
    "drive": "drive c auto car cars sov vehicle all",
}
_TRAVELLERS_WORDS = set(" ".join(_WORDS_FOR.values()).split())
_OTHER_USES = (
    "bus t transit truck hgv hov hov2 hov3 taxi rail railway tram aeroway "
    "parking shoulder twltl none"
)


def checked_profile(profile: Any) -> str | None:
    if profile is None or (isinstance(profile, str) and profile in PROFILES):
        return profile and str(profile)
    raise InvalidInputError(f"profile is one of {', '.join(PROFILES)}, not {quote(profile)}")


def for_traveller(network: Network, profile: str | None) -> Network:
    """With the traveller's own speed, where the format has none."""
    if profile is None:
        return network
    traveller, speeds = PROFILES[profile], network.usual_speeds
    if speeds is None and traveller.km_per_h:
        speeds = [traveller.km_per_h] * len(network.edges)
    notes = {"profile": profile, **network.notes}
    return replace(network, usual_speeds=speeds, on_foot=traveller.on_foot, notes=notes)


def barred_rows(path: str | PathLike[str], columns: Columns, profile: str, uses: Uses) -> set[int]:
    """By GMNS's `allowed_uses`, AequilibraE's `modes` or OpenStreetMap's `highway`."""
    if name := _column_of_uses(columns):
        users = _users(path, columns, name, uses)
    else:
        users = [_users_of_highway(str(cell)) for cell in columns.get("highway", ())]
    barred = {row for row, allowed in enumerate(users) if profile not in allowed}
    if barred and len(barred) == len(users):
        problem = f"no edge is open to {option('profile', profile)}"
        raise FileError(path, problem, column=name or "highway")
    return barred


def refuse_mixed_uses(path: str | PathLike[str], columns: Columns, uses: Uses) -> None:
    """Footpaths and motorways together are nobody's network."""
    if (name := _column_of_uses(columns)) and len(set(_users(path, columns, name, uses))) > 1:
        raise FileError(
            path,
            f"the column {quote(name)} keeps some travellers off some edges; "
            f"say who travels with {option('profile', 'walk')}, bike or drive",
        )


def osmnx_speeds(columns: Columns, profile: str | None) -> list[float] | None:
    """A car's km/h on each row, if they have OpenStreetMap's tags. Of a list, the first counts."""
    if profile != "drive" or "highway" not in columns:
        return None

    @cache
    def speed(*cells: str) -> float:
        highway, limit = (cell.partition(",")[0].strip("[]'\" ") for cell in cells)
        return driving_speed({"highway": highway, "maxspeed": limit})

    highways = columns["highway"]
    limits = columns.get("maxspeed", [""] * len(highways))
    return list(map(speed, map(str, highways), map(str, limits)))


def _column_of_uses(columns: Columns) -> str | None:
    named = {name_key(name): name for name in columns}
    is_aequilibrae = {"anode", "bnode", "modes"} <= named.keys()
    # A shapefile keeps ten letters of a name.
    keys = ("alloweduses", "allowedus", *(["modes"] if is_aequilibrae else []))
    return next((named[key] for key in keys if key in named), None)


def _users(
    path: str | PathLike[str], columns: Columns, name: str, uses: Uses
) -> list[frozenset[str]]:
    """The profiles that each row allows. An empty cell bars nobody."""
    names = set(map(name_key, uses))
    defined = {name_key(use): _listed(members, names) for use, members in uses.items()}
    known = _TRAVELLERS_WORDS.union(_OTHER_USES.split(), names, *defined.values())
    are_letters = name_key(name) == "modes"

    def members_of(group: str) -> list[str]:
        words = [group]
        for word in words:  # It grows by the members of each group.
            words += [member for member in defined.get(word, ()) if member not in words]
        # A group such as `auto` may hold only a model's own classes. Then its name tells.
        is_telling = len(group) > 1 and group != "all" and _TRAVELLERS_WORDS.isdisjoint(words[1:])
        return words[:1] if is_telling or not words[1:] else words[1:]

    @cache
    def users(cell: str) -> frozenset[str]:
        if not word_of(cell):
            return _EVERYONE
        words = cell if are_letters else _listed(cell, names)
        single = {member for word in words for member in members_of(word)}
        if not are_letters and (unknown := single - known):
            problem = (
                f"{quote(min(unknown))} is no known use; write walk, bike or auto, "
                "or define it in the use_group.csv or use_definition.csv of a GMNS folder"
            )
            raise FileError(path, problem, column=name)
        return frozenset(each for each in _WORDS_FOR if single & set(_WORDS_FOR[each].split()))

    return [users(str(cell)) for cell in columns[name]]


def _listed(cell: str, names: set[str]) -> list[str]:
    """Spaces and slashes part uses too, but not within one of `names`."""
    items = re.split("[,;|]", cell)
    parts = ([item] if name_key(item) in names else re.split(r"[/\s]", item) for item in items)
    return [key for words in parts for word in words if (key := name_key(word))]


@cache
def _users_of_highway(cell: str) -> frozenset[str]:
    """OSMnx lists the classes of the ways that it merged, and keeps too few tags to say more."""
    classes = HIGHWAYS.intersection(re.findall(r"\w+", cell))
    return frozenset(name for name, each in PROFILES.items() if classes <= each.highways)
