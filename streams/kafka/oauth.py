"""Tokens for OAUTHBEARER, by OAuth 2's client credentials grant (RFC 6749, section 4.4)."""

import asyncio
import json
import threading
import time
from base64 import b64encode
from functools import cache
from urllib.parse import quote_plus, urlencode
from urllib.request import Request, urlopen

from aiokafka.abc import AbstractTokenProvider

from streams.settings import Settings

_USED_SHARE = 0.8  # of a token's lifetime


class TokenError(OSError):
    """To aiokafka it is a connection that failed, and so is tried again."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Clients in any thread share it, since each of their connections needs a token."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._token, self._renew_at = "", 0.0

    async def token(self) -> str:
        return await asyncio.to_thread(self._fresh_token)

    def _fresh_token(self) -> str:
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                try:
                    answer = json.loads(self._ask())
                    self._token = answer["access_token"]
                    self._renew_at = now + _USED_SHARE * float(answer.get("expires_in", 0))
                except (OSError, ValueError, KeyError, TypeError) as error:
                    raise TokenError(f"no token from SOLE_SASL_TOKEN_URL: {error}") from error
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
