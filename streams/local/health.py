"""`python -m streams.local.health` succeeds if the worker on SOLE_HTTP_PORT is ready.

It is the health check for an image that has no curl.
"""

import sys
from contextlib import closing
from http.client import HTTPConnection, HTTPException

from streams.settings import DEFAULT_HTTP_PORT, Settings

_TIMEOUT_SECONDS = 10
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def main() -> None:
    settings = Settings()
    host = _LOOPBACK_FOR.get(settings.http_host, settings.http_host)
    port = DEFAULT_HTTP_PORT if settings.http_port is None else settings.http_port
    try:
        with closing(HTTPConnection(host, port, timeout=_TIMEOUT_SECONDS)) as worker:
            worker.request("GET", "/readyz")
            response = worker.getresponse()
            if response.status != 200:
                sys.exit(response.read().decode(errors="replace").strip())
    except (HTTPException, OSError) as error:
        sys.exit(f"no worker answers on port {port} of {host}: {error}")


if __name__ == "__main__":
    main()
