"""Which of OpenStreetMap's ways each kind of traveller may use, and in which direction."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from sole.errors import InvalidInputError
from sole.files.networks.measures import parse_speed
from sole.graph.units import WALKING_KM_PER_H

Tags = Mapping[str, str]

_MAIN_ROADS = {"trunk", "primary", "secondary", "tertiary"}
_STREETS = {
    *_MAIN_ROADS,
    *(f"{road}_link" for road in _MAIN_ROADS),
    *("unclassified", "residential", "living_street", "service", "road"),
}
_MOTORWAYS = {"motorway", "motorway_link"}
_FOOTWAYS = {"footway", "pedestrian", "steps", "corridor", "platform", "elevator"}
_TRAILS = {"path", "track", "cycleway"}
_BUILT = _STREETS | _MOTORWAYS | _FOOTWAYS | _TRAILS | {"bridleway", "busway"}

_ALLOWED = {"yes", "designated", "permissive", "destination", "official"}
_BARRED = {
    *("no", "private", "use_sidepath", "permit", "military", "emergency"),
    *("agricultural", "forestry", "delivery", "psv", "bus"),
}
_CYCLEWAY_KEYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")

# In km/h, for a car on a way with no usable `maxspeed`. A link goes as its road does.
_DRIVING_SPEEDS = {
    "motorway": 100,
    "trunk": 80,
    "primary": 60,
    "secondary": 50,
    "tertiary": 40,
    "unclassified": 30,
    "residential": 30,
    "living_street": 10,
}
_OTHER_DRIVING_SPEED = 20


@dataclass(frozen=True)
class Profile:
    """`modes` are the traveller's access keys, the most specific first."""

    highways: set[str]
    modes: tuple[str, ...]
    km_per_h: float | None = None
    """None for a traveller who goes as fast as the way allows."""

    @property
    def on_foot(self) -> bool:
        return "foot" in self.modes

    def may_use(self, tags: Tags) -> bool:
        highway = tags.get("highway")
        # A square's outline is a way to walk round it, but no road.
        if highway not in _BUILT or (tags.get("area") == "yes" and not self.on_foot):
            return False
        for key in (*self.modes, "access"):
            values = {value.strip() for value in tags.get(key, "").split(";")}
            if values <= _BARRED:
                return False
            if values & _ALLOWED:
                if key not in ("vehicle", "access"):  # Those two open no footway to cars.
                    return True
                break
        motors_only = tags.get("motorroad") == "yes" and "motorcar" not in self.modes
        return highway in self.highways and not motors_only

    def directions(self, tags: Tags) -> tuple[bool, bool]:
        """Whether one may travel along the way's nodes, and against them."""
        own = (tags[key] for mode in self.modes if (key := f"oneway:{mode}") in tags)
        oneway = next(own, None) or self._general_oneway(tags)
        if oneway == "reversible":  # It depends on the hour, so neither can be relied on.
            return False, False
        return (
            oneway not in ("-1", "reverse") and not self._barred(tags, "forward"),
            oneway not in ("yes", "true", "1") and not self._barred(tags, "backward"),
        )

    def speed(self, tags: Tags, direction: str) -> float:
        """In km/h, "forward" or "backward"."""
        if self.km_per_h:
            return self.km_per_h
        for key in (f"maxspeed:{direction}", "maxspeed"):
            with suppress(InvalidInputError):  # "none", "signals" and "FI:urban" give no number.
                if key in tags and (limit := parse_speed(tags[key].partition(";")[0])):
                    return limit
        return _DRIVING_SPEEDS.get(tags["highway"].removesuffix("_link"), _OTHER_DRIVING_SPEED)

    def _barred(self, tags: Tags, direction: str) -> bool:
        values = (tags[key] for mode in self.modes if (key := f"{mode}:{direction}") in tags)
        return next(values, None) in _BARRED

    def _general_oneway(self, tags: Tags) -> str:
        contraflow = any(tags.get(key, "").startswith("opposite") for key in _CYCLEWAY_KEYS)
        if self.on_foot or (contraflow and "bicycle" in self.modes):
            return "no"
        implied = tags["highway"] == "motorway" or tags.get("junction") in (
            "roundabout",
            "circular",
        )
        return tags.get("oneway", "yes" if implied else "no")


def is_second_choice(tags: Tags) -> bool:
    """Whether a way passes addresses by, with no door to them."""
    in_tunnel = tags.get("tunnel", "no") != "no"
    return in_tunnel or tags["highway"] in _MOTORWAYS or tags.get("route") == "ferry"


PROFILES = {
    "walk": Profile(_STREETS | _FOOTWAYS | _TRAILS | {"bridleway"}, ("foot",), WALKING_KM_PER_H),
    "bike": Profile(_STREETS | _TRAILS, ("bicycle", "vehicle"), 15),
    "drive": Profile(_STREETS | _MOTORWAYS, ("motorcar", "motor_vehicle", "vehicle")),
}
