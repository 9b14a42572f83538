"""The day and the hours in which trips start."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option

EXAMPLE = "2026-03-02 08:00-09:00"

_DAY_MINUTES = 24 * 60
_LONGEST_NIGHT_MINUTES = 12 * 60  # A longer one may be a slip, as in 11:00-01:00 for 13:00.
_CLOCK = r"([0-3]?[0-9]|4[0-7]):([0-5][0-9])"
_WINDOW = re.compile(
    rf"([12][0-9]{{3}}-[0-9]{{2}}-[0-9]{{2}})(?:T|\s+){_CLOCK}\s*[-\N{{EN DASH}}]\s*{_CLOCK}"
    r"(?:\s+(\S+))?"
)


class Window(NamedTuple):
    """It holds its start, but not its end."""

    day: date
    start: int
    """On the clock, in minutes from the day's midnight."""
    end: int
    zone: ZoneInfo | None = None

    @classmethod
    def parse(cls, text: object) -> "Window":
        """An end before the start is on the next day, if that makes the window a short one.

        >>> window = Window.parse("2026-03-02 23:30 - 0:30")
        >>> str(window), window.end - window.start
        ('2026-03-02 23:30-00:30', 60)
        """
        day = None
        if found := _WINDOW.fullmatch(text.strip() if isinstance(text, str) else ""):
            with suppress(ValueError):
                day = date.fromisoformat(found[1])
        if found is None or day is None:
            raise InvalidInputError(
                f"{option('when')} is a date and two times, as in {quote(EXAMPLE)}, "
                f"not {quote(text)}"
            )
        start, end = (60 * int(found[at]) + int(found[at + 1]) for at in (2, 4))
        if 0 < end + _DAY_MINUTES - start <= _LONGEST_NIGHT_MINUTES:
            end += _DAY_MINUTES
        if not 0 < end - start <= _DAY_MINUTES:
            raise InvalidInputError(
                f"{option('when')} must end after it starts, and within a day, not {quote(text)}; "
                "for a long window past midnight, write 05:00-25:00, say"
            )
        return cls(day, start, end, zone_named(found[6]) if found[6] else None)

    def __str__(self) -> str:
        is_night = self.start <= _DAY_MINUTES < self.end <= self.start + _LONGEST_NIGHT_MINUTES
        end = self.end - _DAY_MINUTES * is_night
        return f"{self.day} {_clock(self.start)}-{_clock(end)} {self.zone or ''}".rstrip()

    def instants(self, zone: ZoneInfo) -> tuple[int, int]:
        """Its start and its end, in seconds since 1970."""
        midnight = datetime.combine(self.day, time(), self.zone or zone)
        start, end = (midnight + timedelta(minutes=each) for each in (self.start, self.end))
        return int(start.timestamp()), int(end.timestamp())


def day_start(day: date, zone: ZoneInfo) -> int:
    """GTFS counts from 12 hours before noon, which is not midnight on a day when clocks change."""
    return int(datetime.combine(day, time(12), zone).timestamp()) - 12 * 3600


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        problem = f"{quote(name)} is no known time zone; write one like 'Europe/Helsinki'"
        raise InvalidInputError(problem) from None
