from sole.limits import Limits
from streams.messages.parsed import ParsedRecord

def read_record(
    value: bytes | None,
    key: bytes | None,
    limits: Limits,
    queries_only: bool,
    reply_prefix: str | None,
) -> ParsedRecord | None: ...
