"""What pictures and pages say of themselves."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sole.arrays import Floats
from sole.checks.decay import DecayArgument, checked_decay
from sole.files.errors import FileError
from sole.graph import Graph
from sole.graph.units import expected_for
from sole.maps.palette import Scale

NEGATIVE = "facility of negative weight"
RIDE = "public transport"
CLOSED = "closed street"
COMBINED = {"sum": "Sum", "min": "Lowest", "max": "Highest", "product": "Product"}

_TRAVELLERS = {"walk": "on foot", "bike": "by bike", "drive": "by car"}


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def amount(value: float, unit: str | None = None) -> str:
    """
    >>> amount(12345.6), amount(0.123456, "km"), amount(1e300)
    ('12,346', '0.1235 km', '1e+300')
    """
    number = f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:,.4g}"
    return f"{number} {unit}" if unit else number


def case_of(error: FileError) -> tuple[str, str]:
    """The place and the cause of a bad row. A map gets passed around, so it names no folder."""
    place = [Path(error.path).name, error.line and f"line {error.line}", error.item]
    return ", ".join(map(str, filter(None, place))), error.problem


def traveller(graph: Graph, profile: str | None) -> str:
    if graph.timetable is not None:
        return f"on foot and by public transport (expected time, {graph.timetable})"
    return _TRAVELLERS.get(profile or "", "by the network")


def expected_times(graph: Graph) -> list[str]:
    """The sentence that goes with any result by public transport, and else none."""
    return [] if graph.timetable is None else [expected_for(graph.timetable)]


def timetable_facts(graph: Graph) -> dict[str, str]:
    """The same for JSON."""
    if graph.timetable is None:
        return {}
    return {"timetable": graph.timetable, "times": "expected, on foot and by public transport"}


def attribution(graph: Graph, credit: str | None = None) -> str | None:
    """For the one free text that a layer has. `credit` takes the place of the graph's."""
    credit = graph.credit if credit is None else credit
    return ". ".join(filter(None, [credit, *expected_times(graph)])) or None


def within(radii: Iterable[float], graph: Graph, profile: str | None) -> str:
    """
    >>> within([300, 1200, 500], Graph.from_edges([], unit="m"), "walk")
    'within 300 to 1,200 m on foot'
    """
    found = np.fromiter(radii, float)
    span = " to ".join(dict.fromkeys(f"{each:,.6g}" for each in (found.min(), found.max())))
    return " ".join(filter(None, ["within", span, graph.unit, traveller(graph, profile)]))


def fading(decay: DecayArgument | None, unit: str | None) -> str:
    """A sentence on what the decay does to a weight."""
    if decay is None:
        return "There is no decay: near and far count alike."
    kind, numbers = checked_decay(decay)
    lengths = [amount(each, unit) for each in numbers]
    if kind == "linear":
        effect = "falls evenly, to nothing at the radius"
    elif kind == "exponential":
        effect = f"halves every {lengths[0]}" if numbers else "falls to 37% at the radius"
    elif kind == "gaussian":
        effect = f"falls to 61% at {lengths[0]}, and to 14% at twice that"
    elif kind == "power":
        effect = f"falls with distance to the power of {numbers[0]:g}, beyond {lengths[1]}"
    elif kind == "logistic":
        effect = f"falls to half at {lengths[0]}, over a width of {lengths[1]}"
    else:
        steps = [
            f"{100 * f:g}% up to {to}" for to, f in zip(lengths[::2], numbers[1::2], strict=True)
        ]
        effect = f"counts {', '.join(steps if len(steps) < 7 else [*steps[:4], '…', steps[-1]])}"
    return f"A weight {effect}."


def outliers(scale: Scale, values: Floats, unit: str) -> dict[str, str]:
    """The key of each of the theme's colours `under` and `over` that is in use."""
    values, keys = values[np.isfinite(values)], {}
    if (lowest := values.min(initial=scale.low)) < scale.low:
        keys["under"] = f"under {amount(scale.low)}, down to {amount(lowest, unit)}"
    if (highest := values.max(initial=scale.high)) > scale.high:
        keys["over"] = f"over {amount(scale.high)}, up to {amount(highest, unit)}"
    return keys
