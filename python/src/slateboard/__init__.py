"""The Python SDK of Slateboard. Begin with `connect`, or in asyncio with `connect_async`."""

from ._agent import Agent, Groups, Runs, Variable, Worker, connect
from ._async_agent import AsyncAgent, AsyncGroups, AsyncRuns, AsyncVariable, AsyncWorker, connect_async
from ._errors import (
    AccessDenied,
    Closed,
    Conflict,
    FatalError,
    InvalidInput,
    InvalidPayload,
    JobError,
    JobLost,
    NotFound,
    OutcomeUnknown,
    RetryLater,
    SlateboardError,
    StorageFull,
    Timeout,
    Unavailable,
)
from ._filters import Filter
from ._job import Job
from ._message import Message
from ._payload import Payload
from ._posts import Reply
from ._records import (
    AgentInfo,
    Cancellation,
    Change,
    GroupAnswer,
    GroupInfo,
    JobInfo,
    Progress,
    RunInfo,
    Versioned,
    WithoutResult,
)
from ._settings import attributes
from ._stream import Stream

__all__ = [
    "AccessDenied",
    "Agent",
    "AgentInfo",
    "AsyncAgent",
    "AsyncGroups",
    "AsyncRuns",
    "AsyncVariable",
    "AsyncWorker",
    "Cancellation",
    "Change",
    "Closed",
    "Conflict",
    "FatalError",
    "Filter",
    "GroupAnswer",
    "GroupInfo",
    "Groups",
    "InvalidInput",
    "InvalidPayload",
    "Job",
    "JobError",
    "JobInfo",
    "JobLost",
    "Message",
    "NotFound",
    "OutcomeUnknown",
    "Payload",
    "Progress",
    "Reply",
    "RetryLater",
    "RunInfo",
    "Runs",
    "SlateboardError",
    "StorageFull",
    "Stream",
    "Timeout",
    "Unavailable",
    "Variable",
    "Versioned",
    "WithoutResult",
    "Worker",
    "attributes",
    "connect",
    "connect_async",
]
