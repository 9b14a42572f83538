"""The OpenAPI document against its specification, and against the server."""

from contextlib import closing
from urllib.parse import urlencode

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from tests.streams.serving import WRITE_TOKEN, served


@pytest.fixture(scope="module")
def server():
    with served() as server:
        yield server


@pytest.fixture(scope="module")
def document(server):
    return server.get("/openapi.json").body


def fits(value, content, document):
    schema = content["content"]["application/json"]["schema"]
    return Draft202012Validator(schema | {"components": document["components"]}).is_valid(value)


def test_it_is_valid(document):
    validate(document)


def test_a_query_string_has_the_fields_of_its_message(document):
    parameters = document["paths"]["/graphs/{graph}/top"]["get"]["parameters"]
    by_name = {each["name"]: each for each in parameters}
    assert by_name.keys() >= {"vertex", "place", "lat", "order", "decay", "min_offset"}
    assert [name for name, each in by_name.items() if each.get("required")] == ["k"]
    assert by_name["lat"]["schema"] == {"type": "number"}


STEPS = {"kind": "steps", "steps": [[5, 1]]}


@pytest.mark.parametrize(
    ("path", "query", "body"),
    [
        ("/graphs", "", None),
        ("/health", "", None),
        ("/graphs/{graph}/sum", "?lat=60&lon=25.001&stats=1", None),
        ("/graphs/{graph}/sum", "?vertex=z", None),
        ("/graphs/{graph}/top", "?vertex=b&k=2&decay=linear", None),
        ("/graphs/{graph}/queries", "", [{"op": "sum", "place": ["a", "b", 1], "decay": STEPS}]),
        ("/graphs/{graph}/events", "", [{"op": "tick"}, {"op": "remove", "facility": 1}]),
    ],
)
def test_requests_and_responses_are_as_it_says(server, document, path, query, body):
    method = "get" if body is None else "post"
    operation = document["paths"][path][method]
    reply = server.call(method.upper(), path.format(graph="town") + query, body, WRITE_TOKEN)
    response = operation["responses"]["200" if reply.status == 200 else "default"]
    assert fits(reply.body, response, document)
    assert not fits([{"odd": 1}], response, document)
    if body:
        assert fits(body, operation["requestBody"], document)
        assert not fits([body[0] | {"odd": 1}], operation["requestBody"], document)


@pytest.mark.parametrize(("route", "own"), [("sum", {}), ("watch", {}), ("watch", {"k": 2})])
def test_a_generated_client_may_send_every_default(route, own):
    with served() as server, closing(server.connect()) as connection:
        operation = server.get("/openapi.json").body["paths"][f"/graphs/{{graph}}/{route}"]["get"]
        schemas = {each["name"]: each["schema"] for each in operation["parameters"]}
        defaults = {name: each["default"] for name, each in schemas.items() if "default" in each}
        fields = defaults | own | {"vertex": "b"}
        connection.request("GET", f"/graphs/town/{route}?{urlencode(fields)}")
        assert connection.getresponse().status == 200
