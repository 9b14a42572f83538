"""Where each kind of traveller may go by OpenStreetMap's tags: ways, directions and barriers.

The rules are those that the profiles of OSRM, GraphHopper, Valhalla and R5 have in common.
"""

import re
from dataclasses import dataclass

from sole.files.networks.osm_speeds import driving_speed
from sole.files.osm.elements import Tags
from sole.graph.units import WALKING_KM_PER_H

_MAIN_ROADS = {"trunk", "primary", "secondary", "tertiary"}
_STREETS = {
    *_MAIN_ROADS,
    *(f"{road}_link" for road in _MAIN_ROADS),
    *("unclassified", "residential", "living_street", "service", "road"),
}
_MOTORWAYS = {"motorway", "motorway_link"}
_FOOTWAYS = {"footway", "pedestrian", "steps", "corridor", "platform", "elevator"}
_TRAILS = {"path", "track", "cycleway"}
HIGHWAYS = _STREETS | _MOTORWAYS | _FOOTWAYS | _TRAILS | {"bridleway", "busway", "bus_guideway"}

_PUBLIC = {"yes", "designated", "permissive", "official", "public", "allowed", "dismount"}
PRIVATE = {"private", "residents", "destination", "customers"}
# A ferry, or one direction of a way, is either open or shut. These two sets tell which.
_ALLOWED = _PUBLIC | {"destination", "customers"}
_BARRED = {
    *("no", "private", "residents", "use_sidepath", "permit", "military", "emergency"),
    *("agricultural", "forestry", "delivery", "psv", "bus", "taxi"),
}
_SIDEWALK_KEYS = ("sidewalk", "sidewalk:left", "sidewalk:right", "sidewalk:both")
_CARRIED = ("foot", "bicycle", "motorcar", "motor_vehicle", "hgv")
_CYCLEWAY_KEYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
_ALONG, _AGAINST, _TWO_WAY = ("yes", "true", "1"), ("-1", "reverse"), ("no", "false", "0")

# What a barrier does where no access tag speaks. One that is not listed stops only cars.
_WALLS = {"wall", "fence", "hedge", "retaining_wall", "city_wall", "wire_fence", "yes"}
_STILES = {"stile", "kissing_gate", "turnstile", "full-height_turnstile"}
_GATES = {"gate", "sliding_gate", "hampshire_gate", "bump_gate", "door", "sally_port", "entrance"}
_OPEN_TO_CARS = {
    *_GATES,
    *("lift_gate", "swing_gate", "sliding_beam", "toll_booth", "border_control", "checkpoint"),
    *("cattle_grid", "height_restrictor", "arch", "kerb", "spikes", "coupure"),
}
_LOCKABLE = _GATES | _STILES | {"wicket_gate"}

# The tags that put a way beyond an everyday trip, whoever is allowed on it.
_IMPASSABLE = {"impassable": {"yes"}, "status": {"impassable"}}
_CLIMBS = {
    *("demanding_mountain_hiking", "alpine_hiking"),
    *("demanding_alpine_hiking", "difficult_alpine_hiking"),
}
_TOO_HARD_ON_FOOT = _IMPASSABLE | {"sac_scale": _CLIMBS}
_TOO_HARD_ON_WHEELS = _IMPASSABLE | {
    "sac_scale": _CLIMBS | {"mountain_hiking"},
    "smoothness": {"impassable"},
}
_TOO_HARD_BY_BIKE = _TOO_HARD_ON_WHEELS | {
    "mtb:scale": {f"{grade}{sign}" for grade in range(2, 7) for sign in ("", "+", "-")}
}


@dataclass(frozen=True)
class Profile:
    """`modes` are the traveller's access keys, the most specific first."""

    highways: set[str]
    modes: tuple[str, ...]
    too_hard: dict[str, set[str]]
    km_per_h: float | None = None
    """None for a traveller who goes as fast as the way allows."""

    @property
    def on_foot(self) -> bool:
        return "foot" in self.modes

    @property
    def by_car(self) -> bool:
        return "motorcar" in self.modes

    def may_use(self, tags: Tags) -> bool:
        highway = highway_of(tags)
        if highway not in HIGHWAYS and highway != "pier":
            return False
        key, is_allowed = self._access(tags)
        if not is_allowed or any(tags.get(name) in self.too_hard[name] for name in self.too_hard):
            return False
        if highway == "pier":
            return not self.by_car or key not in (None, "access")
        if highway == "track" and self.by_car and tags.get("area") != "yes":
            return key is not None
        # The general keys open no footway to cars.
        is_invited = key not in (None, "vehicle", "access") or self._has_own_lane(tags)
        if tags.get("area") == "yes" and not self.on_foot:  # A square's outline is no road.
            return is_invited and not self.by_car
        if self.by_car:
            is_for_others = tags.get("service") == "emergency_access"
        else:
            is_for_others = tags.get("motorroad") == "yes"
        return is_invited or (highway in self.highways and not is_for_others)

    def may_board(self, tags: Tags) -> bool:
        """A ferry that names whom it carries takes no other vehicle, save bikes along with cars."""
        key, values = self._access_values(tags)
        is_allowed = not values <= _BARRED
        if not is_allowed or self.on_foot or key not in (None, "access"):
            return is_allowed
        carried = {mode for mode in _CARRIED if tags.get(mode) in _ALLOWED}
        if carried & {"motorcar", "motor_vehicle", "hgv"} or tags.get("ferry") in self.highways:
            return True
        return not carried and tags.get("ferry") not in _FOOTWAYS | _TRAILS

    def is_private(self, tags: Tags) -> bool:
        """Whether a way or a node is only for trips that start or end there."""
        _, values = self._access_values(tags)
        return values.isdisjoint(_PUBLIC) and not values.isdisjoint(PRIVATE)

    def is_barrier(self, tags: Tags) -> bool:
        """Whether a node stops through traffic."""
        # A crossing's kerb and access keys are for those who cross, not for those on the road.
        is_crossing = tags.get("highway") in ("crossing", "traffic_signals") or "crossing" in tags
        if is_crossing and _barriers(tags) <= {"kerb"}:
            return False
        return self.is_private(tags) or not self.may_pass(tags)

    def may_pass(self, tags: Tags) -> bool:
        """Whether one gets past a node with these tags, if only to a place behind it."""
        barriers = _barriers(tags)
        key, is_allowed = self._access(tags)
        if not barriers:
            return is_allowed
        if key in self.modes or not is_allowed:
            return is_allowed
        if tags.get("locked") == "yes" and (self.by_car or barriers & _LOCKABLE):
            return False
        if key is not None:  # A private fence has no gap in it, but a private gate opens.
            return not (self.is_private(tags) and barriers <= _WALLS - {"yes"})
        if self.by_car:
            sinks = barriers == {"bollard"} and tags.get("bollard") == "rising"
            return sinks or (barriers <= _OPEN_TO_CARS and tags.get("kerb") != "raised")
        return not barriers & (_WALLS if self.on_foot else _WALLS | _STILES)

    def directions(self, tags: Tags) -> tuple[bool, bool]:
        """Whether one may travel along the way's nodes, and against them."""
        keys = (key for mode in self.modes for key in (f"oneway:{mode}", f"{mode}:oneway"))
        own = next((tags[key] for key in keys if key in tags), None)
        oneway = own or self._general_oneway(tags)
        if oneway == "reversible":  # It depends on the hour, so neither can be relied on.
            return False, False
        forward = oneway not in _AGAINST and not self._barred(tags, "forward")
        backward = oneway not in _ALONG and not self._barred(tags, "backward")
        if "bicycle" in self.modes and forward != backward and "oneway:bicycle" not in tags:
            is_two_way = _has_contraflow(tags, "backward" if forward else "forward")
            return forward or is_two_way, backward or is_two_way
        return forward, backward

    def pushes(self, tags: Tags) -> bool:
        """Whether a cyclist walks here."""
        own = tags.get("bicycle")
        is_on_foot = own == "dismount" or (own is None and highway_of(tags) == "pier")
        return is_on_foot and "bicycle" in self.modes

    def speed(self, tags: Tags, direction: str) -> float:
        """In km/h, "forward" or "backward"."""
        if self.pushes(tags):
            return WALKING_KM_PER_H
        return self.km_per_h or driving_speed(tags, direction)

    def _has_own_lane(self, tags: Tags) -> bool:
        if self.on_foot:
            return any(tags.get(key) in ("yes", "both", "left", "right") for key in _SIDEWALK_KEYS)
        lanes = (tags.get(key) in ("lane", "track", "share_busway") for key in _CYCLEWAY_KEYS)
        return not self.by_car and any(lanes)

    def _barred(self, tags: Tags, direction: str) -> bool:
        values = (tags[key] for mode in self.modes if (key := f"{mode}:{direction}") in tags)
        return next(values, None) in _BARRED

    def _access(self, tags: Tags) -> tuple[str | None, bool]:
        """The most specific key that decides, if any does, and whether it lets one in."""
        key, values = self._access_values(tags)
        return key, not values <= _BARRED - PRIVATE

    def _access_values(self, tags: Tags) -> tuple[str | None, set[str]]:
        for key in (*self.modes, "access"):
            if key in tags and (values := values_of(tags[key]) & (_ALLOWED | _BARRED)):
                return key, values
        return None, {"yes"}

    def _general_oneway(self, tags: Tags) -> str:
        if self.on_foot:
            moving = tags.get("conveying", "no")
            is_for_walkers = moving != "no" or tags.get("highway") == "steps"
            oneway = tags.get("oneway", "no") if is_for_walkers else "no"
            return {"forward": "yes", "backward": "-1"}.get(moving, oneway)
        is_circle = tags.get("junction") in ("roundabout", "circular")
        return tags.get("oneway", "yes" if is_circle or tags.get("highway") == "motorway" else "no")


def is_highway(tags: Tags) -> bool:
    """A bus stop has that key too, but is at most a platform."""
    return tags.get("highway", "bus_stop") != "bus_stop"


def highway_of(tags: Tags) -> str | None:
    """Platforms and piers are ways too, though they have no `highway`."""
    if is_highway(tags):
        return tags["highway"]
    if "platform" in (tags.get("railway"), tags.get("public_transport")):
        return "platform"
    return "pier" if tags.get("man_made") == "pier" else None


def values_of(text: str) -> set[str]:
    return {value.strip() for value in re.split("[;,]", text.lower())}


def _barriers(tags: Tags) -> set[str]:
    return values_of(tags.get("barrier", "no")) - {"no"}


def _has_contraflow(tags: Tags, direction: str) -> bool:
    """Whether bikes may go in a `direction` that is closed to other traffic."""
    if (own := tags.get(f"bicycle:{direction}")) in _ALLOWED | _BARRED:
        return own in _ALLOWED
    # A lane's own `oneway` goes by the way's nodes, not by the traffic beside it.
    open_to = _TWO_WAY + (_ALONG if direction == "forward" else _AGAINST)
    for key in _CYCLEWAY_KEYS:
        lane = tags.get(key, "")
        if lane.startswith("opposite") or tags.get(f"{key}:{direction}") in ("lane", "track"):
            return True
        if lane not in ("no", "none", "separate") and tags.get(f"{key}:oneway") in open_to:
            return True
    return False


def is_second_choice(tags: Tags) -> bool:
    """Whether a way passes addresses by, with no door to them."""
    highway, bridge = highway_of(tags) or "", tags.get("bridge", "no")
    is_flyover = bridge != "no" and highway.removesuffix("_link") in _MAIN_ROADS
    floor = tags.get("level") or (tags.get("layer", "") if highway == "platform" else "")
    is_below = tags.get("location") == "underground" or all(f[:1] == "-" for f in values_of(floor))
    return (
        tags.get("tunnel", "no") != "no"
        or is_below
        or bridge == "viaduct"
        or is_flyover
        or highway in _MOTORWAYS
        or tags.get("motorroad") == "yes"
        or tags.get("route") == "ferry"
    )


PROFILES = {
    "walk": Profile(
        _STREETS | _FOOTWAYS | _TRAILS | {"bridleway"},
        ("foot",),
        _TOO_HARD_ON_FOOT,
        WALKING_KM_PER_H,
    ),
    "bike": Profile(_STREETS | _TRAILS, ("bicycle", "vehicle"), _TOO_HARD_BY_BIKE, 15),
    "drive": Profile(
        _STREETS | _MOTORWAYS, ("motorcar", "motor_vehicle", "vehicle"), _TOO_HARD_ON_WHEELS
    ),
}
