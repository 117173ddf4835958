"""The three kinds of group, and the options of a worker."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

from ._checks import check_known, integer_of, ms_of, name_of, type_name, without_none
from ._errors import InvalidInput
from ._filters import Match, OneMatch, camel_case, filter_of, filters_of
from ._message import Message
from ._reads import From
from ._schema import check_schema

Handler: TypeAlias = Callable[..., Any]
H = TypeVar("H", bound=Handler)
#: `{"tag": "total"}` reads it from a tag such as total:5. With "all", the gather waits for the work below `per`.
Count: TypeAlias = int | Literal["all"] | Mapping[str, str]


class WorkOptions(TypedDict, total=False):
    concurrency: int
    schema: Any
    lease: float
    max_attempts: int
    from_: From
    own_replies: bool
    replace: bool
    timeout: float
    backoff: Mapping[str, float]
    order: Literal["oldest", "fair", "newest"]
    serial: bool | Mapping[str, str]
    max_held: int
    rate: Mapping[str, float]
    manual: bool
    keep_failed: bool
    version: str
    cache: bool
    fresh: bool


#: One that is not given is sent as null, which clears what an earlier declaration set.
_CONTROLS = ("timeoutMs", "backoff", "order", "serial", "maxHeld", "rate", "manual", "keepFailed")
_FOR_THE_WORKER = ("concurrency", "schema", "version", "cache", "fresh")
#: The options that are times, and those that have times in them.
_TIMES = ("lease", "timeout", "first", "max", "per")
_PARTS = {"backoff": ("first", "max"), "rate": ("jobs", "per")}


@dataclass
class Kind:
    """What a group takes, and how a job's posts reach the handler."""

    definition: dict[str, Any]
    inputs: list[dict[str, Any]]
    argument_of: Callable[[list[Message], list[str]], object]


def plain(match: Match) -> Kind:
    filters = filters_of(match)
    return Kind({"filters": filters}, filters, lambda posts, _: posts[0])


def join(per: OneMatch, inputs: Mapping[str, Any]) -> Kind:
    if not isinstance(inputs, Mapping):
        raise InvalidInput(f"inputs must be a dict with a match under each name, not {type_name(inputs)}.")
    named = {name_of(name, "An input's name"): _join_input(match) for name, match in inputs.items()}
    definition = {"join": {"per": filter_of(per), "inputs": named}}
    return Kind(definition, list(named.values()), lambda posts, names: dict(zip(names, posts, strict=True)))


def gather(per: OneMatch, input: OneMatch, count: Count) -> Kind:
    total = count if isinstance(count, str | dict) else integer_of(count, "count", 0)
    taken = filter_of(input)
    return Kind({"gather": {"per": filter_of(per), "input": taken, "count": total}}, [taken], lambda posts, _: posts)


def _join_input(match: Any) -> dict[str, Any]:
    """An input with a `per` of its own is shared by all the sets below that message."""
    if not isinstance(match, Mapping) or "per" not in match:
        return filter_of(match)
    return {**filter_of({name: match[name] for name in match if name != "per"}), "per": filter_of(match["per"])}


class Task:
    """A kind of group, with a handler and options that have been checked."""

    def __init__(self, kind: Kind, handler: Handler, options: WorkOptions) -> None:
        check_known(options, WorkOptions.__annotations__, "a worker's options")
        self.kind = kind
        self.handler = handler
        self.takes_job = _takes_job(handler)
        self.is_async = inspect.iscoroutinefunction(handler)
        self.concurrency = integer_of(options.get("concurrency", 1), "concurrency", 1)
        self.schema = _checked_schema(options.get("schema"), kind)
        settings = _in_json({name: value for name, value in options.items() if name not in _FOR_THE_WORKER})
        self.declaration = {**kind.definition, **dict.fromkeys(_CONTROLS), **settings}
        version = options.get("version") or os.environ.get("SLATEBOARD_AGENT_VERSION") or None
        if options.get("cache") and not version:
            raise InvalidInput("cache needs a version. Give one, or let a runner set SLATEBOARD_AGENT_VERSION.")
        #: What goes with each claim.
        self.claim_fields = without_none(
            {
                "leaseMs": settings.get("leaseMs"),
                "version": version and name_of(version, "version"),
                **{name: True for name in ("cache", "fresh") if options.get(name)},
            }
        )


def _in_json(options: Mapping[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in without_none(options).items():
        if name in _PARTS:
            if not isinstance(value, Mapping):
                raise InvalidInput(f"{name} must be a dict with {' and '.join(_PARTS[name])}, not {type_name(value)}.")
            check_known(value, _PARTS[name], name)
            fields[name] = _in_json(value)
        elif name in _TIMES:
            fields[f"{name}Ms"] = ms_of(value, name)
        else:
            is_plain = isinstance(value, bool | str | dict)
            fields[camel_case(name)] = value if is_plain else integer_of(value, name)
    return fields


def _takes_job(handler: Handler) -> bool:
    """A second parameter with a default is the handler's own, unless it is named `job`."""
    if not callable(handler) or inspect.isasyncgenfunction(handler):
        raise InvalidInput("The handler must be a function, and not an async generator.")
    signature = inspect.signature(handler)
    second = [*signature.parameters.values(), None, None][1]
    takes_job = second is not None and (
        second.name == "job" or (second.default is second.empty and second.kind <= second.POSITIONAL_OR_KEYWORD)
    )
    try:
        signature.bind(*range(1 + takes_job))
    except TypeError:
        raise InvalidInput(f"A handler takes its input, and perhaps the job. This one takes {signature}.") from None
    return takes_job


def _checked_schema(schema: Any, kind: Kind) -> Any:
    if schema is None:
        return None
    if "join" not in kind.definition:
        check_schema(schema)
    elif not isinstance(schema, Mapping):
        raise InvalidInput("A join's schema is a dict, with a model under the name of each input to check.")
    else:
        check_known(schema, kind.definition["join"]["inputs"], "schema")
        for name, one in schema.items():
            check_schema(one, f"schema[{name!r}]")
    return schema
