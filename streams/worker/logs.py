"""Sets up a worker's logging, unless the program that runs it has done so."""

import logging

_QUIET_S = 10.0


class WithoutRepeats(logging.Filter):
    """While Kafka is down, each of aiokafka's clients would say so ten times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._last_shown: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        statement = record.pathname, record.lineno
        if record.created - self._last_shown.get(statement, 0) < _QUIET_S:
            return False
        self._last_shown[statement] = record.created
        return True


def configure_logging() -> None:
    handler = logging.StreamHandler()
    handler.addFilter(WithoutRepeats())
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(name)s: %(message)s", handlers=[handler]
    )
    if (own_logger := logging.getLogger("streams")).level == logging.NOTSET:
        own_logger.setLevel(logging.INFO)
