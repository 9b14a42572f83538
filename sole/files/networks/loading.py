"""The one way from a network's source to a `Graph`, for the library and for every command."""

from typing import Any, NamedTuple

from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.formats import read_network
from sole.files.networks.parsed import Bounds, Crossings, Network
from sole.files.transit.joining import with_transit
from sole.files.transit.timetable import read_timetable
from sole.graph import Graph
from sole.graph.parts import SnapTo
from sole.graph.units import METRES, SECONDS, WALKING_KM_PER_H
from sole.limits import DEFAULT_LIMITS, Limits

_FASTEST_WALK_KM_PER_H = 7


class RadiusUnits(NamedTuple):
    time: str | None
    """The unit of a radius that is a time, if there is one."""
    bare: str | None
    """Names a radius that has no unit, if there is one."""
    bare_decay: str | None = None
    """If a distance of the decay has no unit, a like decay that has."""


class Loaded(NamedTuple):
    graph: Graph
    notes: dict[str, str]
    """How the source was read, by topic."""
    bounds: Bounds | None
    crossings: Crossings | None = None


def load_network(
    source: Any,
    radii: RadiusUnits | None = None,
    /,
    *,
    unit: str | None = None,
    speed: float | None = None,
    snap: SnapTo | None = None,
    approach: bool | None = None,
    reverse: bool = False,
    resolution: float | None = None,
    credit: str | None = None,
    largest_component: bool = False,
    gtfs: Any = None,
    when: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
    skipped: list[FileError] | None = None,
    **options: Any,
) -> Loaded:
    """`source` is a `Network`, or what `read_network` takes with the `options`."""
    timetable = None
    if gtfs or when is not None:  # A wrong date should fail before a large network is read.
        _check_walker(options.get("profile"))
        timetable = read_timetable(gtfs, when, skipped)
    if not isinstance(source, Network):
        source = read_network(source, skipped=skipped, limits=limits, **options)
    network = _in_unit_for(source, radii, unit, speed)
    on_foot = network.on_foot or (speed is not None and speed <= _FASTEST_WALK_KM_PER_H)

    def graph_of(network: Network, snap: SnapTo | None) -> Graph:
        return Graph.from_edges(
            network.edges,
            network.directed,
            reverse=reverse,
            vertices=network.vertices,
            coordinates=network.coordinates,
            credit=network.credit if credit is None else credit,
            resolution=resolution,
            unit=network.unit,
            snap=snap,
            approach=approach,
            approach_speed=speed if speed and on_foot else WALKING_KM_PER_H,
            second_choice=() if snap == "vertex" else network.second_choice(),
            streets=network.streets,
            obstacles=network.obstacles,
            shores=network.shores,
            no_turns=network.no_turns,
            no_through=network.no_through,
            stops=network.stops,
            rides=network.rides,
            timetable=network.timetable,
            limits=limits,
        )

    if timetable is not None:
        _check_walk_in_time(network, speed)
        streets = graph_of(network, "edge")
        streets = streets.largest_component() if largest_component else streets
        network = with_transit(network, streets, timetable)
    whole = graph_of(network, snap)
    graph = whole.largest_component() if largest_component else whole
    notes = dict(network.notes)
    if skipped:
        notes["skipped"] = f"{len(skipped):,} invalid"
    if dropped := whole.vertex_count - graph.vertex_count:
        notes["dropped"] = f"{dropped:,} vertices outside the largest component"
    return Loaded(graph, notes, network.bounds, network.crossings)


def _check_walker(profile: object) -> None:
    if profile not in (None, "walk"):
        raise InvalidInputError(
            f"{option('gtfs')} adds public transport to a walk, not to "
            f"{option('profile', profile)}; give {option('profile', 'walk')}"
        )


def _check_walk_in_time(network: Network, speed: float | None) -> None:
    _check_walker(network.notes.get("profile"))
    if network.unit not in SECONDS:
        lengths = f"are in {network.unit}" if network.unit else "have no unit"
        raise InvalidInputError(
            f"{option('gtfs')} adds waits and rides, which are times, but the lengths {lengths}; "
            f"give {option('unit', 'min')}, and any radius as a time"
        )
    if not network.on_foot and speed is not None and speed > _FASTEST_WALK_KM_PER_H:
        raise InvalidInputError(
            f"{option('gtfs')} adds public transport to a walk, but {option('speed', speed)} is "
            f"fast for one; give {option('profile', 'walk')} if it is meant"
        )


def _in_unit_for(
    network: Network, radii: RadiusUnits | None, unit: str | None, speed: float | None
) -> Network:
    """A radius in time turns distances into travel times. Only `unit` says what bare ones are."""
    if unit is not None or radii is None or not radii.time or network.unit not in METRES:
        return network.in_unit(unit, speed)
    if radii.bare:
        raise InvalidInputError(
            f"{radii.bare} has no unit, but another radius is in {radii.time}; "
            f"give {option('unit', radii.time)} if both are"
        )
    if radii.bare_decay:
        raise InvalidInputError(
            f"a distance of {option('decay')} has no unit, but a radius is in {radii.time}; "
            f"write it with one, as in {option('decay', radii.bare_decay)}"
        )
    try:
        return network.in_unit(radii.time, speed)
    except InvalidInputError as error:
        raise InvalidInputError(f"a radius in {radii.time} needs travel times: {error}") from None
