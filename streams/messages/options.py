"""A query's `decay` and `where`. The library checks them, for messages and calls alike."""

from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema
from pydantic_core import PydanticCustomError

from sole.checks.decay import checked_decay
from sole.errors import InvalidInputError, LimitExceededError

_POSITIVE = {"type": "number", "exclusiveMinimum": 0}
_NOT_NEGATIVE = {"type": "number", "minimum": 0}
_STEP = {
    "type": "array",
    "items": [_NOT_NEGATIVE, {"type": "number"}],
    "minItems": 2,
    "maxItems": 2,
}


def _kind(name: str, **parameters: object) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": {"kind": {"const": name}, **parameters},
        "required": ["kind", *parameters],
        "additionalProperties": False,
    }


_FORMS = [
    {"enum": ["linear", "exponential"]},
    _kind("linear"),
    _kind("exponential"),
    _kind("exponential", half=_POSITIVE),
    _kind("gaussian", sigma=_POSITIVE),
    _kind("power", exponent=_NOT_NEGATIVE, floor=_POSITIVE),
    _kind("logistic", middle=_NOT_NEGATIVE, width=_POSITIVE),
    _kind("steps", steps={"type": "array", "items": _STEP, "minItems": 1}),
]


def _as_sent(decay: object) -> object:
    try:
        checked_decay(decay)
    except LimitExceededError:
        pass  # The index refuses it, under the code for limits.
    except InvalidInputError as error:
        raise PydanticCustomError("decay", "{reason}", {"reason": str(error)}) from None
    return decay


_VALUE = {"type": ["string", "number", "boolean"]}
_RANGE = {
    "type": "object",
    "properties": {"min": {"type": ["number", "null"]}, "max": {"type": ["number", "null"]}},
    "additionalProperties": False,
    "minProperties": 1,
}
_WANTED = {"anyOf": [_VALUE, {"type": "array", "items": _VALUE}, _RANGE]}

Where = dict[str, Annotated[Any, WithJsonSchema(_WANTED)]]
Decay = Annotated[str | dict[str, Any], PlainValidator(_as_sent), WithJsonSchema({"oneOf": _FORMS})]
