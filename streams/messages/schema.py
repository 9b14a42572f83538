"""The messages as JSON Schema and as an AsyncAPI document, both generated from their models."""

from importlib.metadata import version
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from streams.messages import (
    ClosuresAnswer,
    DistanceAnswer,
    ErrorReport,
    MembersAnswer,
    Message,
    Query,
    Question,
    Receipt,
    RouteAnswer,
    SumAnswer,
    TopAnswer,
    UnitAnswer,
    WatchClosed,
)
from streams.messages.incoming import Placed
from streams.settings import Settings

Json = dict[str, Any]
Models = tuple[type[BaseModel], ...]

_INCOMING: Models = get_args(Message)
_ON_SUMS: Models = (SumAnswer, DistanceAnswer, RouteAnswer, UnitAnswer, ClosuresAnswer, WatchClosed)
_OUTGOING: Models = (*_ON_SUMS, TopAnswer, MembersAnswer, Receipt, ErrorReport)
_NOTES = {"default", "description"}
_KEY = {"type": "string", "description": "The graph's id."}

# By their names in `Topics`.
_CHANNELS: dict[str, tuple[Models, str]] = {
    "events": (_INCOMING, "Changes, and queries to be answered at exactly their place in the log."),
    "queries": (get_args(Query), "Queries, which see every event acknowledged before them."),
    "sums": (_ON_SUMS, "The answers to all other queries than top and get, and to their watches."),
    "tops": (
        (TopAnswer, MembersAnswer, WatchClosed),
        "The answers to top, get, and their watches.",
    ),
    "receipts": ((Receipt,), "A receipt for each applied change that carried an id."),
    "errors": ((ErrorReport,), "A report for each refused message."),
}


class _Draft7(GenerateJsonSchema):
    """Writes the draft that AsyncAPI builds on, in which a tuple is an array of `items`."""

    def tuple_schema(self, schema: Any) -> JsonSchemaValue:
        written = super().tuple_schema(schema)
        written["items"] = written.pop("prefixItems")
        return written

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> Json:
    """Accepts a record of the events or queries topic. The replies are among its definitions."""
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "SOLE record",
        "description": "One message, or an array of messages for one graph.",
        **_one_or_many(_INCOMING, "#/definitions/"),
        "definitions": _definitions("#/definitions/"),
    }


def asyncapi_document(settings: Settings) -> Json:
    """AsyncAPI 3.0, as a worker sees it: it receives events and queries, and sends the rest."""
    schemas = "#/components/schemas/"
    channels, operations = {}, {}
    for name, (models, description) in _CHANNELS.items():
        payloads: Json = {model.__name__: {"$ref": schemas + model.__name__} for model in models}
        if name != "errors":  # Each error is a record of its own.
            payloads[f"{name.title()}Array"] = {"type": "array", "items": _one(models, schemas)}
        channels[name] = {
            "address": getattr(settings.topics, name),
            "description": description,
            "messages": {
                title: {"name": title, "payload": payload, "bindings": {"kafka": {"key": _KEY}}}
                for title, payload in payloads.items()
            },
        }
        action = "receive" if models[0] in _INCOMING else "send"
        operations[action + name.title()] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{name}"},
        }
    server = {
        "host": settings.broker.split(",")[0].strip(),
        "protocol": "kafka-secure" if settings.uses_tls else "kafka",
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "SOLE",
            "version": version("sole"),
            "description": "Exact sum and top-k of facilities' effects along a network.",
        },
        "defaultContentType": "application/json",
        "servers": {"kafka": server},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": _definitions(schemas)},
    }


def _definitions(base: str) -> Json:
    _, generated = models_json_schema(
        [(model, "validation") for model in (*_INCOMING, *_OUTGOING)],
        ref_template=base + "{model}",
        schema_generator=_Draft7,
    )
    definitions: Json = generated["$defs"]
    sent: Models = (*_INCOMING, *get_args(Question))
    for model in sent:
        definition = definitions[model.__name__]
        # Python code may leave `op` to its default, but a record may not.
        definition.setdefault("required", []).insert(0, "op")
        del definition["properties"]["op"]["default"]
        if issubclass(model, Placed):
            _add_place_rule(definition, model.needs_place)
    _add_place_rule(definitions[Placed.__name__], needs_place=True)
    for name in *(model.__name__ for model in sent), Placed.__name__:
        _allow_nulls(definitions[name])
    # Pydantic writes OpenAPI's form of this keyword, which AsyncAPI does not allow.
    del definitions["Watch"]["properties"]["query"]["discriminator"]
    definitions["Watch"]["anyOf"] = [
        {"properties": {"renew": {"enum": [False, None]}}},
        {"properties": {"ttl": {"type": "number"}}, "required": ["ttl"]},
    ]
    return definitions


def _allow_nulls(definition: Json) -> None:
    """A null is an absent field."""
    absent, properties = {"type": "null"}, definition["properties"]
    definition["additionalProperties"] = absent
    for name in properties.keys() - definition.get("required", ()):
        if absent not in properties[name].get("anyOf", ()):
            about = {key: properties[name].pop(key) for key in _NOTES & properties[name].keys()}
            properties[name] = {"anyOf": [properties[name], absent], **about}


def _add_place_rule(definition: Json, needs_place: bool) -> None:
    """What the parser and the index check in code: one way to name a location, and no other."""
    ways = ("vertex", "place", "snap_distance", "lat", "lon", "entrances")
    names = [name for name in ways if name in definition["properties"]]
    absent = {"type": "null"}

    def only(*optional: str, **required: Json) -> Json:
        others = {name: absent for name in names if name not in optional}
        return {"properties": others | required, "required": list(required)}

    def degrees(most: int) -> Json:
        return {"type": "number", "minimum": -most, "maximum": most}

    definition["anyOf"] = [
        only("snap_distance", vertex={"not": absent}),
        only("snap_distance", place={"not": absent}),
        only(lat=degrees(90), lon=degrees(180)),
        *([only(entrances={"not": absent})] if "entrances" in names else []),
        *([] if needs_place else [only()]),
    ]


def _one(models: Models, base: str) -> Json:
    return {"oneOf": [{"$ref": base + model.__name__} for model in models]}


def _one_or_many(models: Models, base: str) -> Json:
    one = _one(models, base)
    return {"oneOf": [*one["oneOf"], {"type": "array", "items": one}]}
