"""What each network reader returns, and the checks that they share."""

import logging
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import NamedTuple

import numpy as np

from sole.checks.ids import Id, quote
from sole.errors import option
from sole.files.errors import FileError
from sole.files.networks.measures import (
    Speeds,
    check_use_of_speed,
    checked_speed,
    measured,
    tell_disagreement,
)
from sole.files.networks.measures import parse_length as parse_length
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere
from sole.graph.streets import StreetRow
from sole.graph.units import METRES, checked_unit, converted

log = logging.getLogger(__name__)

Edge = tuple[Id, Id, float]
Bounds = tuple[float, float, float, float]
"""South, west, north and east, in degrees."""
Crossings = Callable[[], list[tuple[Id, Id, float, float]]]
"""Finds lines that cross on one level without joining: a vertex of each, and the lat and lon."""

_SAMPLED_EDGES = 1000

OSM_CREDIT = "© OpenStreetMap contributors"


class LengthSource(NamedTuple):
    """The column that a network's lengths come from, for checks that must wait for their unit."""

    path: str | PathLike[str]
    column: str | int
    bare: Sequence[int] = ()
    """The edges whose cells have no unit, though others have one."""


@dataclass(frozen=True)
class Network:
    """A graph's parts as read. `notes` says how, by topic, in words for people."""

    edges: Sequence[Edge]
    directed: bool
    vertices: Sequence[Id] = ()
    coordinates: Mapping[Id, tuple[float, float]] | None = None
    credit: str | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    speeds: Speeds | None = None
    """Those of the column that the user named."""
    usual_speeds: Speeds | None = None
    """The format's own, for a user who gives none."""
    fixed_speeds: Mapping[int, float] = field(default_factory=dict)
    """By edge, those that the traveller's own speed does not change, such as a ferry's."""
    second_choice: Callable[[], Sequence[tuple[Id, Id]]] = tuple
    """The edges that pass addresses by with no door to them, such as tunnels."""
    streets: Sequence[StreetRow] = ()
    obstacles: Sequence[Sequence[Sequence[float]]] = ()
    shores: Sequence[Sequence[Sequence[float]]] = ()
    no_turns: Sequence[Sequence[Id]] = ()
    no_through: Sequence[tuple[Id, Id]] = ()
    stops: Mapping[Id, tuple[float, float]] | None = None
    rides: Sequence[Edge] = ()
    timetable: str | None = None
    length_source: LengthSource | None = None
    on_foot: bool = False
    """Whether the profile is that of a walker."""
    bounds: Bounds | None = None
    """Where the file says that it was cut from a larger network."""
    crossings: Crossings | None = None

    def in_unit(self, unit: str | None, speed: float | None) -> "Network":
        """With its lengths stated to be in `unit`, or converted to it. None changes nothing."""
        unit, speeds = checked_unit(unit), self.speeds
        if (origin := self.length_source) is not None:
            settled = replace(self, edges=self._with_bare_in(unit, origin), length_source=None)
            settled._compare_with_coordinates(self.unit or unit, origin)
            return settled.in_unit(unit, speed)
        if speeds is not None:
            check_use_of_speed("speed_column", self.unit, unit)
        if speed is not None:
            speed = checked_speed(speed, option("speed"))
            check_use_of_speed("speed", self.unit, unit)
            own = speeds or map(self.fixed_speeds.get, range(len(self.edges)))
            speeds = [each or speed for each in own]
        if unit is None or self.unit is None or self.unit == unit:
            return replace(self, unit=unit or self.unit)
        speeds = self.usual_speeds if speeds is None else speeds
        lengths = measured(np.array([edge[2] for edge in self.edges]), self.unit, unit, speeds)
        edges = [(u, v, new) for (u, v, _), new in zip(self.edges, lengths.tolist(), strict=True)]
        notes = {**self.notes, "converted": f"from {self.unit} to {unit}"}
        return replace(self, edges=edges, unit=unit, notes=notes)

    def _with_bare_in(self, unit: str | None, origin: LengthSource) -> Sequence[Edge]:
        if not origin.bare:
            return self.edges
        if unit is None or (unit in METRES) != (self.unit in METRES):
            source, target, length = self.edges[origin.bare[0]]
            problem = (
                f"the length {length:g} from {quote(source)} to {quote(target)} has no unit, "
                f"though others have one; write it there, or give {option('unit', self.unit)}, say"
            )
            raise FileError(origin.path, problem, column=origin.column)
        edges = list(self.edges)
        for at in origin.bare:
            edges[at] = (*edges[at][:2], converted(edges[at][2], unit, self.unit))
        return edges

    def _compare_with_coordinates(self, unit: str | None, origin: LengthSource) -> None:
        places = self.coordinates or {}
        sample = self.edges[:: len(self.edges) // _SAMPLED_EDGES + 1]
        rows = [(*places[u], *places[v], n) for u, v, n in sample if u in places and v in places]
        if rows:
            table = np.array(rows, np.float64)
            chords = on_unit_sphere(table[:, :2]) - on_unit_sphere(table[:, 2:4])
            metres = EARTH_RADIUS_M * np.linalg.norm(chords, axis=1)
            tell_disagreement(origin.path, origin.column, unit, table[:, 4], metres)


def tell_unlisted(nodes_path: str | PathLike[str], unlisted: Set[Id]) -> None:
    if unlisted:
        example = quote(min(unlisted, key=str))
        log.warning("%s lacks %d of the vertices, such as %s.", nodes_path, len(unlisted), example)
