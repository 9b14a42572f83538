"""What `sole ingest` logs. A wrong flag spoils every record, so problems are told in sum."""

import logging
import time
from collections.abc import Iterable

from streams.ingest.translator import Translation

logger = logging.getLogger(__name__)

_QUIET_S = 10.0


class Progress:
    def __init__(self, errors_topic: str) -> None:
        self._errors_topic = errors_topic
        self._records = self._unreadable = self._expired = 0
        self._problem: Translation | None = None
        """The first since the last warning."""
        self._quiet_until = 0.0

    def count(self, run: Iterable[Translation]) -> None:
        for each in run:
            self._records += 1
            self._unreadable += each.refusal is not None
            self._expired += each.is_expired
            if each.refusal or each.is_expired:
                self._problem = self._problem or each

    def log_if_due(self) -> None:
        if self._problem is None or time.monotonic() < self._quiet_until:
            return
        record, refusal = self._problem.record, self._problem.refusal
        reason = refusal.message if refusal else "its timestamp is older than --ttl"
        source = f"{record.topic}[{record.partition}] at offset {record.offset}"
        logger.warning("%s: %s. So far: %s", source, reason, self._total())
        self._problem, self._quiet_until = None, time.monotonic() + _QUIET_S

    def log_total(self) -> None:
        logger.info("stopped. In all: %s", self._total())

    def _total(self) -> str:
        return (
            f"{self._records:,} read, {self._unreadable:,} reported on {self._errors_topic}, "
            f"{self._expired:,} older than --ttl"
        )
