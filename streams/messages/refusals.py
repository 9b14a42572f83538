"""Why a message was refused, in words that stay short whatever was sent."""

from dataclasses import dataclass
from typing import Self

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sole.checks.ids import quote, shorten
from sole.errors import SoleError, UnknownVertexError
from sole.places import Place
from streams.messages.base import BaseMessage, Id

_INGEST = "write to a topic of your own, and follow that with `sole ingest`"
_MISTAKES_SHOWN = 3
_MISTAKES_READ = 20_000  # Pydantic lists all of them or none, at about a kilobyte each.


@dataclass(frozen=True, slots=True)
class Refusal:
    """Stands in for a message that cannot be applied, with as much of its ids as was readable."""

    code: str
    message: str
    id: Id | None = None
    graph: str | None = None
    facility: Id | None = None
    """Set only where a change, which did apply, took away this facility's vertex."""
    place: Place | None = None
    """Where that facility stood, if along an edge."""
    about: Id | None = None
    """The facility that the message names."""
    reply_to: str | None = None

    @classmethod
    def of(cls, message: BaseMessage, error: SoleError) -> Self:
        vertex, reason = getattr(message, "vertex", None), str(error)
        if isinstance(error, UnknownVertexError) and vertex is not None:
            reason = f"graph {quote(message.graph)} has no vertex {quote(vertex)}"
        return cls.to(message, error.code, reason)

    @classmethod
    def to(cls, message: BaseMessage, code: str, reason: str) -> Self:
        about = getattr(message, "facility", None)
        return cls(code, reason, message.id, message.graph, about=about, reply_to=message.reply_to)


def describe(error: ValidationError) -> str:
    """The first few mistakes in one message, each with the name of its field."""
    if error.error_count() > _MISTAKES_READ:
        return f"{error.error_count():,} fields are unknown or invalid"
    mistakes = error.errors(include_url=False)
    # A mistyped name also shows as a missing field, but the unknown one explains it.
    mistakes.sort(key=lambda mistake: mistake["type"] != "extra_forbidden")
    text = "; ".join(_describe_mistake(mistake) for mistake in mistakes[:_MISTAKES_SHOWN])
    unshown = len(mistakes) - _MISTAKES_SHOWN
    return f"{text}; and {unshown:,} more" if unshown > 0 else text


def _describe_mistake(mistake: ErrorDetails) -> str:
    value = mistake["input"]
    context = mistake.get("ctx", {})
    path = mistake["loc"][1:]  # The first step is the message's op.
    if path[:1] == ("query",):
        path = ("query", *path[2:])  # As is the step into a watch's query.
    elif path[:1] in (("source",), ("target",)):
        path = (path[0], *path[2:])  # And the form of a distance's end,
    elif path[:1] == ("entrances",):
        path = (*path[:2], *path[3:])  # or of an entrance.
    match mistake["type"]:
        case "decay":
            return mistake["msg"]
        case "json_invalid" if value[:1] == b"\0":
            return f"the value starts with a schema registry's header, not with JSON; {_INGEST}"
        case "json_invalid":
            return f"not valid JSON: {context['error']}"
        case "union_tag_not_found" if "payload" in value:
            return (
                "the value is a Kafka Connect envelope, with 'schema' and 'payload': "
                f"set value.converter.schemas.enable=false, or {_INGEST}"
            )
        case "union_tag_not_found":
            return "missing field 'op'" + (" in the query" if path else "")
        case "union_tag_invalid":
            ops = context["expected_tags"].replace("'", "")
            return f"unknown op {shorten(quote(value['op']), 40)}; expected one of {ops}"
        case "dict_type" if not path:
            return f"a message must be a JSON object, not {_show(value)}"
        case "extra_forbidden":
            return f"unknown field {quote(path[-1])}" + (f" in the {path[0]}" if path[1:] else "")
        case "too_short" if path == ("entrances",):
            return "entrances must hold at least one location"
        case "missing" if len(path) == 1:
            return f"missing field {quote(path[0])}"
    if not path:
        return mistake["msg"]
    field = f"{path[0]}{''.join(f'[{quote(step)}]' for step in path[1:])}"
    if mistake["type"] == "missing":
        return f"{field} is missing"
    if mistake["msg"].startswith("Input should"):
        return f"{mistake['msg'].replace('Input', field, 1)}, not {_show(value)}"
    return f"{field}: {mistake['msg']}"


def _show(value: object) -> str:
    """A parsed value in JSON's words rather than Python's."""
    match value:
        case None:
            return "null"
        case bool():
            return str(value).lower()
        case list():
            return "an array"
        case dict():
            return "an object"
    return quote(value)
