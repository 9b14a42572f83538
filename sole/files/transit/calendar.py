"""On which days each service of a feed runs."""

import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date

import numpy as np

from sole.arrays import Flags, Longs
from sole.checks.ids import quote
from sole.errors import InvalidInputError
from sole.files.errors import FileError
from sole.files.transit.feed import NONE, Feed, FeedTable, one_of

log = logging.getLogger(__name__)

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_ADDED, _REMOVED = 1, 2
_LONGEST_PAUSE_DAYS = 7  # A longer one parts two spans of service.
_SPANS_LISTED = 4


class Calendar:
    """Days are held as their ordinals."""

    def __init__(self, feed: Feed, services: Mapping[str, int]) -> None:
        """`services` numbers those that have trips, from 0."""
        self._services = services
        days = " ".join(WEEKDAYS).lower()
        weeks = feed.optional_table("calendar.txt", f"service_id start_date end_date {days}")
        changes = feed.optional_table("calendar_dates.txt", "service_id date exception_type")
        if weeks is None and changes is None:
            raise FileError(feed.path, "has no dates, in calendar.txt or in calendar_dates.txt")
        # Rows of a service, its first and last day, and a flag for each day of the week.
        self._weeks = np.empty((0, 10), np.int64)
        # Rows of a service, a day, and whether it is added or removed.
        self._changes = np.empty((0, 3), np.int64)
        if weeks is not None:
            span = [weeks.integers(name, _ordinal) for name in ("start_date", "end_date")]
            flags = [weeks.integers(day, one_of(0, 1)) for day in days.split()]
            self._weeks = self._rows(weeks, *span, *flags)
        if changes is not None:
            kinds = changes.integers("exception_type", one_of(_ADDED, _REMOVED))
            self._changes = self._rows(changes, changes.integers("date", _ordinal), kinds)
        dated = {*self._weeks[:, 0].tolist(), *self._changes[:, 0].tolist()}
        if undated := [name for name, number in services.items() if number not in dated]:
            note = "%s: services that are in no calendar, so that their trips never run: %s."
            log.warning(note, feed.path, quote(undated))

    def running(self, day: date) -> Flags:
        """For each service."""
        runs, number = np.zeros(len(self._services), bool), day.toordinal()
        services, firsts, lasts, *flags = self._weeks.T
        runs[services[(firsts <= number) & (number <= lasts) & (flags[day.weekday()] == 1)]] = True
        services, _, kinds = self._changes[self._changes[:, 1] == number].T
        runs[services] = kinds == _ADDED
        return runs

    def in_words(self, near: date) -> str:
        """The dates with service, for one who asked for another."""
        days = self._days()
        if not len(days):
            return "it has none on any date"
        spans = np.split(days, np.flatnonzero(np.diff(days) > _LONGEST_PAUSE_DAYS) + 1)
        texts = [" to ".join(dict.fromkeys(map(_text, span[[0, -1]]))) for span in spans]
        if len(texts) > _SPANS_LISTED:
            texts[_SPANS_LISTED - 1 : -1] = ["..."]
        names = [WEEKDAYS[each][:3] for each in np.unique((days - 1) % 7)]
        weekdays = f" ({', '.join(names)})" if len(names) < 7 else ""
        # An analyst who chose a Monday wants another Monday.
        gaps = days - near.toordinal()
        nearest = days[np.lexsort((abs(gaps), gaps % 7 != 0))[0]]
        example = f"{WEEKDAYS[(nearest - 1) % 7]} {_text(nearest)}"
        return f"it has some on {', '.join(texts)}{weekdays}, such as {example}"

    def _days(self) -> Longs:
        """Those on which any service runs."""
        is_regular = np.zeros(date.max.toordinal() + 1, bool)
        for first, last, *flags in np.unique(self._weeks[:, 1:], axis=0).tolist():
            for day in range(first, first + 7):
                if flags[(day - 1) % 7]:
                    is_regular[day : last + 1 : 7] = True
        for day in np.unique(self._changes[:, 1]).tolist():
            is_regular[day] = self.running(date.fromordinal(day)).any()
        return np.flatnonzero(is_regular)

    def _rows(self, table: FeedTable, *columns: Longs) -> Longs:
        services = table.integers("service_id", lambda name: self._services.get(name, NONE))
        rows: Longs = np.column_stack([services, *columns])[table.good_rows()]
        return rows.compress(rows[:, 0] != NONE, axis=0)


def _ordinal(text: str) -> int:
    if re.fullmatch(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}", text):
        with suppress(ValueError):
            return date.fromisoformat(text).toordinal()
    raise InvalidInputError(f"a date is written as 20260302, not {quote(text)}")


def _text(ordinal: int) -> str:
    return date.fromordinal(ordinal).isoformat()
