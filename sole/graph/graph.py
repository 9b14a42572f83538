"""The network that facilities stand on."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sole.arrays import Longs
from sole.checks.ids import Id
from sole.errors import SoleError
from sole.graph import making, pickles
from sole.graph._searches import component_roots
from sole.graph.edges import key_pairs
from sole.graph.obstacles import checked_lines
from sole.graph.parts import GraphParts, SnapTo
from sole.graph.revision import Batch, Points, Rows, revise
from sole.graph.streets import Street, StreetRow, checked_streets
from sole.graph.units import WALKING_KM_PER_H, length_in
from sole.limits import DEFAULT_LIMITS, Limits, checked_limits

log = logging.getLogger("sole.graph")


class Graph:
    """Vertices, and edges with lengths. A graph never changes, so indexes can share one."""

    def __init__(self, parts: GraphParts) -> None:
        """Private: call `Graph.from_edges`."""
        self._parts = parts

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[Iterable[Any]],
        directed: bool = False,
        *,
        reverse: bool = False,
        vertices: Iterable[Id] = (),
        coordinates: Mapping[Any, Iterable[float]] | None = None,
        credit: str | None = None,
        resolution: float | None = None,
        unit: str | None = None,
        snap: SnapTo | None = None,
        approach: bool | None = None,
        approach_speed: float = WALKING_KM_PER_H,
        second_choice: Iterable[Iterable[Id]] = (),
        strays: Iterable[Iterable[Id]] | None = None,
        streets: Iterable[Iterable[Any]] = (),
        obstacles: Iterable[Iterable[Iterable[float]]] = (),
        shores: Iterable[Iterable[Iterable[float]]] = (),
        no_turns: Iterable[Iterable[Id]] = (),
        no_through: Iterable[Iterable[Id]] = (),
        stops: Mapping[Any, Iterable[float]] | None = None,
        rides: Iterable[Iterable[Any]] = (),
        timetable: str | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> "Graph":
        """Make a graph of `(source, target, length)` edges, in linear time.

        Effects travel along a directed graph's arcs; `reverse` turns every arc round. `vertices`
        names those without an edge, and `coordinates` maps vertices to `(lat, lon)`. Lengths and
        radii are rounded to multiples of `resolution`: 1e-9, unless the distances need a coarser.
        `credit` names the data's source, and is printed on maps.

        `unit` says what the lengths are in: "m", "km", "ft", "mi", "s", "min" or "h". A latitude
        and longitude snap to the nearest point of an edge, unless `snap` is "vertex". Where the
        unit is known, the straight walk there counts too, unless `approach` is False. In a unit of
        time it goes at `approach_speed`, in km/h.

        `second_choice` and `strays` are `(source, target)` pairs. An edge of the first, such as a
        tunnel, is taken only if no other is in range. A stray is taken only if it is nearer than
        the others by 100 m. By default the strays are the edges of small pieces that are cut off.

        `obstacles` and `shores` are lines of `(lat, lon)`. A point snaps to the nearest spot that
        it can walk straight to without crossing one, if any is in range. A shore has water on its
        right, and can be crossed from there.

        `streets` has rows of `(way, name, vertices)`. Each gives the id of a way in OpenStreetMap
        and a street's name, either of which may be None, to every step of a path of vertices.

        No trip contains a path of vertices that is among `no_turns`. The edges of the pairs in
        `no_through` serve only at the start or the end of a trip. `rides` are one-way links of
        public transport, as `(source, target, length)`. Their ends are vertices or `stops`, which
        map other ids to `(lat, lon)`. `timetable` says in words when they run.

        >>> Graph.from_edges([("a", "b", 5), ("b", "c", 3)], vertices=["d"])
        <Graph: 4 vertices, 2 edges, undirected>
        """
        options = making.checked_options(credit, unit, snap, approach, approach_speed)
        parts = making.make(edges, directed, reverse, vertices, resolution, checked_limits(limits))
        parts = making.located(parts, coordinates, snap, second_choice, strays)
        parts = making.with_travel(
            parts, reverse, no_turns, no_through, stops, rides, timetable, limits
        )
        parts = making.with_room_for_detours(parts, limits) if resolution is None else parts
        options["obstacles"] = checked_lines(obstacles, "obstacles", limits)
        options["shores"] = checked_lines(shores, "shores", limits)
        labels = checked_streets(streets, parts.vertices, limits)
        return cls(replace(parts, streets=labels, **options))

    @classmethod
    def read(
        cls,
        source: Any,
        *,
        directed: bool | None = None,
        reverse: bool = False,
        resolution: float | None = None,
        unit: str | None = None,
        speed: float | None = None,
        snap: SnapTo | None = None,
        approach: bool | None = None,
        gtfs: Any = None,
        when: str | None = None,
        limits: Limits = DEFAULT_LIMITS,
        skip_invalid: bool = False,
        **options: Any,
    ) -> "Graph":
        """Read a network file, whose name tells its format, or a data frame of edges.

        `directed` overrides what the file says. A bad row raises an error that names its place,
        unless `skip_invalid` leaves it out with a logged warning. Of the `options`, `profile` says
        who travels: "walk", "bike" or "drive". Most others depend on the format, such as `nodes`,
        `length_column` and `crs`; docs/networks.md lists them.

        `unit` states what bare lengths are in, and converts those whose unit the file tells. A unit
        of time turns distances into travel times at `speed`, in km/h. On foot that is the speed of
        the approach too. `snap` and `approach` are as in `from_edges`.

        `gtfs` is the path of a GTFS feed, or a list of them. It adds public transport to a walk in
        a unit of time, for trips that start in `when`, such as "2026-03-02 08:00-09:00". The graph
        is then directed, and its distances are expected times.
        """
        from sole.files.networks.loading import load_network

        skipped: list[Any] | None = [] if skip_invalid else None
        loaded = load_network(
            source,
            directed=directed,
            reverse=reverse,
            resolution=resolution,
            unit=unit,
            speed=speed,
            snap=snap,
            approach=approach,
            gtfs=gtfs,
            when=when,
            limits=limits,
            skipped=skipped,
            **options,
        )
        if skipped:
            log.warning("Bad rows left out: %d. The first: %s", len(skipped), skipped[0])
        return loaded.graph

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        length: str | None = None,
        *,
        profile: str | None = None,
        reverse: bool = False,
        resolution: float | None = None,
        unit: str | None = None,
        speed: float | None = None,
        snap: SnapTo | None = None,
        approach: bool | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> "Graph":
        """Copy a NetworkX graph of any class. `length` names the attribute of the edges' lengths.

        By default that is one that states a unit of distance, such as "length_m", or else "length".

        Coordinates come from the nodes' `x` and `y` if the graph has a `crs`, as OSMnx's do, or
        else from their `lat` and `lon`. A node that is an `(x, y)` tuple lies there, and its id is
        the tuple's text. The other arguments are as in `read`.
        """
        from sole.files.networks.attributed import from_networkx

        return cls.read(
            from_networkx(graph, length, profile),
            reverse=reverse,
            resolution=resolution,
            unit=unit,
            speed=speed,
            snap=snap,
            approach=approach,
            limits=limits,
        )

    def length(self, length: str | float) -> float:
        """A length or a radius in this graph's unit. Time against distance is refused.

        >>> Graph.from_edges([("a", "b", 500)], unit="m").length("1.5 km")
        1500.0
        """
        return length_in(lambda: self.unit, length, "a length")

    def largest_component(self) -> "Graph":
        """The connected piece with the most vertices, whichever way its arcs run.

        >>> Graph.from_edges([("a", "b", 5), ("c", "d", 3), ("e", "d", 1)]).largest_component()
        <Graph: 3 vertices, 2 edges, undirected>
        """
        numbers = self._parts.vertices.numbers()
        roots = self._component_roots()
        if not len(roots) or (roots == roots[0]).all():
            return self
        largest = roots[np.bincount(roots)[roots].argmax()]
        inside, edges = numbers[roots == largest], self._parts.edges.flat()
        uses = np.append(np.stack([edges.sources, edges.targets], axis=1), inside)
        uses = uses[np.isin(uses, inside)]
        first_uses = uses[np.sort(np.unique(uses, return_index=True)[1])]
        return Graph(self._parts.restricted_to(first_uses))

    def updated(
        self,
        set: Rows = (),
        remove: Rows = (),
        remove_vertices: Iterable[Id] = (),
        *,
        coordinates: Points | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> "Graph":
        """The graph that `Index.update_edges` would leave. This one stays as it is.

        The two share their arrays, so the time goes by the size of the change.

        >>> graph = Graph.from_edges([("a", "b", 5), ("b", "c", 3)])
        >>> list(graph.updated(set=[("c", "d", 1)], remove_vertices=["a"]).edges())
        [('b', 'c', 3.0), ('c', 'd', 1.0)]
        """
        batch = Batch(set, remove, remove_vertices, coordinates)
        return Graph(revise(self._parts, batch, checked_limits(limits)).graph)

    @property
    def directed(self) -> bool:
        return self._parts.edges.directed

    @property
    def resolution(self) -> float:
        return self._parts.resolution.step

    @property
    def unit(self) -> str | None:
        """What the lengths and radii are in, if that is known."""
        return self._parts.unit

    @property
    def snap(self) -> SnapTo:
        """What a latitude and longitude snap to: "vertex" or "edge"."""
        return self._parts.snap

    @property
    def approach(self) -> bool:
        """Whether the walk between a point and where it snaps is counted."""
        return self._parts.approach

    @property
    def approach_speed(self) -> float:
        """The km/h of that walk, where the lengths are times."""
        return self._parts.approach_speed

    @property
    def second_choice(self) -> list[tuple[Id, Id]]:
        """The pairs of vertices whose edges are snapped to only if no other is near enough."""
        return self._pairs(self._parts.second_choice)

    @property
    def strays(self) -> list[tuple[Id, Id]]:
        """The pairs of vertices whose edges are snapped to only if no other is nearly as near."""
        return self._pairs(self._parts.strays)

    @property
    def streets(self) -> list[StreetRow]:
        """A copy of the `(way, name, vertices)` rows. A path is cut where it has lost a vertex."""
        return self._parts.streets.rows(self._parts.vertices)

    @property
    def obstacles(self) -> list[list[tuple[float, float]]]:
        """A copy of the lines that an approach avoids crossing, to seven decimals."""
        return self._parts.obstacles.rows()

    @property
    def shores(self) -> list[list[tuple[float, float]]]:
        """A copy of the lines that an approach avoids crossing from their left, which is land."""
        return self._parts.shores.rows()

    @property
    def no_turns(self) -> list[list[Id]]:
        """The paths of vertices that no trip contains."""
        return [list(map(self._parts.vertices.id_of, path)) for path in self._parts.no_turns]

    @property
    def no_through(self) -> list[tuple[Id, Id]]:
        """The pairs of vertices whose edges serve only at the start or the end of a trip."""
        return self._pairs(self._parts.no_through)

    @property
    def stops(self) -> dict[Id, tuple[float, float]]:
        """A copy of the `(lat, lon)` of each stop of public transport."""
        return self._parts.rides.points()

    @property
    def rides(self) -> list[tuple[Id, Id, float]]:
        """A copy of the `(source, target, length)` links of public transport."""
        return self._parts.rides.rows(self._parts.vertices)

    @property
    def timetable(self) -> str | None:
        """When the rides run, in words."""
        return self._parts.timetable

    @property
    def vertex_count(self) -> int:
        return self._parts.vertices.count

    @property
    def edge_count(self) -> int:
        """The number of edges as given, loops and parallel edges included."""
        return self._parts.edges.count

    @property
    def component_count(self) -> int:
        """The number of connected pieces, whichever way their arcs run. Takes linear time."""
        return len(np.unique(self._component_roots()))

    @property
    def credit(self) -> str | None:
        return self._parts.credit

    @property
    def vertices(self) -> tuple[Id, ...]:
        """A copy of the vertex ids, in the order of their first use."""
        vertices = self._parts.vertices
        return tuple(map(vertices.id_of, vertices.numbers().tolist()))

    @property
    def coordinates(self) -> Mapping[Id, tuple[float, float]] | None:
        """The `(lat, lon)` of each vertex that has them."""
        return self._parts.coordinates

    def edges(self) -> Iterator[tuple[Id, Id, float]]:
        """Each `(source, target, length)` as it was given. Those that have changed come last."""
        ids = self._parts.vertices.ids()
        _, _, sources, targets, lengths = self._parts.edges.flat()
        for source, target, length in zip(sources.data, targets.data, lengths.data, strict=True):
            yield ids[source], ids[target], length

    def street(self, source: Id, target: Id) -> Street | None:
        """The way and the name of the edge between two vertices, or None if it was given neither.

        The order of the two does not matter. Where several rows of `streets` have the pair, the
        first counts. A label outlasts its edge, but not a vertex. Takes logarithmic time.

        >>> graph = Graph.from_edges([("a", "b", 5)], streets=[(42, "High Street", ["a", "b"])])
        >>> graph.street("b", "a")
        Street(way=42, name='High Street')
        """
        number = self._parts.vertices.number
        return self._parts.streets.between(number(source), number(target))

    def spelling(self, vertex: Id) -> Id:
        """The vertex's id as it was defined: 7 for "7", say."""
        return self._parts.vertices.id_of(self._parts.vertices.number(vertex))

    def __contains__(self, vertex: object) -> bool:
        try:
            return self._parts.vertices.find(vertex) is not None
        except SoleError:
            return False

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph: {self.vertex_count:,} vertices, {self.edge_count:,} edges, {kind}>"

    def __getstate__(self) -> dict[str, Any]:
        return pickles.state_of(self._parts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._parts = pickles.parts_from(state)

    def _pairs(self, marks: Longs) -> list[tuple[Id, Id]]:
        sources, targets = (each.tolist() for each in key_pairs(marks))
        id_of = self._parts.vertices.id_of
        return list(zip(map(id_of, sources), map(id_of, targets), strict=True))

    def _component_roots(self) -> Any:
        """For each vertex, in order."""
        count, _, sources, targets, _ = self._parts.edges.flat()
        return component_roots(count, sources, targets)[self._parts.vertices.numbers()]


def parts_of(graph: Graph) -> GraphParts:
    """For the rest of the library. Users have no need of a graph's numbers."""
    return graph._parts
