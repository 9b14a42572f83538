"""Reads a request's body into messages, within the limits."""

import asyncio
from typing import Any

from aiohttp import hdrs, web
from pydantic_core import from_json, to_json

from sole import InvalidInputError, LimitExceededError
from sole.checks.ids import quote
from streams.errors import NoAnswerError
from streams.messages import Message, Refusal, parse_record
from streams.settings import Settings

_BODY_S = 30.0


async def read_body(request: web.Request, limit_bytes: int) -> bytes:
    def check(size_bytes: int) -> None:
        if size_bytes > limit_bytes:
            raise LimitExceededError(f"the body has more than the limit of {limit_bytes:,} bytes")

    check(request.content_length or 0)
    if request.headers.get(hdrs.CONTENT_ENCODING, "identity") != "identity":
        raise InvalidInputError("the body must not be compressed")
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_S):
            while chunk := await request.content.readany():
                check(len(body) + len(chunk))
                body += chunk
    except TimeoutError:
        raise NoAnswerError(f"the body did not come in {_BODY_S:g} s") from None
    return bytes(body)


def read_items(body: bytes, graph: str, settings: Settings) -> tuple[list[Any], bool]:
    """The body's JSON values, and whether they came as an array. Each may leave out `graph`."""
    try:
        value = from_json(body)
    except ValueError as error:
        raise InvalidInputError(f"not valid JSON: {error}") from None
    items = value if isinstance(value, list) else [value]
    if len(items) > settings.max_batch:
        raise LimitExceededError(
            f"the array has {len(items):,} messages, more than the limit of {settings.max_batch:,}"
        )
    for item in items:
        if isinstance(item, dict):
            item.setdefault("graph", graph)
    return items, items is value


def as_messages(items: list[Any], graph: str, settings: Settings) -> list[Message | Refusal]:
    messages = parse_record(to_json(items), graph.encode(), settings.limits).items
    assert len(messages) == len(items), "no batch is large enough to be refused whole"
    for position, message in enumerate(messages):
        if message.graph not in (graph, None):  # The parser's own words are about a record's key.
            reason = f"the address names graph {quote(graph)}, not {quote(message.graph)}"
            messages[position] = Refusal(InvalidInputError.code, reason, message.id, message.graph)
    return messages
