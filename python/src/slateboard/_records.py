"""What the board answers with. Names are in snake case, and times in seconds."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ._errors import SlateboardError
from ._filters import camel_case
from ._message import Message, time_of

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

V = TypeVar("V")
R = TypeVar("R", bound="DataclassInstance")


@dataclass(frozen=True, kw_only=True)
class _Counts:
    waiting: int = 0
    held: int = 0
    done: int = 0
    failed: int = 0
    expired: int = 0
    incomplete: int = 0
    cancelled: int = 0
    skipped: int = 0
    cached: int = 0
    ignored: int = 0
    #: The whole answer, as the HTTP API gives it.
    raw: dict[str, Any] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Progress(_Counts):
    """The jobs at or below one message."""

    settled: bool
    waiting_for: list[str]


@dataclass(frozen=True, kw_only=True)
class RunInfo(Progress):
    id: int
    source: str
    tags: list[str]
    state: str
    start: datetime
    end: datetime | None = None
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class GroupInfo(_Counts):
    name: str
    members: list[str]
    unattended: bool
    paused: bool = False


@dataclass(frozen=True, kw_only=True)
class JobInfo:
    id: int
    state: str
    attempts: int
    inputs: list[int] = field(default_factory=list)
    #: Has `message`, and perhaps `code`, `name`, `stack`, `cause` and `errors`.
    error: dict[str, Any] | None = None
    member: str | None = None
    missing: list[str] | int | None = None
    #: What keeps a waiting job from starting: delay, pause, person, rate, maxHeld, turn or member.
    waits_for: str | None = None
    #: The index of its newest report.
    last_report: int | None = None


@dataclass(frozen=True, kw_only=True)
class AgentInfo:
    name: str
    state: str
    takes: list[str]
    gives: list[str]
    last_seen: datetime


@dataclass(frozen=True, kw_only=True)
class Cancellation:
    cancelled: int
    stopped: list[str]
    running: list[str]
    run: int | None = None


@dataclass(frozen=True)
class WithoutResult:
    """The jobs at or below a gather's `per` message that came to rest without a result."""

    failed: int = 0
    expired: int = 0
    incomplete: int = 0


@dataclass(frozen=True)
class GroupAnswer:
    """What one group made of a request."""

    group: str
    replies: list[Message]
    error: SlateboardError | None = None


@dataclass(frozen=True)
class Versioned(Generic[V]):
    value: V
    #: The index of the message that set it.
    version: int


@dataclass(frozen=True)
class Change(Versioned[V]):
    """After a deletion the value is None."""

    source: str
    deleted: bool


def record_of(kind: type[R], raw: Mapping[str, Any]) -> R:
    values = {}
    for one in dataclasses.fields(kind):
        value = raw if one.name == "raw" else raw.get(camel_case(one.name))
        if value is not None:
            values[one.name] = time_of(str(value)) if "datetime" in str(one.type) else value
    return kind(**values)
