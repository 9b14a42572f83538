"""Cuts each street where a facility's reach ends, so that every stretch has one value.

Reach enters an arc at its tail. So the facilities that get `x` along it are those that reach the
tail with a query radius shorter by `x`. Their number only falls as `x` grows, and halving finds
where it does. A facility that stands on the street itself adds cuts of its own.
"""

from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Ints, Longs
from sole.graph.edges import Edges, key_pairs, pair_keys
from sole.graph.graph import parts_of
from sole.graph.resolution import MAX_UNITS
from sole.graph.units import metres_walked
from sole.maps.survey import Survey


class Stretches(NamedTuple):
    """Street by street, in order. The ends are vertex numbers, and the rest fractions."""

    sources: Ints
    targets: Ints
    starts: Floats
    ends: Floats
    values: Floats
    counts: Longs


class _Arcs(NamedTuple):
    """The ways along the streets. An arc that is `turned` runs against its street."""

    tails: Ints
    heads: Ints
    units: Longs
    streets: Longs
    turned: np.ndarray

    def cuts(self, rows: Longs, fractions: Floats) -> tuple[Longs, Floats]:
        """Points along these arcs, as points along their streets."""
        return self.streets[rows], np.where(self.turned[rows], 1 - fractions, fractions)


def stretches(survey: Survey, points: Floats, tolerance: float) -> Stretches:
    """Of the streets whose ends have `points`. A cut is off by at most `tolerance` among those."""
    parts = parts_of(survey.graph)
    arcs, firsts = _arcs(survey, points)
    sources, targets = arcs.tails[firsts], arcs.heads[firsts]
    drawn = np.hypot(*(points[arcs.tails] - points[arcs.heads]).T)
    radius = parts.resolution.to_units(survey.radius)
    every = np.arange(len(firsts))
    cuts = [
        (every, np.zeros(len(every))),
        (every, np.ones(len(every))),
        *_cuts_from_tails(survey, arcs, radius, drawn / tolerance),
        *_cuts_from_within(survey, arcs),
    ]
    streets, fractions = map(np.concatenate, zip(*cuts, strict=True))
    order = np.lexsort((fractions, streets))
    streets, fractions = streets[order], np.clip(fractions[order], 0, 1)
    rows = np.flatnonzero(fractions[:-1] < fractions[1:])
    streets, starts, ends = streets[rows], fractions[rows], fractions[rows + 1]

    middles = (starts + ends) / 2
    # An edge too long for the resolution has no places, and takes the values of its ends.
    middles = np.where(arcs.units[firsts][streets] > MAX_UNITS // 2, middles.round(), middles)
    values, counts = survey.tallies(sources[streets], targets[streets], middles, radius)
    survey.refuse_overflow(values)
    opens = starts == 0
    opens[1:] |= (values[1:] != values[:-1]) | (counts[1:] != counts[:-1])
    streets, closes = streets[opens], np.roll(opens, -1)
    return Stretches(
        sources[streets],
        targets[streets],
        starts[opens],
        ends[closes],
        values[opens],
        counts[opens],
    )


def _arcs(survey: Survey, points: Floats) -> tuple[_Arcs, Longs]:
    """The shortest arc each way, sorted by street, and the first arc of each street."""
    parts = parts_of(survey.graph)
    edges = parts.edges.flat()
    placed = ~np.isnan(points[edges.sources, 0] + points[edges.targets, 0])
    tails, heads, lengths = _each_way(edges.rows(placed & (edges.sources != edges.targets)))
    shortest_first = np.argsort(lengths, kind="stable")
    keys, rows = np.unique(pair_keys(tails, heads, True)[shortest_first], return_index=True)
    tails, heads = key_pairs(keys)
    order = np.argsort(pair_keys(tails, heads, False), kind="stable")
    tails, heads, lengths = tails[order], heads[order], lengths[shortest_first[rows[order]]]
    _, firsts, streets = np.unique(
        pair_keys(tails, heads, False), return_index=True, return_inverse=True
    )
    units = parts.resolution.array_to_units(lengths)
    return _Arcs(tails, heads, units, streets, tails != tails[firsts][streets]), firsts


def _each_way(edges: Edges) -> tuple[Ints, Ints, Floats]:
    _, directed, sources, targets, lengths = edges
    if directed:
        return sources, targets, lengths
    return np.append(sources, targets), np.append(targets, sources), np.tile(lengths, 2)


def _cuts_from_tails(
    survey: Survey, arcs: _Arcs, radius: int, steps: Floats
) -> list[tuple[Longs, Floats]]:
    """`steps` is each arc's length in tolerances. All arcs are halved together."""

    def count(rows: Longs, fractions: Floats) -> Longs:
        gone = (np.minimum(arcs.units[rows], MAX_UNITS // 2) * fractions).astype(np.int64)
        return survey.tallies(arcs.tails[rows], arcs.tails[rows], 0.0, radius - gone)[1]

    rows = np.flatnonzero(steps > 1)
    starts, width, cuts = np.zeros(len(rows)), 1.0, []
    before, after = count(rows, starts), count(rows, starts + 1)
    while len(rows):
        falls, fine = before != after, steps[rows] * width <= 1
        width /= 2
        cuts.append(arcs.cuts(rows[falls & fine], starts[falls & fine] + width))
        rows, starts, before, after = (
            each[falls & ~fine] for each in (rows, starts, before, after)
        )
        between = count(rows, starts + width)
        rows, starts = np.tile(rows, 2), np.append(starts, starts + width)
        before, after = np.append(before, between), np.append(between, after)
    return cuts


def _cuts_from_within(survey: Survey, arcs: _Arcs) -> list[tuple[Longs, Floats]]:
    """Where each facility at a place stands, and where its reach ends along each of its arcs."""
    parts = parts_of(survey.graph)
    number, per_unit = parts.vertices.number, metres_walked(parts.unit or "m")
    found = [
        (number(at.source), number(at.target), at.fraction, f.radius - f.snap_distance / per_unit)
        for f in survey.facilities
        if (at := f.place)
    ]
    if not found or not len(arcs.tails):
        return []
    sources, targets, fractions, radii = map(np.array, zip(*found, strict=True))
    reaches = parts.resolution.array_to_units(np.maximum(radii + survey.radius, 0))
    keys = pair_keys(arcs.tails, arcs.heads, True)
    order, cuts = np.argsort(keys), []
    for tails, heads, along in ((sources, targets, fractions), (targets, sources, 1 - fractions)):
        wanted = pair_keys(tails, heads, True)
        rows = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
        is_open = keys[rows] == wanted
        ends = along + reaches / np.maximum(arcs.units[rows], 1)
        cuts += [arcs.cuts(rows[is_open], each[is_open]) for each in (along, np.minimum(ends, 1))]
    return cuts
