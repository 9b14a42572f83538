"""Turns a record's key and value into plain Python values."""

from typing import TYPE_CHECKING

from pydantic_core import from_json

from sole.checks.ids import quote
from sole.errors import InvalidInputError

if TYPE_CHECKING:
    from streams.ingest.registry import Registry

_MAGIC_BYTE = b"\0"
_HEADER_BYTES = 5  # The magic byte, and the schema's id.


async def decode_key(key: bytes | None, registry: "Registry | None") -> object:
    if not key:
        return None
    if key.startswith((_MAGIC_BYTE, b'"', b"{")):
        return await _decode(key, "key", registry)
    try:
        return key.decode()
    except UnicodeDecodeError:
        raise InvalidInputError(f"the key is not UTF-8 text: {quote(key)}") from None


async def decode_value(value: bytes, registry: "Registry | None") -> object:
    if registry and registry.schema_type != "JSON" and not _has_header(value):
        raise InvalidInputError(
            "the value lacks a schema registry's header; if it is JSON, give --format json"
        )
    return await _decode(value, "value", registry)


def _has_header(data: bytes) -> bool:
    return data.startswith(_MAGIC_BYTE) and len(data) >= _HEADER_BYTES


async def _decode(data: bytes, part: str, registry: "Registry | None") -> object:
    if _has_header(data):
        schema_id = int.from_bytes(data[1:_HEADER_BYTES])
        if registry is None:
            raise InvalidInputError(
                f"the {part} starts with a schema registry's header, for schema {schema_id}; "
                "give --registry, and --format avro, protobuf or json"
            )
        read = await registry.reader(schema_id)
        try:
            return read(data[_HEADER_BYTES:])
        except Exception as error:  # What the decoders raise depends on where the bytes go wrong.
            raise InvalidInputError(
                f"the {part} does not fit schema {schema_id}: {error!r}"
            ) from None
    try:
        found = from_json(data)
    except ValueError as error:
        raise InvalidInputError(f"the {part} is not valid JSON: {error}") from None
    is_from_connect = isinstance(found, dict) and found.keys() == {"schema", "payload"}
    return found["payload"] if is_from_connect else found
