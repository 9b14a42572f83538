"""Reads Protobuf messages by a registry's schema, with no generated classes."""

from base64 import b64decode
from collections.abc import Callable
from datetime import UTC
from io import BytesIO
from typing import Any

# It also loads the files that a registry takes as known, such as google/type/latlng.proto.
import confluent_kafka.schema_registry.protobuf  # noqa: F401
from confluent_kafka.schema_registry.common.serde import SchemaId
from google.protobuf import descriptor_pool, json_format, message_factory
from google.protobuf.descriptor_pb2 import FileDescriptorProto

_ANY_HEADER = bytes(5)


def protobuf_reader(schema: str, imports: dict[str, str]) -> Callable[[bytes], object]:
    """Each schema is a `FileDescriptorProto` in base64."""
    pool = descriptor_pool.DescriptorPool()
    added: set[str] = set()

    def add(name: str, text: str | None) -> Any:
        if text is None:
            known = descriptor_pool.Default().FindFileByName(name)
            file = FileDescriptorProto.FromString(known.serialized_pb)
        else:
            file = FileDescriptorProto.FromString(b64decode(text))
        file.name = name
        added.add(name)
        for each in file.dependency:
            if each not in added:
                add(each, imports.get(each))
        pool.Add(file)
        return file

    file = add("schema", schema)

    def read(data: bytes) -> object:
        # The bytes first say which of the file's messages they are, by its position.
        header = SchemaId("PROTOBUF")
        body = header.from_bytes(BytesIO(_ANY_HEADER + data)).read()
        names, choices = [file.package] if file.package else [], file.message_type
        for index in header.message_indexes or ():
            names.append(choices[index].name)
            choices = choices[index].nested_type
        kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names)))
        return _plain(kind.FromString(body))

    return read


def _plain(message: Any) -> object:
    """A zero is never sent, so a field that cannot tell zero from unset counts as zero."""
    kind = message.DESCRIPTOR
    if kind.full_name == "google.protobuf.Timestamp":
        return message.ToDatetime(UTC)
    if kind.file.name == "google/protobuf/wrappers.proto":
        return message.value
    if kind.file.name == "google/protobuf/struct.proto":
        return json_format.MessageToDict(message)
    return {
        field.name: _field(field, getattr(message, field.name))
        for field in kind.fields
        if not field.has_presence or message.HasField(field.name)
    }


def _field(field: Any, value: Any) -> object:
    if not field.is_repeated:
        return _item(field, value)
    if field.message_type and field.message_type.GetOptions().map_entry:
        entry = field.message_type.fields_by_name["value"]
        return {str(key): _item(entry, each) for key, each in value.items()}
    return [_item(field, each) for each in value]


def _item(field: Any, value: Any) -> object:
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return _plain(value) if field.message_type else value
