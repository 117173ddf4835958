"""Groups and runs, from outside them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ._checks import index_of, integer_of, ms_of, path_name_of
from ._errors import InvalidInput, NotFound
from ._filters import Parent
from ._posts import PostFields, indexes_of, outgoing_post
from ._records import GroupInfo, JobInfo, RunInfo, record_of
from ._server import Request, json_request
from ._session import Session

if TYPE_CHECKING:
    from typing_extensions import Unpack


async def list_groups(session: Session, /) -> list[GroupInfo]:
    return [record_of(GroupInfo, group) for group in (await session.connection.get("/v1/groups"))["groups"]]


async def describe_group(session: Session, /, name: str) -> GroupInfo:
    return record_of(GroupInfo, await session.connection.get(group_path(name)))


async def list_jobs(
    session: Session,
    /,
    name: str,
    state: str,
    *,
    under: Parent | None = None,
    run: int | None = None,
    limit: int | None = None,
) -> list[JobInfo]:
    """The group's jobs in one state, oldest first. `under` keeps to those at or below a message, `run` to a run's."""
    query = {"state": state, "run": run, "under": None if under is None else index_of(under)}
    return [record_of(JobInfo, job) for job in await _listed(session, f"{group_path(name)}/jobs", "jobs", query, limit)]


async def retry(session: Session, /, name: str, jobs: Sequence[Parent] | None = None) -> int:
    """Makes failed jobs wait again: those named, or all. Gives how many there were."""
    return int((await _send_action(session, name, "retry", jobs))["retried"])


async def dismiss(session: Session, /, name: str, jobs: Sequence[Parent] | None = None) -> int:
    """Forgets failed jobs: those named, or all. Gives how many there were."""
    return int((await _send_action(session, name, "dismiss", jobs))["dismissed"])


async def pause(session: Session, /, name: str) -> GroupInfo:
    return record_of(GroupInfo, await _send_action(session, name, "pause"))


async def resume(session: Session, /, name: str) -> GroupInfo:
    return record_of(GroupInfo, await _send_action(session, name, "resume"))


async def delete_group(session: Session, /, name: str) -> bool:
    """Deletes a group with its jobs, and stops its workers. Gives False if it was not there."""
    try:
        await session.connection.json(Request("DELETE", group_path(name)))
    except NotFound:
        return False
    return True


async def begin_run(
    session: Session,
    /,
    *,
    isolate: bool = False,
    fresh: bool = False,
    lease: float | None = None,
    **fields: Unpack[PostFields],
) -> int:
    """Writes a run's first post, and gives the run's id. Its address is the board's URL plus /runs/ID."""
    begins: dict[str, Any] = {"isolate": bool(isolate), "fresh": bool(fresh)}
    if lease is not None:
        begins["leaseMs"] = ms_of(lease, "lease")
        if begins["leaseMs"] < 100:
            raise InvalidInput("A run's lease is at least 0.1 seconds.")
    return (await session.outbox.send([outgoing_post(fields, session.name)], begins=begins))[0]


async def end_run(session: Session, /, run: Parent) -> RunInfo:
    """What is unfinished in the run's own groups is cancelled."""
    await session.outbox.flush()
    request = json_request("POST", f"/v1/runs/{index_of(run)}/end", {"source": session.name})
    return record_of(RunInfo, await session.connection.json(request))


async def describe_run(session: Session, /, run: Parent) -> RunInfo:
    return record_of(RunInfo, await session.connection.get(f"/v1/runs/{index_of(run)}"))


async def list_runs(session: Session, /, *, open: bool = False, limit: int | None = None) -> list[RunInfo]:
    """Newest first: all, or only the open ones."""
    return [
        record_of(RunInfo, run) for run in await _listed(session, "/v1/runs", "runs", {"open": open or None}, limit)
    ]


def group_path(name: str) -> str:
    return f"/v1/groups/{path_name_of(name, 'the name of a group')}"


async def _send_action(session: Session, name: str, action: str, jobs: Sequence[Parent] | None = None) -> Any:
    body = {} if jobs is None else {"jobs": indexes_of(jobs)}
    return await session.connection.json(json_request("POST", f"{group_path(name)}/{action}", body))


async def _listed(session: Session, path: str, field: str, query: dict[str, Any], limit: int | None) -> list[Any]:
    found: list[Any] = []
    page: dict[str, Any] = {"more": True, "next": None}
    while page["more"] and len(found) != limit:
        left = 1000 if limit is None else min(1000, integer_of(limit, "limit", 0) - len(found))
        page = await session.connection.get(path, **query, start=page["next"], limit=left)
        found += page[field]
    return found
