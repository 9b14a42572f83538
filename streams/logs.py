"""The logging of a process that is a worker or a server."""

import json
import logging
from datetime import UTC, datetime

from aiokafka.errors import KafkaError

from streams.settings import Settings

_QUIET_S = 10.0


class WithoutRepeats(logging.Filter):
    """While Kafka is down, each of aiokafka's clients would say so ten times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._last_shown: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or not record.name.startswith("aiokafka"):
            return True
        statement = record.pathname, record.lineno
        if record.created - self._last_shown.get(statement, 0) < _QUIET_S:
            return False
        self._last_shown[statement] = record.created
        return True


def is_no_echo(record: logging.LogRecord) -> bool:
    """A producer that fails sets the error on futures of its own too. The partition logs it."""
    error = record.exc_info[1] if record.exc_info else None
    unheard = str(record.msg).startswith("Future exception was never retrieved")
    return not (unheard and isinstance(error, KafkaError))


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def configure_logging(settings: Settings) -> None:
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    layout = "%(asctime)s %(levelname)s %(name)s: %(message)s"
    logging.basicConfig(format=layout, level=max(level, logging.WARNING))
    for handler in logging.getLogger().handlers:
        handler.addFilter(WithoutRepeats())
        handler.addFilter(is_no_echo)
        if settings.log_format == "json":
            handler.setFormatter(JsonLines())
    if (own_logger := logging.getLogger("streams")).level == logging.NOTSET:
        own_logger.setLevel(level)
