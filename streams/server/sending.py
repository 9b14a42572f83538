"""Sends large answers piece by piece, so that clients who never read cannot fill the memory."""

import asyncio

from aiohttp import hdrs, web

from streams.server.work import Quota

PIECE_BYTES = 64 * 2**10
DEADLINE_S = 30.0


async def send_large(
    request: web.Request, answer: web.Response, unsent: Quota
) -> web.StreamResponse:
    """A small one is left to aiohttp."""
    body = answer.body
    if not isinstance(body, bytes) or len(body) <= PIECE_BYTES or request.method == hdrs.METH_HEAD:
        return answer
    # Changes have been applied by now, so their receipts must not be refused.
    with unsent.held(len(body), is_owed=request.path.endswith("/events")):
        response = web.StreamResponse(status=answer.status, headers=answer.headers)
        response.content_length = len(body)
        await response.prepare(request)
        try:
            async with asyncio.timeout(DEADLINE_S):
                for start in range(0, len(body), PIECE_BYTES):
                    await response.write(body[start : start + PIECE_BYTES])
        except (TimeoutError, ConnectionError):
            hang_up(request)
    return response


def hang_up(request: web.Request) -> None:
    if request.transport:
        request.transport.abort()
