from sole.limits import Limits
from streams.messages.incoming import Message
from streams.messages.refusals import Refusal

class PlainRecord:
    @property
    def graph(self) -> str: ...
    @property
    def is_array(self) -> bool: ...
    @property
    def message_count(self) -> int: ...
    @property
    def items(self) -> list[Message | Refusal]: ...

def read_plain(
    value: bytes | None, key: bytes | None, limits: Limits, queries_only: bool
) -> PlainRecord | None: ...
