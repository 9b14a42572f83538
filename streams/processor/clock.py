"""Time as the events' timestamps tell it, so that a replay sees it pass in the same way."""

from dataclasses import dataclass

_LEAP_MS = 365 * 24 * 3_600_000


@dataclass(slots=True)
class LogClock:
    """Never runs backwards. A leap of over a year, either way, is a wrong clock and takes no time.

    Otherwise one timestamp in nanoseconds would end every upload, and then stop time for good.
    """

    latest_ms: int = 0
    """The latest timestamp since the last leap."""
    skew_ms: int = 0
    """What makes up for all the leaps."""

    @property
    def now_ms(self) -> int:
        return self.latest_ms + self.skew_ms

    def observe(self, timestamp_ms: int) -> bool:
        """Whether time has passed."""
        step_ms = timestamp_ms - self.latest_ms
        if abs(step_ms) > _LEAP_MS:
            self.latest_ms = timestamp_ms
            self.skew_ms -= step_ms
        elif step_ms > 0:
            self.latest_ms = timestamp_ms
            return True
        return False
