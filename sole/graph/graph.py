"""The network that facilities stand on."""

import logging
import sys
from array import array
from collections.abc import Iterable, Iterator, Mapping
from itertools import compress
from types import MappingProxyType
from typing import Any

import numpy as np

from sole.checks.batches import fields, iterate
from sole.checks.ids import Id, quote
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, SoleError
from sole.graph.components import component_roots
from sole.graph.diameter import distance_bounds
from sole.graph.edges import Edges
from sole.graph.resolution import Resolution
from sole.graph.revision import Revision, Rows, revise
from sole.graph.vertices import Vertices
from sole.limits import DEFAULT_LIMITS, Limits, checked_limits

log = logging.getLogger("sole.graph")

Coordinates = dict[Id, tuple[float, float]]


class Graph:
    """Vertices, and edges with lengths. A graph never changes, so indexes can share one."""

    def __init__(
        self,
        vertices: Vertices,
        edges: Edges,
        resolution: Resolution,
        coordinates: Coordinates | None,
        credit: str | None = None,
    ) -> None:
        """Private: call `Graph.from_edges`."""
        self._vertices = vertices
        self._edges = edges
        self._resolution = resolution
        self._coordinates = coordinates
        self._credit = credit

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
        limits: Limits = DEFAULT_LIMITS,
    ) -> "Graph":
        """Make a graph of `(source, target, length)` edges.

        Effects travel along a directed graph's arcs; `reverse` turns every arc round. `vertices`
        names those without an edge, and `coordinates` maps vertices to `(lat, lon)`. Lengths and
        radii are rounded to multiples of `resolution`: 1e-9, unless the distances need a coarser.
        `credit` names the data's source, and is printed on maps.

        >>> Graph.from_edges([("a", "b", 5), ("b", "c", 3)], vertices=["d"])
        <Graph: 4 vertices, 2 edges, undirected>
        """
        for name, flag in (("directed", directed), ("reverse", reverse)):
            if not isinstance(flag, bool | np.bool_):
                raise InvalidInputError(f"{name} must be True or False, not {quote(flag)}")
        if not isinstance(credit, str | None):
            raise InvalidInputError(f"credit must be a string, not {quote(credit)}")
        step = None if resolution is None else finite_number(resolution, "resolution")

        limits = checked_limits(limits)
        numbering = Vertices()
        sources, targets, lengths = array("i"), array("i"), array("d")
        for position, edge in enumerate(iterate(edges, "edges")):
            try:
                source, target, length = fields(edge, 3, "(source, target, length)")
                sources.append(numbering.define(source, limits))
                targets.append(numbering.define(target, limits))
                lengths.append(extent(length, "length"))
            except SoleError as error:
                raise type(error)(f"edges[{position}]: {error}") from None
        for vertex in iterate(vertices, "vertices"):
            numbering.define(vertex, limits)
        if reverse:
            sources, targets = targets, sources

        table = Edges(
            len(numbering.ids), bool(directed), *map(np.asarray, (sources, targets, lengths))
        )
        places = None if coordinates is None else _checked_coordinates(coordinates, numbering)
        unit = Resolution.choose(step, distance_bounds(table))
        return cls(numbering, table, unit, places, credit)

    @classmethod
    def read(
        cls,
        source: Any,
        *,
        directed: bool | None = None,
        reverse: bool = False,
        resolution: float | None = None,
        limits: Limits = DEFAULT_LIMITS,
        skip_invalid: bool = False,
        **options: Any,
    ) -> "Graph":
        """Read a network file, whose name tells its format, or a data frame of edges.

        `directed` overrides what the file says. A bad row raises an error that names its place,
        unless `skip_invalid` leaves it out with a logged warning. The `options` depend on the
        format: `profile`, `nodes`, `length_column`, `crs` and others, listed in docs/files.md.
        """
        from sole.files.networks import read_network

        skipped: list[Any] | None = [] if skip_invalid else None
        network = read_network(source, directed=directed, skipped=skipped, limits=limits, **options)
        if skipped:
            log.warning("Bad rows left out: %d. The first: %s", len(skipped), skipped[0])
        return network.to_graph(reverse, resolution, limits)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        length: str = "length",
        *,
        reverse: bool = False,
        resolution: float | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> "Graph":
        """Copy a NetworkX graph of any class. Each edge must have the attribute `length`.

        Coordinates come from the nodes' `x` and `y` if the graph has a `crs`, as OSMnx's do, or
        else from their `lat` and `lon`.
        """
        from sole.files.networks import from_networkx

        return from_networkx(graph, length).to_graph(reverse, resolution, limits)

    def largest_component(self) -> "Graph":
        """The connected piece with the most vertices, whichever way its arcs run.

        >>> Graph.from_edges([("a", "b", 5), ("c", "d", 3), ("e", "d", 1)]).largest_component()
        <Graph: 3 vertices, 2 edges, undirected>
        """
        roots = component_roots(self._edges)
        if not roots.any():
            return self
        inside = roots == np.bincount(roots).argmax()
        ids = list(compress(self._vertices.ids, inside))
        places = self._coordinates
        return Graph.from_edges(
            compress(self.edges(), inside[self._edges.sources]),
            self.directed,
            vertices=ids,
            coordinates=places and {each: places[each] for each in ids if each in places},
            credit=self._credit,
            resolution=self.resolution,
            limits=Limits(vertices=len(ids), id_bytes=sys.maxsize),  # These ids have passed once.
        )

    def updated(
        self,
        set: Rows = (),
        remove: Rows = (),
        remove_vertices: Iterable[Id] = (),
        *,
        limits: Limits = DEFAULT_LIMITS,
    ) -> "Graph":
        """The graph that `Index.update_edges` would leave. This one stays as it is.

        >>> graph = Graph.from_edges([("a", "b", 5), ("b", "c", 3)])
        >>> list(graph.updated(set=[("c", "d", 1)], remove_vertices=["a"]).edges())
        [('b', 'c', 3.0), ('c', 'd', 1.0)]
        """
        return self._revised(set, remove, remove_vertices, checked_limits(limits))[0]

    def _revised(
        self, to_set: Rows, remove: Rows, remove_vertices: Iterable[Id], limits: Limits
    ) -> "tuple[Graph, Revision]":
        revision = revise(
            self._vertices, self._edges, self._resolution, limits, to_set, remove, remove_vertices
        )
        places = self._coordinates
        if places and (placed := [each for each in revision.removed_vertices if each in places]):
            places = places.copy()
            for vertex in placed:
                del places[vertex]
        graph = Graph(revision.vertices, revision.edges, self._resolution, places, self._credit)
        return graph, revision

    @property
    def directed(self) -> bool:
        return self._edges.directed

    @property
    def resolution(self) -> float:
        return self._resolution.step

    @property
    def vertex_count(self) -> int:
        return self._edges.vertex_count

    @property
    def edge_count(self) -> int:
        """The number of edges as given, loops and parallel edges included."""
        return len(self._edges.lengths)

    @property
    def component_count(self) -> int:
        """The number of connected pieces, whichever way their arcs run. Takes linear time."""
        return len(np.unique(component_roots(self._edges)))

    @property
    def credit(self) -> str | None:
        return self._credit

    @property
    def vertices(self) -> tuple[Id, ...]:
        """A copy of the vertex ids, in the order of their first use."""
        return tuple(self._vertices.ids)

    @property
    def coordinates(self) -> Mapping[Id, tuple[float, float]] | None:
        return None if self._coordinates is None else MappingProxyType(self._coordinates)

    def edges(self) -> Iterator[tuple[Id, Id, float]]:
        ids = self._vertices.ids
        _, _, sources, targets, lengths = self._edges
        for source, target, length in zip(sources.data, targets.data, lengths.data, strict=True):
            yield ids[source], ids[target], length

    def spelling(self, vertex: Id) -> Id:
        """The vertex's id as it was defined: 7 for "7", say."""
        return self._vertices.ids[self._vertices.number(vertex)]

    def __contains__(self, vertex: object) -> bool:
        try:
            return self._vertices.find(vertex) is not None
        except SoleError:
            return False

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph: {self.vertex_count:,} vertices, {self.edge_count:,} edges, {kind}>"


def _checked_coordinates(coordinates: object, numbering: Vertices) -> Coordinates:
    if not isinstance(coordinates, Mapping):
        raise InvalidInputError("coordinates must map each vertex to (lat, lon)")
    checked = {}
    for vertex, place in coordinates.items():
        try:
            lat, lon = (finite_number(each, "a degree") for each in fields(place, 2, "(lat, lon)"))
            if abs(lat) > 90 or abs(lon) > 180:
                raise InvalidInputError(f"({lat}, {lon}) is not a (lat, lon) in degrees")
            checked[numbering.ids[numbering.number(vertex)]] = (lat, lon)
        except SoleError as error:
            raise type(error)(f"coordinates[{quote(vertex)}]: {error}") from None
    return checked
