"""Prints the Python SDK's public names as facts, in the form that read.js describes."""

import dataclasses
import inspect
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import slateboard
from slateboard import _declare, _posts, _settings

Fact = dict[str, str]
OPTIONS = {kind.__name__: kind for kind in (_declare.WorkOptions, _posts.PostFields, _settings.ConnectOptions)}


def call_facts(name: str, function: Callable[..., Any], is_method: bool) -> Iterator[Fact]:
    line = f"{name}() is {'async' if inspect.iscoroutinefunction(function) else 'a function'}"
    yield {"line": line}
    for place, one in enumerate([*inspect.signature(function).parameters.values()][is_method:]):
        if unpacked := re.fullmatch(r"Unpack\[(\w+)\]", str(one.annotation)):
            yield from ({"line": f"{name}({option}=)"} for option in OPTIONS[unpacked[1]].__annotations__)
            continue
        where = "" if one.kind == one.KEYWORD_ONLY else f" at {place}"
        if one.default is one.empty:
            yield {"line": f"{name}({one.name}{where})", "demandedBy": line}
        else:
            yield {"line": f"{name}({one.name}={one.default!r}{where})"}


def class_facts(name: str, kind: type) -> Iterator[Fact]:
    if issubclass(kind, BaseException):
        yield from ({"line": f"{name} is a {base.__name__}"} for base in kind.__mro__[1:-2])
        yield from ({"line": f"{name} has the code {code}"} for code in getattr(kind, "codes", ()))
    if kind is slateboard.RetryLater or kind is slateboard.Reply:
        yield from call_facts(name, kind, False)
    own = [base for base in kind.__mro__ if base.__module__.startswith("slateboard")]
    members = {member for base in own for member in (*vars(base), *inspect.get_annotations(base))}
    for member in sorted(one for one in members if one[0] != "_" and one != "codes"):
        value = getattr(kind, member, None)
        if inspect.isfunction(value) and not dataclasses.is_dataclass(kind):
            yield from call_facts(f"{name}.{member}", value, True)
        else:
            yield {"line": f"{name}.{member}"}


facts: list[Fact] = []
for exported in slateboard.__all__:
    thing = getattr(slateboard, exported)
    facts.append({"line": f"{exported} is exported"})
    facts += class_facts(exported, thing) if inspect.isclass(thing) else call_facts(exported, thing, False)
print(json.dumps(facts))
