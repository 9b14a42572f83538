"""Where each row of a table stands: at a vertex, at a point, or at a place along an edge."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Objects
from sole.checks.ids import quote
from sole.errors import option
from sole.files.tables.geometries import GEOMETRY_NAMES, find_geometry, states_its_system
from sole.files.tables.points import POINT_NAMES, find_pairs, has_points, point_roles, read_points
from sole.files.tables.table import Faults, Table
from sole.graph import Graph
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere
from sole.places import MAX_SNAP_DISTANCE, Place

_ALONG_EDGE = {
    "source": ("place_source", "source", "from", "u"),
    "target": ("place_target", "target", "to", "v"),
    "fraction": ("place_fraction", "fraction"),
}
PLACE_NAMES = {
    "vertex": ("vertex", "vertex_id", "node", "node_id"),
    **POINT_NAMES,
    "point": (),
    **_ALONG_EDGE,
    **GEOMETRY_NAMES,
}


class Places(NamedTuple):
    table: Table
    named: Objects
    """A vertex or a `Place`, which counts before the row's point. None where there is neither."""
    degrees: Floats
    """Rows of (lat, lon), with NaN where there is no point."""
    faults: Faults
    """Why some rows stand nowhere."""

    @property
    def is_named(self) -> Flags:
        return np.not_equal(self.named, None)  # type: ignore[call-overload,no-any-return]

    def shapes(self) -> Objects:
        """Each row's own polygon, line or multi-point, as Shapely's in WGS 84, or else None."""
        shapes = self.table.grid.shapes
        return np.full(len(self.table), None) if shapes is None else shapes()[self.table.rows]

    def fields(self) -> Iterator[dict[str, Any]]:
        """Each row's location, as a message gives it."""
        for at, (lat, lon) in zip(self.named, self.degrees.tolist(), strict=True):
            name = "place" if isinstance(at, Place) else "vertex"
            yield {"lat": lat, "lon": lon} if at is None else {name: at}

    def twice_placed(self) -> list[int]:
        """The rows that have a point, and a vertex in a column that the user did not choose."""
        if "vertex" in self.table.options.columns:
            return []
        rows = np.flatnonzero(self.is_named & ~np.isnan(self.degrees[:, 0])).tolist()
        return [row for row in rows if not isinstance(self.named[row], Place)]

    def check_against(self, graph: Graph) -> None:
        """A column such as `node_id` may number something else, or another network's vertices."""
        known = graph.coordinates or {}
        rows = [row for row in self.twice_placed() if self.named[row] in graph]
        ends = [known.get(graph.spelling(self.named[row]), (np.nan, np.nan)) for row in rows]
        chords = on_unit_sphere(np.reshape(ends, (-1, 2))) - on_unit_sphere(self.degrees[rows])
        metres = EARTH_RADIUS_M * np.linalg.norm(chords, axis=1)
        for at in np.flatnonzero(metres > MAX_SNAP_DISTANCE)[:1]:
            table = self.table
            point = next(
                role for role in ("geometry", *(point_roles(table) or ())) if role in table
            )
            either = (option("columns", {r: str(table.column(r))}) for r in ("vertex", point))
            problem = f"vertex {quote(self.named[rows[at]])} lies {metres[at]:,.0f} m from the "
            problem += f"row's coordinates; say which counts, with {' or '.join(either)}"
            raise table.error(problem, rows[at], "vertex")


def settle_roles(table: Table, crs: str | None) -> None:
    """Of the columns that could tell the place, leave a role to those that are read.

    The user's choice counts first. Geometries and pairs count if no other columns tell the place.
    GeoParquet's geometry also counts before x and y, if only its own coordinate system is known.
    """
    chosen = table.options.columns.keys()
    whole = next((role for role in ("geometry", "point") if role in chosen), None)
    roles, is_named = point_roles(table), "vertex" in table or _has_edges(table)
    kept = {whole} if whole else {"vertex", *(roles or ()), *_ALONG_EDGE}
    is_vague = roles is None or (roles[1] == "x" and not crs and "x" not in chosen)
    if not whole and ((is_vague and states_its_system(table)) or not (roles or is_named)):
        find_geometry(table)
        if "geometry" not in table and not is_named:
            find_pairs(table)
        kept = kept - set(roles or ()) | {"geometry", "point"}
    if roles and chosen & {*roles} and "vertex" not in chosen:
        kept -= {"vertex"}
    if not _has_edges(table) and ("fraction" not in table or has_points(table) or is_named):
        kept -= _ALONG_EDGE.keys()
    for role in PLACE_NAMES.keys() - kept:
        table.assign(role, None)


def tells_places(table: Table) -> bool:
    return "vertex" in table or has_points(table) or _has_edges(table)


def read_places(table: Table, crs: str | None, assumed_crs: str | None = None) -> Places:
    """A row's vertex counts before its point, and that before a place along an edge.

    A `place_fraction` counts first, since SOLE's own tables give the nearer vertex beside it.
    `assumed_crs` is for a table that does not state its own coordinate system.
    """
    if not tells_places(table):
        table.require(*(_ALONG_EDGE if "fraction" in table else ()))
        table.require("vertex", otherwise=", or name those for lat and lon")
    faults, count = table.faults(), len(table)
    shapeless = table.grid.shapeless
    table.blame(faults, None, {row: shapeless[table.rows[row]] for row in table.find(shapeless)})
    named, degrees = np.full(count, None), np.full((count, 2), np.nan)
    is_along = _is_along_edge(table)
    is_vertex = ~is_along & (table.has("vertex") | (not has_points(table)))
    # Only the columns that a row is placed by can make it bad.
    of_points, of_vertices, of_edges = Faults(), Faults(), Faults()
    if has_points(table):
        degrees = read_points(table, of_points, crs, assumed_crs)
    if is_vertex.any():
        named[is_vertex] = table.ids("vertex", of_vertices)[is_vertex]
    if is_along.any():
        named[is_along] = _along_edges(table, of_edges)[is_along]
    faults.adopt(of_points, ~is_along & ~is_vertex)
    faults.adopt(of_vertices, is_vertex)
    faults.adopt(of_edges, is_along)
    named[list(faults)], degrees[list(faults)] = None, np.nan
    return Places(table, named, degrees, faults)


def _has_edges(table: Table) -> bool:
    return all(role in table for role in _ALONG_EDGE)


def _is_along_edge(table: Table) -> Flags:
    if not _has_edges(table):
        return np.zeros(len(table), bool)
    others = [role for role in ("vertex", "geometry", *POINT_NAMES) if role in table]
    if not others:
        return np.ones(len(table), bool)
    if table.column("fraction") == "place_fraction":
        return table.has("fraction")
    return table.has("fraction") & ~reduce(np.logical_or, map(table.has, others))


def _along_edges(table: Table, faults: Faults) -> Objects:
    sources, targets = table.ids("source", faults), table.ids("target", faults)
    fractions = table.fractions("fraction", faults)
    for row in np.flatnonzero((fractions < 0) | (fractions > 1)).tolist():
        problem = f"a place's fraction must be from 0 to 1, not {fractions[row]:g}"
        table.blame(faults, "fraction", {row: problem})
    return np.fromiter(map(Place, sources, targets, fractions.tolist()), object, len(table))
