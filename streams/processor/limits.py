"""Which limits hold at each offset of the events.

An owner with other settings than the last logs them from where the events end. So a replay, a
standby and a replica refuse just what was refused before, whatever their own settings are.
"""

import sys
from collections.abc import Mapping

from streams.processor.changelog import Entry, Fields, decode, encode_key, encode_value
from streams.settings import Settings

LIMITS_KEY = encode_key("limits")
_NAMES = {
    f"max_{name}" for name in ("id_bytes", "vertices", "facilities", "categories", "record_bytes")
}


class LoggedLimits:
    def __init__(self, settings: Settings, progress: Mapping[bytes, bytes]) -> None:
        self._settings = settings
        self._steps: list[tuple[int, Fields]] = [(0, settings.model_dump(include=_NAMES))]
        if LIMITS_KEY in progress:
            ((_, fields),) = decode({LIMITS_KEY: progress[LIMITS_KEY]})
            self._steps = [(offset, limits) for offset, limits in fields["steps"]]

    def at(self, offset: int) -> tuple[Settings, int]:
        """The settings for that offset, and the next offset at which they change."""
        while self._steps[1:] and self._steps[1][0] <= offset:
            del self._steps[0]
        until = self._steps[1][0] if self._steps[1:] else sys.maxsize
        return self._settings.model_copy(update=self._steps[0][1]), until

    def are_as_in(self, fields: Fields) -> bool:
        return list(self._steps[-1]) == list(fields["steps"][-1])

    def adopt_own(self, offset: int) -> Entry:
        if (own := self._settings.model_dump(include=_NAMES)) != self._steps[-1][1]:
            self._steps.append((offset, own))
        return "progress", LIMITS_KEY, encode_value(steps=self._steps)
