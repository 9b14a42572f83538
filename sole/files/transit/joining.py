"""A timetable's stops and rides, joined to the streets by walks."""

import logging
from collections import Counter, defaultdict
from collections.abc import Container, Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from sole.arrays import NO_VERTEX, Flags, Longs
from sole.checks.ids import Id
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.parsed import Edge, Network
from sole.files.transit.chains import Links
from sole.files.transit.splitting import Cut, split
from sole.files.transit.timetable import Patterns, Timetable
from sole.graph import Graph
from sole.graph._searches import strong_roots
from sole.graph.coordinates import Point
from sole.graph.edges import EdgeTable, key_pairs, pair_keys
from sole.graph.graph import parts_of
from sole.graph.legs import ABOARD, ABOARD_ANY
from sole.graph.obstacles import NO_LINES
from sole.graph.snapping import Snapper
from sole.graph.sphere import great_circle
from sole.graph.units import SECONDS
from sole.places import MAX_SNAP_DISTANCE

log = logging.getLogger(__name__)

_LONGEST_NAME_BYTES = 100


def with_transit(network: Network, streets: Graph, timetable: Timetable) -> Network:
    """`streets` is the network's graph, or the part of it that stops may join."""
    stops, walks = timetable.stops, _station_walks(timetable)
    in_use = np.union1d(timetable.patterns.stops, np.array(walks, np.int64)).tolist()
    snaps = _snaps(streets, {each: stops[each].point for each in in_use})
    _check_near(timetable, {*snaps, *(one for one, other in walks if other in snaps)})
    patterns, is_useful = _useful(timetable.patterns, len(stops), [*snaps], walks)
    links = Links(patterns, stops.sites(), timetable.seconds)
    if not links.rows:
        log.warning("No ride in %s leads from the network back to it.", timetable.window)
    walks = [(one, other) for one, other in walks if is_useful[one]]
    linked = {end for u, v, _ in links.rows for end in (u, v) if end >= 0}.union(*walks)

    name = _Namer(network)
    ids = {each: name(f"{stops[each].name} [{stops[each].id}]".strip()) for each in sorted(linked)}
    places: dict[Id, Point] = {ids[each]: stops[each].point for each in ids}
    for number, node in enumerate(links.nodes):
        ids[~number] = name(f"{ABOARD_ANY if node.is_shared else ABOARD}{number}")
        places[ids[~number]] = stops[node.stop].point

    seconds, metres_walked = SECONDS[str(network.unit)], parts_of(streets).metres_walked
    rides: list[Edge] = [(ids[u], ids[v], length / seconds) for u, v, length in links.rows]
    for one, other in walks:
        metres = great_circle(stops[one].point, stops[other].point)
        rides.append((ids[one], ids[other], metres / metres_walked))
    cuts: dict[Cut, Id] = {}
    for stop in sorted(linked & snaps.keys()):
        cut, metres = snaps[stop]
        if cut[2] and cut not in cuts:
            cuts[cut] = name(f"stop {stops[stop].id}")
        vertex, length = cuts.get(cut, cut[0]), metres / metres_walked
        rides += [(vertex, ids[stop], length), (ids[stop], vertex, length)]

    network = split(network, cuts)
    back = [] if network.directed else [(v, u, length) for u, v, length in network.edges if u != v]
    note = f"{len(patterns.starts) - 1:,} patterns; {len(snaps):,} of {len(in_use):,} stops"
    return replace(
        network,
        edges=[*network.edges, *back],
        directed=True,
        stops=places,
        rides=rides,
        timetable=str(timetable.window),
        notes={**network.notes, "GTFS": f"{note} are within {MAX_SNAP_DISTANCE:g} m of a street"},
    )


class _Namer:
    """Gives ids that no vertex has, and none twice."""

    def __init__(self, network: Network) -> None:
        ends = (end for edge in network.edges for end in edge[:2])
        self._taken = {each for each in (*ends, *network.vertices) if isinstance(each, str)}
        self._repeats = Counter[str]()

    def __call__(self, wish: str) -> str:
        text = "".join(filter(str.isprintable, wish))
        name = stem = text.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
        while name in self._taken:
            self._repeats[stem] += 1
            name = f"{stem} ({self._repeats[stem] + 1})"
        self._taken.add(name)
        return name


def _station_walks(timetable: Timetable) -> list[tuple[int, int]]:
    """From each platform in use to the others of its station, and between it and the entrances."""
    called, stations = set(timetable.patterns.stops.tolist()), defaultdict(list)
    for number, stop in enumerate(timetable.stops):
        if stop.station and (stop.is_entrance or number in called):
            stations[stop.station].append(number)
    pairs = (pair for members in stations.values() for pair in permutations(members, 2))
    return [pair for pair in pairs if not called.isdisjoint(pair)]


def _snaps(streets: Graph, points: Mapping[int, Point]) -> dict[int, tuple[Cut, float]]:
    """Where each stop in range joins a street that is open to all, and the metres to there."""
    parts = parts_of(streets)
    if not parts.coordinates:
        raise InvalidInputError(
            f"{option('gtfs')} needs a network with coordinates; give them with {option('nodes')}"
        )
    edges = parts.edges.flat()
    is_open = ~np.isin(pair_keys(edges.sources, edges.targets, directed=False), parts.no_through)
    public = replace(parts, edges=EdgeTable.of(edges.rows(is_open)))
    lats, lons = np.transpose([*points.values()])
    spots, metres = Snapper(public).snap_many(lats, lons, MAX_SNAP_DISTANCE, strict=False)
    # Among its tracks a station may see only a platform that the file joins to no street.
    if (shut_in := np.isin(spots["source"], key_pairs(parts.strays))).any():
        spots[shut_in], metres[shut_in] = Snapper(replace(public, obstacles=NO_LINES)).snap_many(
            lats[shut_in], lons[shut_in], MAX_SNAP_DISTANCE, strict=False
        )

    def cut(source: int, target: int, fraction: float) -> Cut:
        if target == NO_VERTEX:
            target = source
        elif target < source:
            source, target, fraction = target, source, 1 - fraction
        return parts.vertices.id_of(source), parts.vertices.id_of(target), fraction

    found = zip(points, spots.tolist(), metres.tolist(), strict=True)
    return {stop: (cut(*spot), walk) for stop, spot, walk in found if spot[0] != NO_VERTEX}


def _check_near(timetable: Timetable, near: Container[int]) -> None:
    for path, served in timetable.served.items():
        if not any(stop in near for stop in served.tolist()):
            stop = timetable.stops[served[0]]
            raise FileError(
                path,
                f"has no stop within {MAX_SNAP_DISTANCE:g} m of the network that is served in "
                f"{timetable.window}; its first lies at lat {stop.point[0]}, lon {stop.point[1]}",
            )


def _useful(
    patterns: Patterns, stop_count: int, joined: list[int], walks: list[tuple[int, int]]
) -> tuple[Patterns, Flags]:
    """Without what no trip from the streets and back to them can use. Also which stops are left."""
    # The nodes are the stops, then the calls as the vehicle leaves, then the streets as one.
    calls = stop_count + np.arange(len(patterns.stops))
    streets = int(calls[-1]) + 1
    is_open = np.bincount(patterns.stops, minlength=stop_count) > 1  # Else there is no change.
    is_open[[*joined, *(one for one, _ in walks)]] = True
    boards = (patterns.counts > 0) & is_open[patterns.stops]
    alights = patterns.can_alight & is_open[patterns.stops]
    hops = np.delete(calls, patterns.starts[1:] - 1)
    on_foot = [*walks, *((stop, streets) for stop in joined), *((streets, stop) for stop in joined)]
    arcs: Longs = np.hstack(
        [
            [patterns.stops[boards], calls[boards]],
            [calls[alights] - 1, patterns.stops[alights]],
            [hops, hops + 1],
            np.transpose(on_foot),
        ]
    )
    roots = strong_roots(streets + 1, *np.ascontiguousarray(arcs, np.int32))
    is_useful = roots == roots[streets]
    may_board = is_useful[patterns.stops] & is_open[patterns.stops] & is_useful[calls]
    useful = patterns._replace(
        can_board=patterns.can_board & may_board,
        counts=patterns.counts * may_board,
        can_alight=alights & is_useful[patterns.stops] & is_useful[calls - 1],
    )
    return useful, is_useful[:stop_count]
