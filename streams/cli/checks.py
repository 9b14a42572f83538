"""The faults that `sole inspect` looks for: how many, where to look, and what mends them.

Whether `--tolerance` or `--ferries` helps is found by reading the file again with that flag.
"""

import io
import math
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sole import Graph, SoleError
from sole.files.networks.loading import Loaded
from sole.files.networks.osm_barriers import SIDE_STEP
from sole.files.networks.pieces import Piece, Pieces
from sole.graph.graph import parts_of
from sole.graph.near_misses import NearMiss, near_misses
from sole.graph.units import METRES
from streams.cli.failures import counted
from streams.cli.network_flags import NetworkFlags

Fields = dict[str, Any]

_PLACES_SHOWN = 5
_WIDEST_GAP_M = 5.0
# OpenStreetMap's ways join by their nodes, and many rightly end beside a fence or over a tunnel.
_WIDEST_OSM_GAP_M = 1.0
_CLIPPED = "Some are to be expected along the border of a clipped extract."


class Inspection:
    """Each fault is `{"count", "places", "advice"}`, or None where it cannot be looked for."""

    def __init__(self, loaded: Loaded, file: Path, flags: NetworkFlags) -> None:
        graph, notes, self._find_crossings = loaded.graph, loaded.notes, loaded.crossings
        self._graph, self._file, self._flags = graph, file, flags
        self._parts = parts_of(graph)
        self._pieces = Pieces(self._parts.edges.flat())
        self._is_osm = "ways" in notes
        self._has_ferries = "ferries" in notes
        self._clipping = [_advice(None, _CLIPPED)] if "clipped" in notes else []
        self._is_lines = "layer" in notes and graph.coordinates is not None

    def faults(self) -> dict[str, Fields | None]:
        return {
            "near_misses": self._near_misses() if self._graph.coordinates else None,
            "crossings": self._crossings(),
            "strays": self._strays(),
            "one_way_traps": self._traps() if self._graph.directed else None,
        }

    def _near_misses(self) -> Fields:
        misses, roots = self._misses_in(self._graph), self._pieces.roots
        places = [
            self._place(each.vertex)
            | {
                "gap_m": each.gap_m,
                "near": self._parts.vertices.id_of(each.other),
                "cut_off": bool(roots[each.vertex] != roots[each.other]),
            }
            for each in misses
        ]
        if self._is_osm:
            places = [each for each in places if each["cut_off"] and not self._is_split(each)]
        places.sort(key=lambda each: not each["cut_off"])
        return _fault(places, self._closing(misses) if places else [])

    def _is_split(self, place: Fields) -> bool:
        """Whether the dead end is one side of a barrier, whose gap is meant."""
        node = place["vertex"]
        next_side = node + (SIDE_STEP if node >= 0 else -SIDE_STEP)
        return abs(node) >= SIDE_STEP or next_side in self._graph

    def _misses_in(self, graph: Graph) -> list[NearMiss]:
        is_drawn = self._is_osm or self._is_lines  # Each bend is a vertex, so edges are straight.
        per_metre = None if is_drawn or graph.unit not in METRES else 1 / METRES[graph.unit]
        widest_m = _WIDEST_OSM_GAP_M if self._is_osm else _WIDEST_GAP_M
        return near_misses(parts_of(graph), widest_m, per_metre)

    def _closing(self, misses: list[NearMiss]) -> list[Fields]:
        # The margin covers the difference between the sphere and the ellipsoid.
        tolerance = math.ceil(misses[-1].gap_m * 10.1 + 0.01) / 10
        if self._is_lines and tolerance > (self._flags.tolerance or 0):
            mended = self._read_with(tolerance=tolerance)
            if mended and (closed := len(misses) - len(self._misses_in(mended))) > 0:
                effect = f"closes {_share(closed, len(misses))}; check that they are meant to join"
                return [_advice(f"--tolerance {tolerance:g}", effect)]
        return [_advice(None, "Where they are meant to join, join them in the file.")]

    def _crossings(self) -> Fields | None:
        if self._find_crossings is None:
            return None
        places = [
            {"vertex": vertex, "lat": lat, "lon": lon}
            for vertex, other, lat, lon in self._find_crossings()
            if vertex in self._graph and other in self._graph
        ]
        effect = "Unless one is a bridge or a tunnel, split both lines there in the file."
        return _fault(places, [_advice(None, effect)])

    def _strays(self) -> Fields:
        strays = self._pieces.strays()
        size = sum(each.size for each in strays)
        advice = []
        if strays and self._has_ferries and not self._flags.ferries:
            mended = self._read_with(ferries=True)
            if mended and (joined := self._joined_in(mended, strays)):
                advice.append(_advice("--ferries", f"joins {_share(joined, len(strays))}"))
        total = counted(self._graph.vertex_count, "vertex", "vertices")
        advice.append(_advice("--largest-component", f"drops them: {size:,} of {total}"))
        places = [self._place(each.vertex) | {"vertices": each.size} for each in strays]
        return _fault(places, advice + self._clipping)

    def _joined_in(self, mended: Graph, strays: list[Piece]) -> int:
        """How many of the strays are there in one piece with the largest."""
        parts, id_of = parts_of(mended), self._parts.vertices.id_of
        roots = Pieces(parts.edges.flat()).roots
        largest = int(np.bincount(self._pieces.roots).argmax())
        ids = [id_of(largest), *(id_of(each.vertex) for each in strays)]
        main, *others = (roots[parts.vertices.number(v)] if v in mended else None for v in ids)
        return 0 if main is None else others.count(main)

    def _traps(self) -> Fields:
        traps, places = self._pieces.traps(), []
        for piece, can_enter, can_leave in traps:
            if self._flags.reverse:  # The user looks at the streets as the file has them.
                can_enter, can_leave = can_leave, can_enter
            facts = {"vertices": piece.size, "can_enter": can_enter, "can_leave": can_leave}
            places.append(self._place(piece.vertex) | facts)
        advice = [_advice("--undirected", "opens them, but makes every edge two-way")]
        return _fault(places, advice + self._clipping)

    def _place(self, number: int) -> Fields:
        vertex = self._parts.vertices.id_of(number)
        points = self._parts.coordinates  # Its truth takes linear time.
        lat, lon = (None, None) if points is None else points.get(vertex, (None, None))
        return {"vertex": vertex, "lat": lat, "lon": lon}

    def _read_with(self, **flags: Any) -> Graph | None:
        if not self._file.is_file():  # A pipe can be read only once.
            return None
        try:
            with redirect_stderr(io.StringIO()):  # The reader's notes have been printed already.
                return replace(self._flags, **flags).read(self._file)
        except SoleError:
            return None


def _fault(places: list[Fields], advice: list[Fields]) -> Fields:
    shown = places[:_PLACES_SHOWN]
    return {"count": len(places), "places": shown, "advice": advice if places else []}


def _advice(flag: str | None, effect: str) -> Fields:
    return {"flag": flag, "effect": effect}


def _share(count: int, total: int) -> str:
    return f"{count:,} of them" if count < total else "it" if total == 1 else "them all"
