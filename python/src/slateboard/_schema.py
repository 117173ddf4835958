"""Encodes JSON, refusing what it cannot hold, and checks values with pydantic, which is never imported here."""

from __future__ import annotations

import dataclasses
import json
import sys
from typing import Any, Protocol, TypeAlias, TypeVar, cast

from ._checks import type_name
from ._errors import InvalidInput, InvalidPayload

V = TypeVar("V")
V_co = TypeVar("V_co", covariant=True)

_MOST_FAULTS = 5


class Adapter(Protocol[V_co]):
    def validate_python(self, value: Any, /) -> V_co: ...


#: A pydantic model, or a TypeAdapter.
Schema: TypeAlias = type[V] | Adapter[V]


def check_schema(schema: object, what: str = "schema") -> None:
    if not hasattr(schema, "model_validate") and not hasattr(schema, "validate_python"):
        raise InvalidInput(f"{what} must be a pydantic model or a TypeAdapter, not {schema!r}.")


def checked(schema: Schema[V], value: object, what: str) -> V:
    """`what` begins the error's sentence."""
    check_schema(schema)
    try:
        return cast(V, _validate(schema, value))
    except sys.modules["pydantic_core"].ValidationError as error:
        faults = [_describe(fault) for fault in error.errors()]
    more = [f"and {len(faults) - _MOST_FAULTS} more"] if len(faults) > _MOST_FAULTS else []
    raise InvalidPayload(f"{what} does not fit the schema: {'; '.join(faults[:_MOST_FAULTS] + more)}.")


def _validate(schema: Any, value: object) -> Any:
    """A strict model takes a date or a tuple from JSON text, but not from what that text parses to."""
    is_model = hasattr(schema, "model_validate")
    try:
        text = json.dumps(value)
    except (TypeError, ValueError):
        return (schema.model_validate if is_model else schema.validate_python)(value)
    return (schema.model_validate_json if is_model else schema.validate_json)(text)


def _describe(fault: Any) -> str:
    field = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in fault["loc"]).removeprefix(".")
    return f"{field}: {fault['msg']}" if field else str(fault["msg"])


def checked_json(value: object) -> str:
    try:
        return _encoder.encode(value)
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidInput(f"The payload cannot be sent as JSON: {error}.") from None


def _as_plain(value: Any) -> object:
    if hasattr(value, "model_dump") and not isinstance(value, type):
        return value.model_dump(mode="json", by_alias=True)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, BaseException):
        return {"name": type(value).__name__, "message": str(value)}
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, numpy.bool_ | numpy.integer | numpy.float16 | numpy.float32):
        return value.item()
    raise TypeError(f"it is or holds a {type_name(value)}")


_encoder = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_as_plain)
