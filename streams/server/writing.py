"""A request's changes on their way to be applied, and their receipts on the way back.

Callers' ids may repeat or be missing, so each change travels under an id of the server's own.
"""

from typing import NamedTuple

from sole import InvalidInputError
from streams.client.replies import Reply
from streams.client.requests import Request
from streams.messages import ErrorReport, Id, Message, Refusal
from streams.server.bodies import as_messages, read_items
from streams.server.failures import encode_refusal, status_of
from streams.server.served import Served

OPS = ("add", "update", "remove", "edges", "close", "reopen", "traffic", "graph", "drop", "tick")


class Changes(NamedTuple):
    request: Request
    senders_ids: list[Id | Refusal | None]
    """For each message in turn, its sender's id for it, or why it is not in the request."""
    is_array: bool

    @classmethod
    def read(cls, body: bytes, graph: str, graphs: Served) -> "Changes":
        items, is_array = read_items(body, graph, graphs.settings)
        messages = list(map(_if_change, as_messages(items, graph, graphs.settings)))
        valid = [
            item
            for item, message in zip(items, messages, strict=True)
            if not isinstance(message, Refusal)
        ]
        ids = [each if isinstance(each, Refusal) else each.id for each in messages]
        return cls(graphs.writer.changes(graph, valid), ids, is_array)

    def encode(self, replies: list[Reply]) -> tuple[bytes, int]:
        """The response's body and status."""
        texts, status, remaining = [], 200, iter(replies)
        for id in self.senders_ids:
            if isinstance(id, Refusal):
                texts.append(encode_refusal(id))
                status = status_of(id.code)
            else:
                reply = next(remaining).model_copy(update={"id": id})
                texts.append(reply.model_dump_json(exclude={"facility"}, warnings=False).encode())
                status = status_of(reply.code) if isinstance(reply, ErrorReport) else 200
        return (b"[%b]" % b",".join(texts), 200) if self.is_array else (texts[0], status)


def _if_change(message: Message | Refusal) -> Message | Refusal:
    if isinstance(message, Refusal) or message.op in OPS:
        return message
    reason = f"{message.op!r} is not among the events that a server takes: {', '.join(OPS)}"
    return Refusal.to(message, InvalidInputError.code, reason)
