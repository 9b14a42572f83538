"""The errors that only a stream can have, beside those of `sole`."""

from sole.errors import SoleError


class UnknownGraphError(SoleError, LookupError):
    """No graph has been defined under this id, or it has been dropped."""

    code = "unknown_graph"


class RecordsLostError(SoleError):
    """Kafka deleted events before a worker had read them, so an answer might be wrong."""

    code = "records_lost"


class UnavailableError(SoleError, ConnectionError):
    """Kafka cannot be reached, lacks the topics, or did not take a record."""

    code = "unavailable"


class SecurityError(UnavailableError):
    """Kafka refused the login, or a certificate is unusable. A retry does not help."""

    code = "security"


class WorkerError(SoleError):
    """A worker cannot go on until someone steps in. Starting it again does not help."""


class NoAnswerError(SoleError, TimeoutError):
    """No answer or receipt came in time. Unlike a refused change, this one may still apply."""

    code = "timeout"
