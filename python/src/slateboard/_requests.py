"""Waiting for work: requests, and progress."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable
from typing import TYPE_CHECKING, Any, TypeVar

from ._checks import index_of, ms_of, seconds_of, without_none
from ._connection import FOR_EVER
from ._errors import JobError, SlateboardError, Timeout
from ._filters import Parent
from ._message import Message
from ._posts import PostFields, outgoing_post
from ._reads import fixed_index
from ._records import Cancellation, GroupAnswer, Progress, record_of
from ._server import json_request
from ._session import Session

if TYPE_CHECKING:
    from typing_extensions import Unpack

R = TypeVar("R")

#: The board starts to count the ttl a little after the asker starts its time-out. The asker waits this much longer, so
#: that no group can start on a request which has been reported as timed out.
_GRACE = 0.05
#: How much longer than that a caller waits for a board that does not answer.
_SILENCE = 1


async def ask(session: Session, /, *, timeout: float = 30, **fields: Unpack[PostFields]) -> Message:
    """Posts a request, and gives the first reply from a work group. No group starts on it after `timeout`."""
    failure = None
    async for answer in _answers(session, timeout, fields):
        if answer.replies:
            return answer.replies[0]
        failure = failure or answer.error
    raise failure or JobError("Every group that took the request finished without a reply.", "no_answer")


async def ask_all(session: Session, /, *, timeout: float = 30, **fields: Unpack[PostFields]) -> list[GroupAnswer]:
    """Posts a request, and gives one outcome for each group that takes it, in the order in which they finished."""
    return [answer async for answer in _answers(session, timeout, fields)]


async def _answers(session: Session, timeout: float, fields: PostFields) -> AsyncIterator[GroupAnswer]:
    request = outgoing_post(fields, session.name)
    post = request.message["post"]
    post["ttlMs"] = min(post.get("ttlMs", FOR_EVER), ms_of(timeout, "timeout"))
    give_up_at = time.monotonic() + timeout + _GRACE
    no_board = f"No answer from the board within {timeout} s."
    (index,) = await in_time(session.outbox.send([request], needsGroup=True), give_up_at, no_board)

    def too_late(group: str) -> Timeout:
        return Timeout(f"No answer from the group {group!r} within {timeout} s. The request is message {index}.")

    heard: list[str] = []
    while True:
        path = f"/v1/messages/{index}/answers"
        found = await poll_until(session, path, give_up_at, no_board, **{"except": heard or None})
        for answer in found["answers"]:
            group, error = answer["group"], answer.get("error")
            heard.append(group)
            if error:
                yield GroupAnswer(
                    group, [], too_late(group) if error.get("code") == "expired" else _job_error(group, error)
                )
            else:
                yield GroupAnswer(
                    group, [Message(session.connection, raw) for raw in answer["replies"] if "post" in raw]
                )
        if not found["pending"] or (not found["answers"] and time.monotonic() >= give_up_at):
            for group in found["pending"]:
                yield GroupAnswer(group, [], too_late(group))
            return


def _job_error(group: str, failure: dict[str, Any]) -> JobError:
    error = JobError(f"The group {group!r} failed: {failure['message']}")
    error.group, error.failure = group, failure
    if "stack" in failure:
        error.__cause__ = Exception(f"In the worker:\n{failure['stack']}")
    return error


async def progress(session: Session, /, message: Parent) -> Progress:
    """The jobs at or below the message, now."""
    return record_of(Progress, await session.connection.get(f"/v1/messages/{index_of(message)}/progress"))


async def settled(session: Session, /, message: Parent, *, timeout: float | None = None) -> Progress:
    """Waits, through any outage, until no job at or below the message is waiting or held."""
    give_up_at = deadline(timeout)
    index = await fixed_index(session, message)
    late = f"Message {index} has not settled within {timeout} s."
    while True:
        now = await poll_until(session, f"/v1/messages/{index}/progress", give_up_at, f"{late} The board is away.")
        if now["settled"]:
            return record_of(Progress, now)
        if time.monotonic() >= give_up_at:
            batches = [f"batch {batch['id']}" for batch in now.get("batches", ()) if batch["state"] == "open"]
            raise Timeout(f"{late} It waits for {', '.join([*map(repr, now['waitingFor']), *batches])}.")


async def cancel(session: Session, /, message: Parent, *, reason: str | None = None) -> Cancellation:
    """Cancels the work at or below the message, and the whole run if it begins one. It cannot be undone."""
    body = without_none({"reason": reason, "source": session.name})
    request = json_request("POST", f"/v1/messages/{index_of(message)}/cancel", body)
    return record_of(Cancellation, await session.connection.json(request))


def deadline(timeout: float | None) -> float:
    return FOR_EVER if timeout is None else time.monotonic() + seconds_of(timeout, "timeout")


async def poll_until(session: Session, path: str, give_up_at: float, late: str, **query: Any) -> Any:
    """The board is asked to answer when the time is up. `late` is the error's text if it cannot be reached by then."""
    try:
        return await in_time(session.connection.poll(path, give_up_at - time.monotonic(), **query), give_up_at, late)
    except SlateboardError as error:
        if error.code != "unavailable":
            raise
        raise Timeout(late) from error


async def in_time(answer: Awaitable[R], give_up_at: float, late: str) -> R:
    if give_up_at == FOR_EVER:
        return await answer
    try:
        return await asyncio.wait_for(answer, max(0, give_up_at - time.monotonic()) + _SILENCE)
    except asyncio.TimeoutError as error:
        if isinstance(error, SlateboardError):
            raise
        raise Timeout(late) from None
