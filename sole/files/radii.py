"""A table's radii, and the units of all radii, which say whether the network is read in time."""

from collections.abc import Iterable

import numpy as np

from sole.arrays import Floats, Objects
from sole.checks.decay import DecayArgument
from sole.errors import InvalidInputError, option
from sole.files.networks.loading import RadiusUnits
from sole.files.tables.table import Faults, Table
from sole.graph.decay_units import example_if_bare
from sole.graph.units import SECONDS, GraphUnit, amount_of, converted, unit_in_name

_UNITS = ("km", "ft", "mi", "s", "min", "h", "metres", "meters", "miles", "minutes")
RADIUS_NAMES = {
    "radius": ("radius", "radius_m", "reach", "range", *(f"radius_{unit}" for unit in _UNITS))
}


def read_radii(table: Table, faults: Faults, default: float | None, unit: GraphUnit) -> Floats:
    """In the graph's `unit`. A cell's own unit counts before that in its column's name."""
    if "radius" not in table:
        return np.full(len(table), default, np.float64)
    named = unit_in_name(table.column("radius"))
    radii, units = table.extents("radius", faults, default is None), _units(table, named)
    for own in filter(None, dict.fromkeys(units[~np.isnan(radii)])):
        rows, wanted = np.flatnonzero((units == own) & ~np.isnan(radii)), unit()
        amounts, codes = np.unique(radii[rows], return_inverse=True)
        try:
            radii[rows] = np.array([converted(n, own, wanted) for n in amounts.tolist()])[codes]
        except InvalidInputError as error:  # The row is fine, so it is no bad row to be skipped.
            problem = table.error(str(error), rows[codes.argmin()], "radius")
            raise InvalidInputError(str(problem)) from None
    return radii if default is None else np.where(np.isnan(radii), default, radii)


def radius_units(
    tables: Iterable[Table] = (), decay: DecayArgument | None = None, **flags: object
) -> RadiusUnits:
    """`flags` are the radii that stand in no table, by their arguments' names."""
    units: dict[str | None, str] = {}  # Each with the name of a radius that is in it.
    for name, flag in flags.items():
        amount, unit = amount_of(flag, option(name))
        if amount or unit:
            units.setdefault(unit, option(name))
    for table in tables:
        if "radius" in table:
            radii = table.extents("radius", Faults())
            own = _units(table, unit_in_name(table.column("radius")))
            for unit in dict.fromkeys(own[(radii > 0) | ((radii == 0) & own.astype(bool))]):
                units.setdefault(unit, f"a radius in {table.path}")
    time = next((unit for unit in units if unit in SECONDS), None)
    return RadiusUnits(time, units.get(None), example_if_bare(decay))


def _units(table: Table, named: str | None) -> Objects:
    own = table.readings("radius").units
    return np.where(own.astype(bool), own, np.array(named, object))
