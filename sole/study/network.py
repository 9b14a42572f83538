"""A study's network, read with the defaults that suit addresses."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from sole.checks.decay import DecayArgument
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks import read_network
from sole.files.networks.parsed import Network
from sole.files.tables.table import Table
from sole.graph import Graph
from sole.graph.decay_units import example_if_bare
from sole.graph.parts import SnapTo
from sole.graph.units import METRES, SECONDS, parse_amount, unit_in_name
from sole.limits import DEFAULT_LIMITS, Limits


class RadiusUnits(NamedTuple):
    time: str | None
    """The unit of a radius that is a time, if there is one."""
    bare: str | None
    """Names a radius that has no unit, if there is one."""
    bare_decay: str | None = None
    """If a distance of the decay has no unit, a like decay that has."""


def radius_units(
    tables: Iterable[Table] = (), decay: DecayArgument | None = None, **flags: float | str | None
) -> RadiusUnits:
    """`flags` are the radii that stand in no table, by their arguments' names."""
    units: dict[str | None, str] = {}  # Each with the name of a radius that is in it.
    for name, flag in flags.items():
        amount, unit = parse_amount(flag, option(name)) if isinstance(flag, str) else (flag, None)
        if amount or unit:
            units.setdefault(unit, option(name))
    for table in tables:
        if "radius" in table:
            named = unit_in_name(table.column("radius"))
            for amount, unit in table.read(partial(table.amount, role="radius"), skipped=[]):
                if amount or unit or named:
                    units.setdefault(unit or named, f"a radius in {table.path}")
    time = next((unit for unit in units if unit in SECONDS), None)
    return RadiusUnits(time, units.get(None), example_if_bare(decay))


def in_unit_for(
    network: Network, radii: RadiusUnits, unit: str | None, speed: float | None
) -> Network:
    """A radius in time turns distances into travel times. Only `unit` says what bare ones are."""
    if unit is not None or not radii.time or network.unit not in METRES:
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


def counts_approach(network: Network, approach: bool | None) -> bool:
    """None counts it wherever it can be measured."""
    return network.unit is not None and bool(network.coordinates) if approach is None else approach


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
    network = read_network(source, skipped=skipped, limits=limits, **options)
    network = in_unit_for(network, radii, unit, speed)
    if credit is not None:
        network = replace(network, credit=credit)
    graph = network.to_graph(False, resolution, limits, snap, counts_approach(network, approach))
    return graph.largest_component() if largest_component else graph
