"""The API as an OpenAPI 3.1 document, whose schemas are made from the messages' models."""

from collections.abc import Iterable
from copy import deepcopy
from importlib.metadata import version
from typing import get_args

from pydantic.json_schema import models_json_schema

from streams.messages import (
    ClosuresAnswer,
    DistanceAnswer,
    ErrorReport,
    MembersAnswer,
    Message,
    Query,
    Receipt,
    RouteAnswer,
    SumAnswer,
    SumQuery,
    TopAnswer,
    TopQuery,
    UnitAnswer,
    WatchClosed,
)
from streams.messages.incoming import Placed
from streams.messages.schema import Json, Models
from streams.server.listing import FacilityPage, GraphInfo, Health
from streams.server.parameters import MAX_PAGE_ROWS
from streams.server.writing import OPS

_SCHEMAS = "#/components/schemas/"
_QUERIES: Models = get_args(Query)
_EVENTS: Models = tuple(m for m in get_args(Message) if m.model_fields["op"].default in OPS)
_ANSWERS: Models = (SumAnswer, TopAnswer, DistanceAnswer, RouteAnswer, UnitAnswer, ClosuresAnswer)

_TEXT = {"type": "string"}
_GRAPH = {"name": "graph", "in": "path", "required": True, "schema": _TEXT}
_LIMIT = {"type": "integer", "minimum": 1, "maximum": MAX_PAGE_ROWS}
_MIN_OFFSET = {
    "name": "min_offset",
    "in": "query",
    "description": "Waits until the answer reflects this offset, such as a receipt's.",
    "schema": {"type": "integer"},
}
_ALLOW_STALE = {
    "name": "allow_stale",
    "in": "query",
    "description": "Answers even if the replica is stale, and adds `stale_ms`.",
    "schema": {"type": "boolean"},
}
_AS_TEXT: dict[str, Json] = {
    "id": _TEXT,
    "vertex": _TEXT,
    "place": _TEXT | {"examples": ["a,b,0.25", '["a","b",0.25]']},
    "decay": _TEXT | {"examples": ["linear", "gaussian:400", "steps:400=1,800=0.5"]},
    "where": _TEXT | {"examples": ['{"status":["idle","returning"],"load":{"max":3}}']},
    "categories": {"type": "array", "items": _TEXT},
}
_WATCH = (
    "Server-sent events: the present answer, then each changed one. With `k` it follows the top, "
    "and with `op=members` who enters and leaves. "
    "The event `closed` holds a WatchClosed, and `refused` an ErrorReport."
)


def openapi_document() -> Json:
    schemas = _schemas()
    sums, tops = (_parameters(schemas[model.__name__]) for model in (SumQuery, TopQuery))
    either = [each | {"required": False} for each in (sums | tops).values()]
    of_graph = {
        "sum": _get("sum", "The combined weight that reaches", _json(_ref(SumAnswer))),
        "top": _get("top", "The first k facilities that reach", _json(_ref(TopAnswer))),
        "watch": _get("watch", _WATCH, {"text/event-stream": {"schema": _TEXT}}),
        "route": _get("route", "The shortest path", _json(_ref(RouteAnswer))),
        "facilities": _get("facilities", "A page of the facilities", _json(_ref(FacilityPage))),
        "facilities/{facility}": _get("facility", "One facility", _json(_ref(TopAnswer))),
        "closures": _get("closures", "The edges that are closed", _json(_ref(ClosuresAnswer))),
        "queries": _post("queries", "Answers in order, all at one offset", _QUERIES, _ANSWERS),
        "events": _post("events", "A receipt or an error for each change", _EVENTS, (Receipt,)),
    }
    own_parameters: dict[str, Iterable[Json]] = {
        "sum": sums.values(),
        "top": tops.values(),
        "watch": [*either, _query("op", {"enum": ["sum", "top", "members"]})],
        "facilities": [_query("after", _TEXT), _query("limit", _LIMIT)],
        "facilities/{facility}": [_GRAPH | {"name": "facility"}],
        "closures": [],
        "route": [
            sums[name] | {"name": f"{end}_{name}".removesuffix("_vertex")}
            for end in ("source", "target")
            for name in Placed.model_fields
        ],
    }
    for name, own in own_parameters.items():
        of_graph[name]["get"]["parameters"] = [*own, _MIN_OFFSET, _ALLOW_STALE]
    of_graph["queries"]["post"]["parameters"] = [_MIN_OFFSET, _ALLOW_STALE]
    of_graph["watch"]["get"]["responses"]["204"] = {"description": "The watch has closed"}
    of_graph["events"]["post"]["security"] = [{"token": []}]
    health = _get("health", "Whether all graphs can be read", _json(_ref(Health)))
    health["get"]["responses"]["503"] = {"description": "Not yet", "content": _json(_ref(Health))}
    graphs = _get("graphs", "The graphs served", _json({"type": "array", "items": _ref(GraphInfo)}))
    graphs["get"]["parameters"] = [_ALLOW_STALE]
    token = "SOLE_WRITE_TOKEN for events. For reads, that or SOLE_READ_TOKEN, if the latter is set."
    return {
        "openapi": "3.1.0",
        "info": {"title": "SOLE", "version": version("sole")},
        "security": [{}, {"token": []}],
        "paths": {
            "/": _get("map", "The live map", {"text/html": {}}),
            "/graphs": graphs,
            **{
                f"/graphs/{{graph}}/{name}": {"parameters": [_GRAPH], **path}
                for name, path in of_graph.items()
            },
            "/livez": _get("livez", "Whether the server runs", _json(_ref(Health))),
            "/health": health,
            "/metrics": _get("metrics", "Figures for Prometheus", {"text/plain": {}}),
            "/openapi.json": _get("openapi", "This document", _json({"type": "object"})),
        },
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer", "description": token}
            },
        },
    }


def _schemas() -> Json:
    replies: Models = (*_ANSWERS, MembersAnswer, WatchClosed, Receipt, ErrorReport)
    replies += GraphInfo, FacilityPage, Health
    _, generated = models_json_schema(
        [(model, "validation") for model in (*_QUERIES, *_EVENTS, *replies)],
        ref_template=_SCHEMAS + "{model}",
    )
    schemas: Json = deepcopy(generated["$defs"])  # Parts of it belong to the models.
    for model in (*_QUERIES, *_EVENTS):
        schema = schemas[model.__name__]
        schema["required"] = ["op", *(name for name in schema["required"] if name != "graph")]
        del schema["properties"]["op"]["default"], schema["properties"]["reply_to"]
    for model in Receipt, WatchClosed:  # Over HTTP they come even without an id.
        schemas[model.__name__]["properties"]["id"]["anyOf"].append({"type": "null"})
    dated: Models = (*_ANSWERS, MembersAnswer, FacilityPage)
    for model in dated:
        schemas[model.__name__]["properties"]["stale_ms"] = {"type": "integer"}
    _name_tuples(schemas)
    return schemas


def _name_tuples(value: object) -> None:
    """A decay's steps are written for the older draft, in which a tuple is an array of `items`."""
    if isinstance(value, dict) and isinstance(value.get("items"), list):
        value["prefixItems"] = value.pop("items")
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            _name_tuples(each)


def _parameters(query: Json) -> dict[str, Json]:
    """With no defaults: generated clients send those, and some fields exclude others."""
    return {
        name: {
            "name": name,
            "in": "query",
            "required": name in query["required"],
            "schema": _AS_TEXT.get(name) or _without_default(field.get("anyOf", [field])[0]),
        }
        for name, field in query["properties"].items()
        if name not in ("op", "graph")
    }


def _query(name: str, schema: Json) -> Json:
    return {"name": name, "in": "query", "schema": schema}


def _without_default(schema: Json) -> Json:
    return {name: value for name, value in schema.items() if name != "default"}


def _get(name: str, description: str, content: Json) -> Json:
    responses = {
        "200": {"description": description, "content": content},
        "default": {"description": "Why it was refused", "content": _json(_ref(ErrorReport))},
    }
    return {"get": {"operationId": name, "description": description, "responses": responses}}


def _post(name: str, description: str, sent: Models, replies: Models) -> Json:
    operation = _get(name, description, _json(_one_or_many((*replies, ErrorReport))))["get"]
    body = {"required": True, "content": _json(_one_or_many(sent))}
    return {"post": operation | {"requestBody": body}}


def _one_or_many(models: Models) -> Json:
    one = {"anyOf": list(map(_ref, models))}
    return {"anyOf": [{"type": "array", "items": one}, one]}


def _ref(model: type) -> Json:
    return {"$ref": _SCHEMAS + model.__name__}


def _json(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}
