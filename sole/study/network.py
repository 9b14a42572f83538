"""A study's network, read with the defaults that suit addresses."""

from dataclasses import replace
from typing import Any, NamedTuple

from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks import read_network
from sole.graph import Graph
from sole.graph.parts import SnapTo
from sole.graph.units import METRES
from sole.limits import DEFAULT_LIMITS, Limits


class RadiusUnits(NamedTuple):
    time: str | None
    """The unit of a radius that is a time, if there is one."""
    bare: str | None
    """Names a radius that has no unit, if there is one."""


def network_for(
    source: Any,
    radii: RadiusUnits,
    *,
    unit: str | None = None,
    speed: float | None = None,
    snap: SnapTo = "edge",
    approach: bool | None = None,
    resolution: float | None = None,
    credit: str | None = None,
    largest_component: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    skipped: list[FileError] | None = None,
    **options: Any,
) -> Graph:
    """A radius in time turns distances into travel times. Only `unit` says what bare ones are."""
    network = read_network(source, skipped=skipped, limits=limits, **options)
    if unit is None and radii.time and network.unit in METRES:
        if radii.bare:
            raise InvalidInputError(
                f"{radii.bare} has no unit, but another radius is in {radii.time}; "
                f"give {option('unit', radii.time)} if both are"
            )
        try:
            network = network.in_unit(radii.time, speed)
        except InvalidInputError as error:
            raise InvalidInputError(
                f"a radius in {radii.time} needs travel times: {error}"
            ) from None
    else:
        network = network.in_unit(unit, speed)
    if credit is not None:
        network = replace(network, credit=credit)
    if approach is None:
        approach = network.unit is not None and bool(network.coordinates)
    graph = network.to_graph(False, resolution, limits, snap, approach)
    return graph.largest_component() if largest_component else graph
