"""Who may ask what. Every request passes here, and every error leaves from here."""

import hmac
import logging
import time
from collections import Counter
from functools import cache, lru_cache
from hashlib import sha256
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import Histogram
from pydantic import SecretStr

from sole import InvalidInputError, SoleError
from sole.checks.ids import quote
from streams.labels import GraphLabels
from streams.server.failures import error_response, refused
from streams.server.sending import send_large
from streams.server.work import Quota
from streams.settings import Settings

logger = logging.getLogger(__name__)

_WITHOUT_DATA = frozenset({"/", "/livez", "/health", "/openapi.json"})
_FOR_PROBES = frozenset({"/livez", "/health", "/metrics"})  # They come by any address.
_ASSETS = "/assets/"
_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, Last-Event-ID",
    "Access-Control-Max-Age": "600",
}


class _WithoutRequests(logging.Filter):
    """aiohttp quotes the line that it cannot parse, and that may be the one with the token."""

    def filter(self, record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


logger.addFilter(_WithoutRequests())


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_exposure(settings: Settings, host: str, is_public: bool) -> None:
    if not (is_loopback(host) or settings.read_token or is_public):
        raise InvalidInputError(
            f"at {quote(host)} other machines could read every graph; "
            "set SOLE_READ_TOKEN, or give --public if that is meant"
        )


class Guards:
    """`host` is where the server listens."""

    def __init__(self, settings: Settings, host: str) -> None:
        self.statuses = Counter[int]()
        self.answers = Counter[str]()
        """By the label of their graph."""
        self._labels = GraphLabels()
        self.latency = Histogram(
            "sole_serve_latency_seconds",
            "Until the answer is ready.",
            ["route"],
            registry=None,
            buckets=_BUCKETS_S,
        )
        self._latency_of = cache(self._latency_by_route)
        self._read_digest = _digest_of(settings.read_token)
        self._write_digest = _digest_of(settings.write_token)
        self._unsent = Quota("bytes of unread answers", settings.max_answer_bytes)
        self._origins = settings.origins
        self._hosts = settings.hosts
        # A hostile page can point a name of its own at loopback, and would then count as its owner.
        self._checks_host = is_loopback(host) or bool(self._hosts)
        self._is_own_host = lru_cache(64)(self._names_this_server)

    def middleware(self) -> Middleware:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                if not request.raw_path.isascii():
                    _check_text(request.raw_path)
                if self._checks_host and request.path not in _FOR_PROBES:
                    self._check_host(request)
                if request.method == hdrs.METH_OPTIONS:
                    return self._preflight(request)
                if self._read_digest:
                    self._check_reader(request)
                started = time.perf_counter()
                response = await handler(request)
                if type(response) is web.Response:
                    if response.status == 200 and (graph := request.match_info.get("graph")):
                        latency = self._latency_of(request.match_info.handler)
                        latency.observe(time.perf_counter() - started)
                        self.answers[self._labels.of(graph)] += 1
                    return await send_large(request, response, self._unsent)
                return response
            except SoleError as error:
                return error_response(error, request.match_info.get("graph"))
            except web.HTTPClientError as error:
                return _in_our_words(error, request)
            except (web.HTTPException, ConnectionError):
                raise
            except Exception as error:
                logger.exception("%s %s failed", request.method, quote(request.path))
                reason = f"the server failed with {type(error).__name__}; its log has the details"
                return error_response(refused("internal_error", reason))

        return guard

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        self.statuses[response.status] += 1
        headers = response.headers
        headers.setdefault("Content-Security-Policy", _POLICY)
        headers.setdefault(hdrs.CACHE_CONTROL, "no-store")
        headers["X-Content-Type-Options"] = "nosniff"
        headers[hdrs.SERVER] = "sole"
        if self._origins:
            headers.add(hdrs.VARY, "Origin")
            if (origin := request.headers.get(hdrs.ORIGIN)) in self._origins:
                headers[hdrs.ACCESS_CONTROL_ALLOW_ORIGIN] = origin
                headers[hdrs.ACCESS_CONTROL_EXPOSE_HEADERS] = hdrs.RETRY_AFTER

    def _latency_by_route(self, handler: Handler) -> Histogram:
        return self.latency.labels(handler.__name__.lstrip("_"))

    def check_writer(self, request: web.Request) -> None:
        if not self._write_digest:
            raise refused(
                "forbidden", "this server is read-only, since SOLE_WRITE_TOKEN is not set"
            )
        origin = request.headers.get(hdrs.ORIGIN)
        host = request.headers.get(hdrs.HOST, "").lower()
        own = f"http://{host}", f"https://{host}"  # A proxy in front may speak TLS.
        if origin is not None and origin not in own and origin not in self._origins:
            raise _foreign(origin)
        if not hmac.compare_digest(_presented(request), self._write_digest):
            raise refused("unauthorized", "give SOLE_WRITE_TOKEN as `Authorization: Bearer TOKEN`")

    def _check_reader(self, request: web.Request) -> None:
        if request.path in _WITHOUT_DATA or request.path.startswith(_ASSETS):
            return
        digest = _presented(request)
        is_reader = hmac.compare_digest(digest, self._read_digest)
        if not is_reader | hmac.compare_digest(digest, self._write_digest):
            raise refused("unauthorized", "give SOLE_READ_TOKEN as `Authorization: Bearer TOKEN`")

    def _check_host(self, request: web.Request) -> None:
        host = request.headers.get(hdrs.HOST)
        if host is not None and not self._is_own_host(host):
            reason = f"the host {quote(host)} is not this server's, nor in SOLE_ALLOWED_HOSTS"
            raise refused("forbidden", reason)

    def _names_this_server(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return "@" not in host and (is_loopback(name) or name in self._hosts)

    def _preflight(self, request: web.Request) -> web.Response:
        if (origin := request.headers.get(hdrs.ORIGIN, "")) not in self._origins:
            raise _foreign(origin)
        return web.Response(status=204, headers=_PREFLIGHT)


def _check_text(address: str) -> None:
    try:
        address.encode()
    except UnicodeEncodeError:
        raise refused(InvalidInputError.code, "the address is not in UTF-8") from None


def _digest_of(token: SecretStr | None) -> bytes:
    """Digests are what is compared, so that the time taken tells not even a token's length."""
    return sha256(token.get_secret_value().encode()).digest() if token else b""


def _presented(request: web.Request) -> bytes:
    scheme, _, token = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    token = token.strip() if scheme.lower() == "bearer" else ""
    return sha256(token.encode(errors="replace")).digest()


def _foreign(origin: str) -> SoleError:
    return refused("forbidden", f"the origin {quote(origin)} is not in SOLE_ALLOWED_ORIGINS")


def _in_our_words(error: web.HTTPClientError, request: web.Request) -> web.Response:
    if isinstance(error, web.HTTPMethodNotAllowed):
        allowed = ", ".join(sorted(error.allowed_methods))
        response = error_response(refused("method_not_allowed", f"this route takes {allowed}"))
        response.headers[hdrs.ALLOW] = allowed
        return response
    if isinstance(error, web.HTTPNotFound):
        reason = f"there is no route {quote(request.path)}; /openapi.json lists them"
        return error_response(refused("unknown_route", reason))
    response = error_response(InvalidInputError(error.reason))
    response.set_status(error.status)
    return response
