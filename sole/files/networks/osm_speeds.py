"""How fast a car goes on an OpenStreetMap way: at its limit, or else as its class suggests."""

import re
from contextlib import suppress
from functools import lru_cache

from sole.errors import InvalidInputError
from sole.files.networks.measures import KM_PER_MILE, parse_speed
from sole.files.osm.elements import Tags
from sole.graph.units import WALKING_KM_PER_H

# All in km/h. A link goes as its road does.
_BY_CLASS = {
    "motorway": 100,
    "trunk": 80,
    "primary": 60,
    "secondary": 50,
    "tertiary": 40,
    "unclassified": 30,
    "residential": 30,
    "living_street": 10,
}
_OTHER_CLASSES = 20

# What a code such as "DE:rural" stands for, and the countries where the law differs.
_BY_CODE: dict[str, tuple[float, dict[float, str]]] = {
    "walk": (WALKING_KM_PER_H, {}),
    "living_street": (10, {7: "de", 20: "be by ch cz fi fr lv pl ru ua"}),
    "bicycle_road": (30, {}),
    "urban": (50, {30: "be-bru", 40: "ph", 60: "by ru za"}),
    "rural": (90, {70: "be-bru be-vlg se", 80: "ca-on ch dk fi fr nl no ph", 100: "at de za"}),
    "trunk": (110, {90: "es", 100: "at ch nl ro"}),
    "expressway": (120, {}),
    "motorway": (
        130,
        {100: "ph", 110: "by no ru", 70 * KM_PER_MILE: "gb uk", 120: "be ch es fi", 140: "bg pl"},
    ),
    "none": (130, {}),
    "nsl_restricted": (30 * KM_PER_MILE, {}),
    "nsl_single": (60 * KM_PER_MILE, {}),
    "nsl_dual": (70 * KM_PER_MILE, {}),
}
_CODE = re.compile(r"(?:([a-z]{2}(?:-[a-z]+)?):)?(?:(?:zone|urban)?[:_ ]?([0-9]{1,3})|([a-z_]+))")
_IN_MILES = ("gb", "uk", "us")
_LIMIT_KEYS = ("maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")


def driving_speed(tags: Tags, direction: str = "forward") -> float:
    for key in (f"maxspeed:{direction}", *_LIMIT_KEYS):
        if key in tags and (limit := _limit(tags[key].partition(";")[0])):
            return limit
    return _BY_CLASS.get(tags.get("highway", "").removesuffix("_link"), _OTHER_CLASSES)


@lru_cache(1024)
def _limit(text: str) -> float | None:
    """
    >>> [_limit(text) for text in ("40", "DE:zone30", "DE:rural", "FI:urban", "signals")]
    [40.0, 30, 100, 50, None]
    """
    with suppress(InvalidInputError):
        return parse_speed(text)
    if not (match := _CODE.fullmatch(text.strip().lower())):
        return None
    region, number, word = match.groups("")
    country = region.partition("-")[0]
    if number:
        return int(number) * (KM_PER_MILE if country in _IN_MILES else 1)
    usual, others = _BY_CODE.get(word, (None, {}))
    limits = {place: limit for limit, places in others.items() for place in places.split()}
    return limits.get(region) or limits.get(country, usual)
