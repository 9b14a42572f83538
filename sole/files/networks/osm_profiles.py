"""Where each kind of traveller may go by OpenStreetMap's tags: ways, directions and barriers."""

from contextlib import suppress
from dataclasses import dataclass

from sole.errors import InvalidInputError
from sole.files.networks.measures import parse_speed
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
HIGHWAYS = _STREETS | _MOTORWAYS | _FOOTWAYS | _TRAILS | {"bridleway", "busway"}

_ALLOWED = {"yes", "designated", "permissive", "destination", "official"}
_BARRED = {
    *("no", "private", "use_sidepath", "permit", "military", "emergency"),
    *("agricultural", "forestry", "delivery", "psv", "bus"),
}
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

    @property
    def by_car(self) -> bool:
        return "motorcar" in self.modes

    def may_use(self, tags: Tags) -> bool:
        highway = tags.get("highway")
        if highway not in HIGHWAYS:
            return False
        key, is_allowed = self._access(tags)
        # The general keys open no footway to cars.
        is_invited = is_allowed and key not in (None, "vehicle", "access")
        if tags.get("area") == "yes" and not self.on_foot:  # A square's outline is no road.
            return is_invited and not self.by_car
        motors_only = tags.get("motorroad") == "yes" and not self.by_car
        return is_invited or (is_allowed and highway in self.highways and not motors_only)

    def may_board(self, tags: Tags) -> bool:
        """A ferry that names whom it carries takes no other vehicle, save bikes along with cars."""
        key, is_allowed = self._access(tags)
        if not is_allowed or self.on_foot or key not in (None, "access"):
            return is_allowed
        carried = {mode for mode in _CARRIED if tags.get(mode) in _ALLOWED}
        if carried & {"motorcar", "motor_vehicle", "hgv"} or tags.get("ferry") in self.highways:
            return True
        return not carried and tags.get("ferry") not in _FOOTWAYS | _TRAILS

    def may_use_pier(self, tags: Tags) -> bool:
        key, is_allowed = self._access(tags)
        return is_allowed and (not self.by_car or key not in (None, "access"))

    def may_pass(self, tags: Tags) -> bool:
        """Whether one gets past a node with these tags."""
        barriers = {value.strip() for value in tags.get("barrier", "no").split(";")} - {"no"}
        if not barriers:
            return True
        key, is_allowed = self._access(tags)
        if key in self.modes or not is_allowed:
            return is_allowed
        if tags.get("locked") == "yes" and (self.by_car or barriers & _LOCKABLE):
            return False
        if key is not None:
            return True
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

    def speed(self, tags: Tags, direction: str) -> float:
        """In km/h, "forward" or "backward"."""
        if self.km_per_h:
            return self.km_per_h
        for key in (f"maxspeed:{direction}", "maxspeed"):
            with suppress(InvalidInputError):  # "none", "signals" and "FI:urban" give no number.
                if key in tags and (limit := parse_speed(tags[key].partition(";")[0])):
                    return limit
        road = tags.get("highway", "").removesuffix("_link")
        return _DRIVING_SPEEDS.get(road, _OTHER_DRIVING_SPEED)

    def _barred(self, tags: Tags, direction: str) -> bool:
        values = (tags[key] for mode in self.modes if (key := f"{mode}:{direction}") in tags)
        return next(values, None) in _BARRED

    def _access(self, tags: Tags) -> tuple[str | None, bool]:
        """The most specific key that decides, if any does, and whether it lets one in."""
        for key in (*self.modes, "access"):
            if key in tags:
                values = {value.strip() for value in tags[key].split(";")}
                if values <= _BARRED or values & _ALLOWED:
                    return key, not values <= _BARRED
        return None, True

    def _general_oneway(self, tags: Tags) -> str:
        if self.on_foot:
            return "no"
        is_circle = tags.get("junction") in ("roundabout", "circular")
        return tags.get("oneway", "yes" if is_circle or tags.get("highway") == "motorway" else "no")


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
    in_tunnel = tags.get("tunnel", "no") != "no"
    return in_tunnel or tags.get("highway") in _MOTORWAYS or tags.get("route") == "ferry"


PROFILES = {
    "walk": Profile(_STREETS | _FOOTWAYS | _TRAILS | {"bridleway"}, ("foot",), WALKING_KM_PER_H),
    "bike": Profile(_STREETS | _TRAILS, ("bicycle", "vehicle"), 15),
    "drive": Profile(_STREETS | _MOTORWAYS, ("motorcar", "motor_vehicle", "vehicle")),
}
