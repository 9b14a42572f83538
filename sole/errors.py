"""What a refused call raises. Each `code` is the one that `sole.errors` records carry."""


class SoleError(Exception):
    """The base of every error. A call that raises one has changed nothing."""

    code = "error"


class InvalidInputError(SoleError, ValueError):
    """An argument has the wrong type or lies outside its range."""

    code = "invalid_message"


class UnknownVertexError(SoleError, LookupError):
    """The graph has no such vertex."""

    code = "unknown_vertex"


class TooFarError(SoleError, LookupError):
    """No vertex lies within the maximum snap distance of a latitude and longitude."""

    code = "too_far"


class UnknownEdgeError(SoleError, LookupError):
    """The graph has no edge between two of its vertices, or no arc in that direction."""

    code = "unknown_edge"


class UnknownFacilityError(SoleError, LookupError):
    """There is no such facility, or it stands on another vertex than the one named."""

    code = "unknown_facility"


class UnknownWatchError(SoleError, LookupError):
    """There is no such watch, or it has ended."""

    code = "unknown_watch"


class LimitExceededError(SoleError):
    """The call would pass one of the `Limits`."""

    code = "limit_exceeded"


class SumOverflowError(SoleError, OverflowError):
    """The weights that reach a vertex combine to more than a float can hold."""

    code = "overflow"
