"""One picture of a window at one offset, and its bytes.

    uint32    the length of the head
    head      JSON, padded with spaces to a multiple of four bytes
    uint16    x and y of each facility, from 0 to 65535 across the window
    uint16    x and y of both ends of each stretch, unless the page has this sheet already
    uint8     each stretch's level: 0 where it has no value, and else its colour's number from 1
    int8      each facility's weight, from -127 to 127 for the strongest

All are little-endian.
"""

import json
import math
from functools import partial
from typing import Any

import numpy as np

from sole import Index
from sole.arrays import Floats
from sole.maps.palette import DARK, LEVELS, Scale, Theme
from streams.replica.views import GraphView, Pinned
from streams.server.live.baselines import Comparison
from streams.server.live.facilities import facility_details
from streams.server.live.markers import Markers, census, markers
from streams.server.live.painter import Painter
from streams.server.live.parameters import FrameParameters
from streams.server.live.questions import distances_at, values_at
from streams.server.live.sampling import Ask, Samples
from streams.server.live.streets import Window

_FIRST_PIN_S = 0.2
_LATER_PIN_S = 0.04
_LEAST_SHARE_OF_SCALE = 0.6
# The two sides do not meet in one colour, so that the least gain differs from the least loss.
_DIVERGING = DARK._replace(above=DARK.above[2:], below=("#b8487a", *DARK.below[2:]))


class Frame:
    """Make it and improve it with the view pinned, and encode it afterwards."""

    def __init__(
        self,
        painter: Painter,
        asked: FrameParameters,
        view: GraphView,
        pinned: Pinned,
        before: Index | None,
    ) -> None:
        index, self._offset = pinned.index, pinned.offset
        self._asked, self._view, self._version = asked, view, view.version
        with painter.earning_rest():
            question, self._streets = asked.question(index), painter.streets(index.graph)
            self._kept = painter.sheet(index.graph, asked.window)
            self._census = census(index, question.categories)
            self._chosen = None
            self._ask: Ask = partial(values_at, index, question)
            if asked.facility is not None and asked.facility in index:
                self._chosen = facility_details(pinned, self._streets, asked.facility)
                self._ask = partial(distances_at, index, asked.facility, question)
            if before is not None:
                self._ask = Comparison(before, index, question)
            self._samples = Samples(self._kept.sheet.spots, self._kept.turns)
            self._samples.take(self._ask, _FIRST_PIN_S)

    @property
    def can_improve(self) -> bool:
        """For as long as no event comes, the picture can grow finer at the same offset."""
        return not self._samples.is_whole and self._view.version == self._version

    def improve(self, _: Pinned) -> None:
        if self.can_improve:
            self._samples.take(self._ask, _LATER_PIN_S)

    def encode(self) -> bytes:
        asked, streets, (name, sheet, _) = self._asked, self._streets, self._kept
        values, shown = self._samples.values(), markers(self._census, streets, asked.window)
        if isinstance(self._ask, Comparison):
            scale, theme = _still(self._ask.largest, asked.scale), _DIVERGING
        else:
            scale, theme = _steady(values[~np.isnan(values)], asked.scale), DARK
        head = {
            "offset": self._offset,
            "centre": streets.centre,
            "bounds": streets.bounds,
            "sheet": name,
            "stretches": len(values),
            "asked": self._samples.taken,
            "scale": _described(scale, theme),
            "compared": isinstance(self._ask, Comparison),
            "facilities": shown.names,
            "in_window": shown.in_window,
            "chosen": self._chosen,
        }
        lines = None if asked.sheet == name else sheet.lines
        return _packed(head, asked.window, lines, _levels(values, scale), shown)


def _steady(values: Floats, former: Scale) -> Scale:
    """The former scale while it suits, so that a colour keeps its meaning as events come."""
    tight = Scale.spanning(values)
    span, holds = tight.high - tight.low, former.low <= tight.low and tight.high <= former.high
    if holds and span >= _LEAST_SHARE_OF_SCALE * (former.high - former.low):
        return former
    step = 10.0 ** math.floor(math.log10(max(span / 4, 1e-300)))
    return Scale(math.floor(tight.low / step) * step, math.ceil(tight.high / step) * step)


def _still(largest: float, former: Scale) -> Scale:
    """For changes. It is set once, to span the gain or the loss of the largest value before."""
    high = former.high or _steady(np.array([largest]), Scale(0, 0)).high
    return Scale(-high, high)


def _described(scale: Scale, theme: Theme) -> dict[str, Any]:
    ticks, colours = scale.ticks(), scale.colours(theme)
    return {"low": scale.low, "high": scale.high, "ticks": ticks, "colours": colours}


def _levels(values: Floats, scale: Scale) -> Floats:
    return np.nan_to_num(1 + (scale.shares(values) * (LEVELS - 1)).round())


def _packed(
    head: dict[str, Any], window: Window, lines: Floats | None, levels: Floats, shown: Markers
) -> bytes:
    text = json.dumps(head, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    points = shown.points if lines is None else np.vstack([shown.points, lines.reshape(-1, 2)])
    strengths = np.abs(shown.weights) / (np.abs(shown.weights).max(initial=0) or 1)
    arrays = (
        (window.shares(points).clip(0, 1) * 65535).round().astype("<u2"),
        levels.astype(np.uint8),
        (np.sign(shown.weights) * np.ceil(127 * strengths)).astype(np.int8),
    )
    return b"".join([len(text).to_bytes(4, "little"), text, *(each.tobytes() for each in arrays)])
