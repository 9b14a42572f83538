"""Cuts each street where a facility's reach ends, so that every stretch has one value.

Reach enters an arc at its tail. So the facilities that get `x` along it are those that reach the
tail with a query radius shorter by `x`. Their number only falls as `x` grows, and halving finds
where it does. A facility that stands on the street itself adds cuts of its own.

With a decay the value also changes between those cuts, so the pieces are halved until each is
within a shade: a hundredth of the largest value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Ints, Longs
from sole.graph.edges import both_ways, key_pairs, pair_keys
from sole.graph.graph import parts_of
from sole.graph.resolution import MAX_UNITS
from sole.maps.survey import Survey
from sole.places import Place
from sole.results import stands

_SHADE = 0.01

Cuts = list[tuple[Longs, Floats]]
"""Batches of streets, each with a fraction."""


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
    # An edge too long for the resolution has no places, and takes the values of its ends.
    is_too_long = arcs.units[firsts] > MAX_UNITS // 2

    def tallies(streets: Longs, fractions: Floats) -> tuple[Floats, Longs]:
        fractions = np.where(is_too_long[streets], fractions.round(), fractions)
        return survey.tallies(sources[streets], targets[streets], fractions)

    streets, starts, ends = _between(cuts)
    if survey.decay:
        cuts += _cuts_as_it_fades(tallies, streets, starts, ends, drawn[firsts] / tolerance)
        streets, starts, ends = _between(cuts)
    values, counts = tallies(streets, (starts + ends) / 2)
    opens = starts == 0
    opens[1:] |= (values[1:] != values[:-1]) | (counts[1:] != counts[:-1])
    streets, starts, ends = streets[opens], starts[opens], ends[np.roll(opens, -1)]
    values, counts = values[opens], counts[opens]
    if survey.decay:  # Two sides of a dip may be equal, and the middle of both is not.
        joined = ~np.roll(opens, -1)[opens]
        values[joined] = tallies(streets[joined], (starts + ends)[joined] / 2)[0]
    return Stretches(sources[streets], targets[streets], starts, ends, values, counts)


def _between(cuts: Cuts) -> tuple[Longs, Floats, Floats]:
    """The street, start and end of each piece, in order."""
    streets, fractions = map(np.concatenate, zip(*cuts, strict=True))
    order = np.lexsort((fractions, streets))
    streets, fractions = streets[order], np.clip(fractions[order], 0, 1)
    rows = np.flatnonzero(fractions[:-1] < fractions[1:])
    return streets[rows], fractions[rows], fractions[rows + 1]


def _arcs(survey: Survey, points: Floats) -> tuple[_Arcs, Longs]:
    """The shortest arc each way, sorted by street, and the first arc of each street."""
    parts = parts_of(survey.graph)
    edges = parts.edges.flat()
    placed = ~np.isnan(points[edges.sources, 0] + points[edges.targets, 0])
    *_, tails, heads, lengths = both_ways(edges.rows(placed & (edges.sources != edges.targets)))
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


def _cuts_from_tails(survey: Survey, arcs: _Arcs, radius: int, steps: Floats) -> Cuts:
    """`steps` is each arc's length in tolerances. All arcs are halved together."""

    def count(rows: Longs, fractions: Floats) -> Longs:
        gone = (np.minimum(arcs.units[rows], MAX_UNITS // 2) * fractions).astype(np.int64)
        return survey.counts(arcs.tails[rows], arcs.heads[rows], radius - gone)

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


def _cuts_from_within(survey: Survey, arcs: _Arcs) -> Cuts:
    """Where each facility at a place stands, and where its reach ends along each of its arcs."""
    parts = parts_of(survey.graph)
    number, per_unit = parts.vertices.number, parts.metres_walked
    found = [
        (number(at.source), number(at.target), at.fraction, f.radius - metres / per_unit)
        for f in survey.facilities
        for at, metres in stands(f)
        if isinstance(at, Place)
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


def _cuts_as_it_fades(
    tallies: Callable[[Longs, Floats], tuple[Floats, Longs]],
    streets: Longs,
    starts: Floats,
    ends: Floats,
    steps: Floats,
) -> Cuts:
    """`steps` is each street's length in tolerances. All pieces are halved together."""
    cuts, largest = [], 0.0
    while (is_long := (ends - starts) * steps[streets] > 1).any():
        streets, starts, ends = streets[is_long], starts[is_long], ends[is_long]
        # A cut may be half a tolerance off, so the ends are read that far inside.
        middles, inset = (starts + ends) / 2, 0.5 / steps[streets]
        values = np.array(
            [tallies(streets, at)[0] for at in (starts + inset, middles, ends - inset)]
        )
        largest = max(largest, np.abs(values).max())
        uneven = np.ptp(values * 0.5, axis=0) > 0.5 * _SHADE * largest  # Halves cannot overflow.
        streets, starts, middles, ends = (each[uneven] for each in (streets, starts, middles, ends))
        cuts.append((streets, middles))
        streets, starts, ends = (
            np.tile(streets, 2),
            np.append(starts, middles),
            np.append(middles, ends),
        )
    return cuts
