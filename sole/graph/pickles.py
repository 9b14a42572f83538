"""A graph in a pickle: plain lists and arrays, which no change of the code's layout can break.

The first release pickled its own classes instead, so their modules' names must still answer.
"""

import sys
from types import ModuleType
from typing import Any

from sole.graph._vertices import Vertices
from sole.graph.coordinates import Coordinates
from sole.graph.diameter import Diameter
from sole.graph.edges import Edges, EdgeTable
from sole.graph.obstacles import NO_LINES, Lines
from sole.graph.parts import GraphParts
from sole.graph.resolution import Resolution
from sole.graph.rides import NO_RIDES, Rides
from sole.graph.streets import NO_STREETS, Names, Streets

_AS_THEY_ARE = (
    *("credit", "unit", "snap", "approach", "approach_speed", "timetable"),
    *("second_choice", "strays", "no_through", "no_turns"),
)


class _OldVertices:
    ids: list[Any]


_OLD_CLASSES: dict[str, dict[str, type]] = {
    "sole.edges": {"Edges": Edges},
    "sole.units": {"Resolution": Resolution},
    "sole.vertices": {"Vertices": _OldVertices},
}


def answer_to_old_names() -> None:
    for name, classes in _OLD_CLASSES.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(classes)


def state_of(parts: GraphParts) -> dict[str, Any]:
    parts = parts.compacted() if parts.vertices.changed else parts
    numbers, coordinates = parts.vertices.numbers(), parts.coordinates
    return {
        "ids": parts.vertices.ids(),
        "edges": tuple(parts.edges.flat()),
        "resolution": parts.resolution.step,
        "diameter": tuple(parts.diameter),
        "degrees": None if coordinates is None else coordinates.degrees(numbers),
        "streets": _streets_state(parts.streets),
        "rides": _rides_state(parts.rides),
        "obstacles": tuple(parts.obstacles),
        "shores": tuple(parts.shores),
        **{name: getattr(parts, name) for name in _AS_THEY_ARE},
    }


def parts_from(state: dict[str, Any]) -> GraphParts:
    if "_vertices" in state:
        return _from_first_release(state)
    vertices, degrees = Vertices.of(state["ids"]), state["degrees"]
    return GraphParts(
        vertices,
        EdgeTable.of(Edges(*state["edges"])),
        Resolution(state["resolution"]),
        Diameter(*state["diameter"]),
        None if degrees is None else Coordinates(vertices, degrees, {}),
        streets=_streets_from(*state["streets"]) if "streets" in state else NO_STREETS,
        rides=_rides_from(*state["rides"]) if "rides" in state else NO_RIDES,
        obstacles=Lines(*state.get("obstacles", NO_LINES)),
        shores=Lines(*state.get("shores", NO_LINES)),
        **{name: state[name] for name in _AS_THEY_ARE if name in state},
    )


def _streets_state(streets: Streets) -> tuple[Any, ...]:
    return streets.paths, streets.starts, streets.ways, streets.name_numbers, *streets.names


def _streets_from(*state: Any) -> Streets:
    paths, starts, ways, name_numbers, *names = state
    return Streets.of(paths, starts, ways, name_numbers, Names(*names))


def _rides_state(rides: Rides) -> tuple[Any, ...]:
    return rides.stops.ids(), rides.degrees, rides.ends, rides.lengths


def _rides_from(ids: list[Any], *arrays: Any) -> Rides:
    return Rides(Vertices.of(ids), *arrays)


def _from_first_release(state: dict[str, Any]) -> GraphParts:
    vertices, points = Vertices.of(state["_vertices"].ids), state["_coordinates"]
    return GraphParts(
        vertices,
        EdgeTable.of(state["_edges"]),
        *Diameter.fitted(state["_edges"], state["_resolution"].step),
        None if points is None else Coordinates.checked(points, vertices),
        state["_credit"],
    )
