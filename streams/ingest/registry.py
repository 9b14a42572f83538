"""Readers for the schemas in a schema registry. It needs the extra `registry`."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from io import BytesIO
from typing import Any, TypeVar

import fastavro
import httpx2
from confluent_kafka.schema_registry import AsyncSchemaRegistryClient, Schema
from confluent_kafka.schema_registry.error import SchemaRegistryError
from pydantic_core import from_json

from sole.checks.ids import quote
from sole.errors import InvalidInputError
from streams.errors import SecurityError, UnavailableError
from streams.ingest.protobuf import protobuf_reader
from streams.settings import Settings

logger = logging.getLogger(__name__)

T = TypeVar("T")
Reader = Callable[[bytes], object]

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 10.0
_NOT_FOUND = {40401, 40402, 40403}  # A subject, a version, a schema. A wrong address gives 404.
_BUSY = {HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS}


class Registry:
    def __init__(self, url: str, schema_type: str, settings: Settings) -> None:
        self.schema_type = schema_type
        self._name = f"the schema registry at {quote(url)}"
        # Protobuf schemas then come compiled, so no protoc is needed.
        self._form = "serialized" if schema_type == "PROTOBUF" else None
        self._readers: dict[int, Reader] = {}
        options = {"url": url, "max.retries": 0, "timeout": settings.connect_timeout_ms / 1000}
        if password := settings.registry_password:
            login = f"{settings.registry_username}:{password.get_secret_value()}"
            options["basic.auth.user.info"] = login
        self._client = AsyncSchemaRegistryClient(options)

    async def aclose(self) -> None:
        await self._client.aclose()

    async def reader(self, schema_id: int) -> Reader:
        """Waits while the registry is down. `InvalidInputError` blames the record, and only it."""
        if schema_id not in self._readers:
            self._readers[schema_id] = await self._new_reader(schema_id)
        return self._readers[schema_id]

    async def _new_reader(self, schema_id: int) -> Reader:
        name = f"schema {schema_id}"
        schema = await self._ask(name, self._client.get_schema, schema_id, fmt=self._form)
        if (kind := str(schema.schema_type)) != self.schema_type:
            raise InvalidInputError(f"{name} is for --format {kind.lower()}")
        if kind == "JSON":
            return from_json
        imports: dict[str, str] = {}
        await self._gather_imports(schema, imports)
        build = _avro_reader if kind == "AVRO" else protobuf_reader
        try:
            return build(str(schema.schema_str), imports)
        except Exception as error:
            raise InvalidInputError(f"{name} cannot be used: {error!r}") from None

    async def _gather_imports(self, schema: Schema, imports: dict[str, str]) -> None:
        """Each comes after those that it imports itself."""
        for each in schema.references or ():
            if (name := str(each.name)) not in imports:
                which = each.subject, each.version
                found = await self._ask(
                    quote(name), self._client.get_version, *which, deleted=True, fmt=self._form
                )
                await self._gather_imports(found.schema, imports)
                imports[name] = str(found.schema.schema_str)

    async def _ask(self, what: str, call: Callable[..., Awaitable[T]], *args: Any, **how: Any) -> T:
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                return await call(*args, **how)
            except httpx2.TransportError as error:
                problem = repr(error)
            except SchemaRegistryError as error:
                self._raise_if_lasting(what, error)
                problem = f"HTTP {error.http_status_code}"
            except (ValueError, AttributeError):  # The answer is not a JSON object.
                raise UnavailableError(f"{self._name} sent no schema; check --registry") from None
            logger.warning("waiting for %s: %s", self._name, problem)
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _raise_if_lasting(self, what: str, error: SchemaRegistryError) -> None:
        """The answer's text is left out, since a proxy may echo the login in it."""
        status = error.http_status_code
        if error.error_code in _NOT_FOUND:
            raise InvalidInputError(f"the schema registry has no {what}") from None
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise SecurityError(
                f"{self._name} refused to give {what} (HTTP {status}); "
                "check SOLE_REGISTRY_USERNAME and SOLE_REGISTRY_PASSWORD"
            ) from None
        if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _BUSY:
            raise UnavailableError(f"{self._name} gave HTTP {status}; check --registry") from None


def _avro_reader(schema: str, imports: dict[str, str]) -> Reader:
    named: dict[str, Any] = {}
    for each in imports.values():
        fastavro.parse_schema(json.loads(each), named)
    parsed = fastavro.parse_schema(json.loads(schema), named)
    return lambda data: fastavro.schemaless_reader(BytesIO(data), parsed, None)
