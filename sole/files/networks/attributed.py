"""Graphs whose vertices and edges carry attributes, named as OSMnx names them."""

import logging
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from sole.checks.ids import Id, quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.geodesy import WGS84, crs_name, on_earth, to_degrees
from sole.files.networks.direction_words import BOTH, CLOSED
from sole.files.networks.directions import CellError, Directions
from sole.files.networks.edge_columns import bare_unit_of
from sole.files.networks.measures import LengthUnits, length_column_among, parse_number, parse_speed
from sole.files.networks.osm_layers import with_private_streets
from sole.files.networks.parsed import OSM_CREDIT, Edge, LengthSource, Network
from sole.files.networks.street_labels import row_labels, street_rows
from sole.files.networks.travellers import checked_profile, for_traveller, osmnx_speeds
from sole.graph.units import unit_in_name

log = logging.getLogger(__name__)

Attributes = Mapping[str, Any]
Places = dict[Id, tuple[float, float]]


class AttributedEdge(NamedTuple):
    source: Id
    target: Id
    is_arc: bool
    attributes: Attributes

    @property
    def ends(self) -> tuple[Id, Id]:
        """An undirected edge's come in any order, so OSMnx keeps the true one as attributes."""
        kept = str(self.attributes.get("from")), str(self.attributes.get("to"))
        is_turned = not self.is_arc and kept == (str(self.target), str(self.source))
        return (self.target, self.source) if is_turned else (self.source, self.target)


class _Columns(Mapping[str, list[Any]]):
    """The edges' attributes by name, gathered only for the names that are asked for."""

    def __init__(self, edges: Sequence[AttributedEdge], names: Sequence[str]) -> None:
        self._edges = edges
        self._cells: dict[str, list[Any] | None] = dict.fromkeys(names)

    def __getitem__(self, name: str) -> list[Any]:
        cells = self._cells[name] or [edge.attributes.get(name) for edge in self._edges]
        self._cells[name] = cells
        return cells

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)


def network_of(
    path: str | PathLike[str],
    edges: Sequence[AttributedEdge],
    lengths: "Lengths",
    refuse: Callable[[int, CellError], None],
    *,
    directed: bool | None,
    profile: str | None,
    direction_column: str | None = None,
    speed_column: str | None = None,
) -> Network:
    """The edges, but not yet the vertices. `refuse` gets each bad edge's position and its fault."""
    columns = _Columns(edges, [name for name in lengths.names if isinstance(name, str)])
    # An arc is one way already, so attributes tell directions only in a graph that has none.
    by_arcs = direction_column is None and any(edge.is_arc for edge in edges)
    is_mixed = by_arcs and directed is None and profile != "walk"
    ends = [edge.ends for edge in edges]
    directions = Directions(
        path,
        columns,
        directed=False if by_arcs else directed,
        direction_column=direction_column,
        length_column=None if by_arcs else lengths.name,
        ends=ends,
        profile=profile,
    )
    length_columns = (lengths.name,) * 2 if by_arcs else directions.length_columns
    speed_columns = (speed_column or "",) * 2
    speed_columns = speed_columns if by_arcs else directions.columns_for(speed_columns[0])

    def arc(position: int, way: int) -> tuple[int, Edge, float | None]:
        attributes, name = edges[position].attributes, length_columns[way] or lengths.name
        try:
            length = lengths.of(attributes, name)
            name = speed_columns[way]
            speed = parse_speed(attributes.get(name), name)
        except InvalidInputError as error:
            raise CellError(str(error), name) from None
        return position, (ends[position][way], ends[position][1 - way], length), speed

    arcs: list[tuple[int, Edge, float | None]] = []
    for position, edge in enumerate(edges):
        try:
            ways = directions.ways(position)
            ways = BOTH if is_mixed and not edge.is_arc and ways != CLOSED else ways
            arcs += [arc(position, way) for way, is_open in enumerate(ways) if is_open]
        except CellError as error:
            refuse(position, error)
    usual_speeds = osmnx_speeds(columns, profile)
    kept, labels = [edge for _, edge, _ in arcs], row_labels(columns)
    network = Network(
        kept,
        is_mixed or bool(directed) or directions.directed,
        notes=directions.notes,
        unit=lengths.unit,
        speeds=None if speed_column is None else [speed for _, _, speed in arcs],
        usual_speeds=usual_speeds and [usual_speeds[position] for position, _, _ in arcs],
        streets=street_rows(kept, labels and [labels[position] for position, _, _ in arcs]),
        length_source=LengthSource(path, lengths.name),
    )
    rows = (position for position, _, _ in arcs)
    return with_private_streets(network, columns, rows, profile) if profile else network


def from_networkx(graph: Any, length: str | None, profile: str | None = None) -> Network:
    if not (hasattr(graph, "is_directed") and hasattr(graph, "nodes")):
        raise InvalidInputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    found = list(graph.edges(data=True))
    lengths = Lengths([attributes for _, _, attributes in found], length)
    ids = {node: _vertex_id(node) for node in graph.nodes}
    profile, is_directed = checked_profile(profile), graph.is_directed()

    def refuse(position: int, error: CellError) -> None:
        raise InvalidInputError(f"edge {quote(found[position][:2])}: {error}") from None

    edges = [AttributedEdge(ids[u], ids[v], is_directed, attributes) for u, v, attributes in found]
    directed = None if profile else is_directed
    network = network_of("the graph", edges, lengths, refuse, directed=directed, profile=profile)
    if len(set(ids.values())) < len(ids):
        twice = Counter(ids.values()).most_common(1)[0][0]
        raise InvalidInputError(f"a tuple and a text would both be the vertex {quote(twice)}")
    crs = graph.graph.get("crs")
    crs = crs and str(crs)
    vertices = {ids[node]: attributes for node, attributes in graph.nodes(data=True)}
    coordinates = locate("the graph", vertices, crs)[0] or _places_of_tuples(ids, crs)
    credit = credit_for(lengths.names)
    network = replace(network, vertices=list(vertices), coordinates=coordinates, credit=credit)
    return for_traveller(network, profile)


def _is_point(node: object) -> bool:
    return (
        isinstance(node, tuple) and len(node) in (2, 3) and all(isinstance(n, Real) for n in node)
    )


def _vertex_id(node: Any) -> Any:
    """A tuple of coordinates becomes its text, as it does in the GraphML that NetworkX writes."""
    if not _is_point(node):
        return node
    return str(tuple(int(each) if isinstance(each, Integral) else float(each) for each in node))


def _places_of_tuples(ids: Mapping[Any, Id], crs: str | None) -> Places | None:
    """With no `crs`, whole numbers are taken for a lattice, and others for degrees if they fit."""
    points = {ids[node]: {"x": node[0], "y": node[1]} for node in ids if _is_point(node)}
    if crs or not points:
        return locate("the graph", points, crs)[0]
    xs, ys = np.array([list(point.values()) for point in points.values()], np.float64).T
    if not (xs % 1).any() and not (ys % 1).any() and on_earth(ys, xs).all():
        return None
    advice = "Set graph.graph['crs'] to name their coordinate system."
    if not on_earth(ys, xs).all():
        log.warning("The nodes are no (lon, lat), so the graph has no coordinates. %s", advice)
        return None
    log.warning("The nodes are taken for (lon, lat). %s", advice)
    return locate("the graph", points, WGS84)[0]


class Lengths:
    """The attribute that has the edges' lengths, and its unit.

    Unless one is named, it is `length`, or one that states a unit and serves better.
    """

    def __init__(self, edges: Sequence[Attributes], name: str | None) -> None:
        self.names = dict.fromkeys(key for edge in edges for key in edge)
        is_osmnx = "length" in self.names and "osmid" in self.names
        if name is None and not is_osmnx:
            stated = (n for n in self.names if n == "length" or unit_in_name(n))
            complete = [n for n in stated if n == "length" or all(n in edge for edge in edges)]
            name = length_column_among(list(map(str, complete)))
        self.name = "length" if name is None else name
        cells = (edge.get(self.name) for edge in edges)
        self._units = LengthUnits(cells, bare_unit_of(self.name, list(map(str, self.names))))
        self.unit = self._units.unit

    def of(self, attributes: Attributes, name: str) -> float:
        if name not in attributes:
            others = f"; it has {quote(list(attributes))}" if attributes else ""
            raise InvalidInputError(f"the length is missing: no attribute {quote(name)}{others}")
        return self._units.read(attributes[name])


def credit_for(edge_attributes: Container[str]) -> str | None:
    return OSM_CREDIT if "osmid" in edge_attributes else None


def locate(
    source: str | PathLike[str], vertices: Mapping[Id, Attributes], crs: str | None
) -> tuple[Places | None, str]:
    """The vertices' (lat, lon), and a note on where they come from.

    With no coordinate system `x` and `y` are passed over, since they may be a drawing's layout.
    """

    def having(*names: str) -> list[Id]:
        return [vertex for vertex, has in vertices.items() if all(name in has for name in names)]

    if crs and (located := having("x", "y")):
        axes = ("x", "y")
    elif located := having("lon", "lat"):
        axes, crs = ("lon", "lat"), WGS84
    else:
        unused = f"unknown, so x and y are not used; give {option('crs')}"
        return None, unused if having("x", "y") else "none"

    def degree(vertex: Id, axis: str) -> float:
        try:
            return finite_number(parse_number(vertices[vertex][axis], axis), axis)
        except InvalidInputError as error:
            raise FileError(source, str(error), item=f"vertex {quote(vertex)}") from None

    xs, ys = ([degree(vertex, axis) for vertex in located] for axis in axes)
    lats, lons = to_degrees(source, crs, xs, ys)
    if not (valid := on_earth(lats, lons)).all():
        at = int(np.argmin(valid))
        problem = f"{xs[at], ys[at]} is no ({', '.join(axes)}) in {crs_name(crs)}"
        raise FileError(source, problem, item=f"vertex {quote(located[at])}")
    places = zip(lats.tolist(), lons.tolist(), strict=True)
    return dict(zip(located, places, strict=True)), crs_name(crs)
