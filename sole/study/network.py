"""The units of a study's radii, which say whether its network is read in time."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from sole.checks.decay import DecayArgument
from sole.errors import option
from sole.files.networks.loading import RadiusUnits as RadiusUnits
from sole.files.networks.loading import load_network
from sole.files.tables.table import Table
from sole.graph import Graph
from sole.graph.decay_units import example_if_bare
from sole.graph.units import SECONDS, parse_amount, unit_in_name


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


def network_for(source: Any, radii: RadiusUnits, **options: Any) -> Graph:
    return load_network(source, radii, **options).graph
