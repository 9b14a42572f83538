"""OpenStreetMap as a network. Each node of a usable way is a vertex, under its own id."""

import logging
from collections.abc import Callable
from itertools import pairwise
from os import PathLike

import numpy as np

from sole.checks.ids import Id
from sole.errors import option
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.geodesy import metres_between
from sole.files.networks.osm_barriers import Cuts, Segment, cut_at_barriers
from sole.files.networks.osm_obstacles import and_obstacles, take_obstacles, with_obstacles
from sole.files.networks.osm_private import private_streets
from sole.files.networks.osm_profiles import PROFILES
from sole.files.networks.osm_restrictions import read_restrictions
from sole.files.networks.osm_stranded import stranded
from sole.files.networks.osm_turns import Roads
from sole.files.networks.osm_ways import Way, WayFinder
from sole.files.networks.parsed import OSM_CREDIT, Network
from sole.files.networks.street_labels import way_in
from sole.files.osm import read_extract
from sole.files.osm.elements import Extract, Point, Selection
from sole.graph.streets import MAX_PATH_VERTICES, StreetRow
from sole.limits import DEFAULT_LIMITS, Limits, check_count

log = logging.getLogger(__name__)


def read_osm(
    path: str | PathLike[str],
    *,
    directed: bool | None = None,
    limits: Limits = DEFAULT_LIMITS,
    profile: str = "walk",
    ferries: bool = False,
) -> Network:
    require("pyproj", "osm")
    finder = WayFinder(PROFILES[profile], ferries)

    def check_size(count: int) -> None:
        check_count("vertices", count, limits.vertices)

    selection = Selection(finder.keys, finder.accepts, check_size)
    extract = read_extract(path, and_obstacles(selection))
    obstacles = take_obstacles(extract, selection)
    if extract.ways and not extract.places:
        problem = "has ways, but not the coordinates of their nodes"
        raise FileError(path, f"{problem}; end an Overpass query with '(._;>;); out;'")
    return with_obstacles(network_in(path, extract, profile, directed, ferries), obstacles)


def network_in(
    path: str | PathLike[str],
    extract: Extract,
    profile: str,
    directed: bool | None,
    ferries: bool,
    way_id: Callable[[int], int | None] = way_in,
) -> Network:
    """`extract` has what the traveller's `WayFinder` accepts: ways, barriers and restrictions.

    `way_id` gives the id in OpenStreetMap for that of a way in the extract.
    """
    traveller, places = PROFILES[profile], extract.places
    directed = not traveller.on_foot if directed is None else directed
    ways = WayFinder(traveller, ferries).ways(extract)
    ferry_notes = _tell_of_ferries(path, [way for way in ways if way.is_ferry], ferries, places)
    ways = [way for way in ways if ferries or not way.is_ferry]

    # An extract's ways run past its border. They are cut there, never joined across the gap.
    segments = [
        (source, target, way)
        for way in ways
        for source, target in pairwise(way.nodes)
        if source in places and target in places
    ]
    ends = np.array([places[u] + places[v] for u, v, _ in segments]).reshape(-1, 4)
    lengths = metres_between(ends[:, :2], ends[:, 2:]).tolist()
    gates = {node.id for node in extract.nodes if traveller.may_pass(node.tags)}
    cuts = cut_at_barriers(segments, {node.id for node in extract.nodes}, gates, places)
    segments += cuts.links
    lengths += [0.0] * len(cuts.links)
    edges: list[tuple[int, int, float]] = []
    speeds: list[float] = []
    fixed: list[int] = []
    is_private: list[bool] = []
    for (source, target, way), length in zip(segments, lengths, strict=True):
        first = len(edges)
        if way.forward or not directed:
            edges.append((source, target, length))
            speeds.append(way.forward_speed)
        if way.backward and directed:
            edges.append((target, source, length))
            speeds.append(way.backward_speed)
        if way.is_ferry or way.is_pushed:
            fixed += range(first, len(edges))
        is_private += [way.is_private] * (len(edges) - first)
    no_through, private_notes = private_streets(edges, directed, is_private)
    no_turns, turn_notes = read_restrictions(
        extract if directed else Extract(), traveller, ways, cuts, Roads(edges, no_through)
    )

    def second_choice() -> list[tuple[Id, Id]]:
        marked = stranded(edges, directed, no_turns, no_through)
        marked.update((u, v) for u, v, way in segments if way.is_second_choice)
        return [(u, v) for u, v, _ in edges if (u, v) in marked or (v, u) in marked]

    one_way = sum(way.forward != way.backward for way in ways)
    notes = {
        "profile": profile,
        "ways": f"{len(ways):,}, of which {one_way:,} are one-way",
        "lengths": "metres on the ground",
    }
    if cut := sum(any(node not in places for node in way.nodes) for way in ways):
        notes["clipped"] = f"{cut:,} ways are cut where the file lacks their nodes"
    return Network(
        edges,
        directed,
        coordinates={vertex: places[vertex] for edge in edges for vertex in edge[:2]},
        credit=OSM_CREDIT,
        notes=notes | _barrier_notes(cuts) | private_notes | turn_notes | ferry_notes,
        unit="m",
        usual_speeds=speeds,
        fixed_speeds={row: speeds[row] for row in fixed},
        second_choice=second_choice,
        streets=_streets(segments, directed, way_id),
        no_turns=no_turns,
        no_through=no_through,
        on_foot=traveller.on_foot,
        bounds=extract.bounds,
    )


def _barrier_notes(cuts: Cuts) -> dict[str, str]:
    notes = {}
    gates = len({node for node, _, _ in cuts.links})
    if shut := len(cuts.side_counts) - gates:
        notes["barriers"] = f"{shut:,} cannot be passed"
    if gates:
        notes["private gates"] = f"{gates:,} let no through traffic pass"
    if junctions := [node for node, count in cuts.side_counts.items() if count > 2]:
        notes["barriers on junctions"] = (
            f"{len(junctions):,}, which cut every way there; look at node {junctions[0]}"
        )
    return notes


def _streets(
    segments: list[Segment], directed: bool, way_id: Callable[[int], int | None]
) -> list[StreetRow]:
    """A row for each way that has edges, and another after each barrier or gap in it."""
    rows: list[StreetRow] = []
    path: list[Id] = []
    last = None
    for source, target, way in segments:
        if way is last and source == path[-1] and len(path) < MAX_PATH_VERTICES:
            path.append(target)
        elif way.forward or way.backward or not directed:
            path, last = [source, target], way
            rows.append((way_id(way.id), way.name, path))
    return rows


def _tell_of_ferries(
    path: str | PathLike[str], ferries: list[Way], are_taken: bool, places: dict[int, Point]
) -> dict[str, str]:
    """One that runs off the edge of the extract would join nothing, so it is not missed."""
    if are_taken:
        return {"ferries": f"{len(ferries):,} taken"}
    if not (count := sum(all(node in places for node in way.nodes) for way in ferries)):
        return {}
    note = f"{count:,} left out; give {option('ferries', True)} to take them"
    log.warning("%s has ferries: %s.", path, note)
    return {"ferries": note}
