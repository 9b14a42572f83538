"""Errors as responses. A route just raises a `SoleError`, or `RefusedError` if it has the words."""

from aiohttp import web

from sole import LimitExceededError, SoleError
from streams.messages import Refusal, encode_error

_STATUSES = {
    "unauthorized": 401,
    "forbidden": 403,
    "method_not_allowed": 405,
    "limit_exceeded": 413,
    "internal_error": 500,
    "unavailable": 503,
    "security": 503,
    "timeout": 503,
    "records_lost": 503,
}


class BusyError(LimitExceededError):
    """The server is at a limit that others have used up, so the same request may do later."""


class RefusedError(SoleError):
    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.message)
        self.refusal, self.code = refusal, refusal.code


def json_response(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json")


def encode_refusal(refusal: Refusal) -> bytes:
    """An `ErrorReport`. No record stands behind it, which its source says as Kafka would."""
    return encode_error(refusal, "", -1, -1)


def refusal_of(error: SoleError, graph: str | None) -> Refusal:
    if isinstance(error, RefusedError):
        return error.refusal
    return Refusal(error.code, str(error), None, graph)


def status_of(code: str) -> int:
    return 404 if code.startswith("unknown_") else _STATUSES.get(code, 400)


def is_passing(error: SoleError) -> bool:
    """Whether the same request may do later."""
    return isinstance(error, BusyError) or status_of(error.code) == 503


def error_response(error: SoleError, graph: str | None = None) -> web.Response:
    status = 429 if isinstance(error, BusyError) else status_of(error.code)
    response = json_response(encode_refusal(refusal_of(error, graph)), status)
    if response.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    elif is_passing(error):
        response.headers["Retry-After"] = "1"
    return response


def refused(code: str, message: str) -> RefusedError:
    return RefusedError(Refusal(code, message))
