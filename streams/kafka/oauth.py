"""Tokens for OAUTHBEARER, by OAuth 2's client credentials grant (RFC 6749, section 4.4)."""

import asyncio
import json
import threading
import time
from base64 import b64encode
from functools import cache
from http.client import HTTPException
from urllib.parse import quote_plus, urlencode
from urllib.request import Request, urlopen

from aiokafka.abc import AbstractTokenProvider

from streams.settings import Settings

_USED_SHARE = 0.8  # of a token's lifetime
_PAUSE_S = 2.0  # after a failure, so that the connections that wait do not each ask in turn


class TokenError(OSError):
    """To aiokafka it is a connection that failed, and so is tried again."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Clients in any thread share it, since each of their connections needs a token."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._token, self._expires_at, self._ask_at = "", 0.0, 0.0
        self._failure: Exception | None = None

    async def token(self) -> str:
        return await asyncio.to_thread(self._fresh_token)

    def forget(self) -> None:
        """After Kafka has refused the token."""
        self._ask_at = 0.0

    def _fresh_token(self) -> str:
        with self._lock:
            if (now := time.time()) >= self._ask_at:
                try:
                    answer = json.loads(self._ask())
                    self._token, self._failure = answer["access_token"], None
                    lifetime_s = float(answer.get("expires_in", 0))
                    self._expires_at, self._ask_at = (
                        now + lifetime_s,
                        now + _USED_SHARE * lifetime_s,
                    )
                except (OSError, HTTPException, ValueError, KeyError, TypeError) as error:
                    self._failure, self._ask_at = error, time.time() + _PAUSE_S
            if (failure := self._failure) and time.time() >= self._expires_at:
                raise TokenError(f"no token from SOLE_SASL_TOKEN_URL: {failure}") from failure
            return self._token

    def _ask(self) -> bytes:
        settings = self._settings
        assert settings.sasl_token_url
        assert settings.sasl_password
        scope = {"scope": settings.sasl_scope} if settings.sasl_scope else {}
        form = urlencode({"grant_type": "client_credentials", **scope})
        login = settings.sasl_username or "", settings.sasl_password.get_secret_value()
        basic = b64encode(":".join(map(quote_plus, login)).encode()).decode()
        request = Request(settings.sasl_token_url, form.encode())
        request.add_unredirected_header("Authorization", f"Basic {basic}")
        with urlopen(request, timeout=settings.connect_timeout_ms / 1000) as response:
            return bytes(response.read())


tokens_for = cache(Tokens)
