"""The arguments of a call, as the fields of messages."""

from typing import Any

from sole import Graph
from sole.places import check_stand_in
from streams.client.requests import as_list


def given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def place_fields(vertex: object, lat: object, lon: object, maximum: float | None) -> dict[str, Any]:
    return given(vertex=vertex, lat=lat, lon=lon, max_snap_distance=maximum)


def place_columns(
    vertices: object, lat: object, lon: object, maximum: float | None
) -> tuple[int, dict[str, list[Any]]]:
    """How many places a batch has, and the columns that name them."""
    check_stand_in(vertices, lat, lon)
    named = given(vertex=vertices, lat=lat, lon=lon)
    columns = {name: as_list(name, values) for name, values in named.items()}
    count = max(map(len, columns.values()))
    if maximum is not None:
        columns["max_snap_distance"] = [maximum] * count
    return count, columns


def query_fields(radius: object, categories: object, **more: object) -> dict[str, Any]:
    return {"radius": radius, **given(categories=category_list(categories), **more)}


def category_list(categories: object) -> list[Any] | None:
    """A query's categories, which may be one name or several."""
    if categories is None:
        return None
    return [categories] if isinstance(categories, str) else as_list("categories", categories)


def graph_fields(graph: Graph) -> dict[str, Any]:
    edges = list(graph.edges())
    joined = {vertex for edge in edges for vertex in edge[:2]}
    return given(
        edges=edges,
        directed=graph.directed,
        vertices=[vertex for vertex in graph.vertices if vertex not in joined],
        coordinates=graph.coordinates,
        resolution=graph.resolution,
        credit=graph.credit,
    )
