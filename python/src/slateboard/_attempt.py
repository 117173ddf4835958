"""One attempt at a job, from its inputs to its end on the board."""

from __future__ import annotations

import inspect
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ._checks import type_name
from ._errors import FatalError, InvalidInput, JobLost, RetryLater, SlateboardError, has_code, is_passing
from ._failure import failure_of
from ._handlers import Raised
from ._job import Job
from ._loop import logger, wait_at_most
from ._message import Message
from ._posts import Reply, outgoing_post
from ._tracing import attempt_span

if TYPE_CHECKING:
    from ._worker import Member

#: The payloads of a gather of "all" that are held in memory. The rest are fetched as the handler reads them.
_HELD_BYTES = 64 << 20
_MOST_REPLIES = 10_000
#: A job that meets a full board is released for this long. It is not failed, since the fault is not its own.
_STORAGE_FULL_RETRY_MS = 5000


class Attempt:
    def __init__(self, member: Member, claim: int, given: dict[str, Any]) -> None:
        self.job = Job(member.session, member.group, claim, given)
        self.claim = claim
        #: Once set, `lose` leaves the attempt running: a claim that no longer lists the job may only mean that its
        #: completion has landed.
        self.has_returned = False
        #: Its result is on its way.
        self.is_sent = False
        self._member = member
        self._given = given
        self._is_taken_away = False
        self.task = member.session.loop.spawn(self._run())

    def lose(self, reason: SlateboardError) -> None:
        """A thread cannot be stopped, so its job keeps its place in the worker until it returns or its time is up."""
        self._is_taken_away = True
        if self.has_returned or self.job.lost.is_set():
            return
        self.job._loss = reason
        self.job.lost.set()
        if reason.code != "closed":
            logger.warning(
                "Job %d of %r is lost, and its result will be refused. %s", self.job.id, self.job.group, reason
            )
        if self._member.task.is_async or has_code(reason, "job_timeout", "closed"):
            self.task.cancel()

    async def _run(self) -> None:
        """It never raises. If the board cannot be told the outcome, it takes the job back when the lease runs out."""
        job = self.job
        try:
            posts = await self._inputs()
            with attempt_span(job.group, job.id, job.attempt, (post.traceparent for post in posts)):
                await self._complete(await self._handle(posts))
        except Exception as caught:
            error = caught.error if isinstance(caught, Raised) else caught
            if self.has_returned and (self._is_taken_away or has_code(error, "stale_claim", "unknown_claim")):
                logger.warning("The result of job %d of %r was refused. %s", job.id, job.group, error)
            elif not job.lost.is_set():
                await self._give_back(error)

    async def _inputs(self) -> list[Message]:
        """The claim's answer holds only the inputs that fit in it, so the rest are fetched here."""
        connection, indexes = self._member.session.connection, self._given["inputs"]
        posts = [Message(connection, raw) for raw in self._given.pop("messages")]
        inline = _HELD_BYTES // max(1, len(indexes)) if "withoutResult" in self._given else None
        while len(posts) < len(indexes):
            path = f"{self._member.path}/jobs/{self.job.id}/inputs"
            page = (await connection.get(path, start=len(posts), limit=10_000, inlineBytes=inline))["messages"]
            # A job that was lost meanwhile may have dropped an input.
            if not page or [raw["index"] for raw in page] != indexes[len(posts) : len(posts) + len(page)]:
                raise JobLost(f"Job {self.job.id} has been taken from this worker.")
            posts += [Message(connection, raw) for raw in page]
        return posts

    async def _handle(self, posts: list[Message]) -> object:
        member, task, names = self._member, self._member.task, self._given.get("names", [])
        for place, post in enumerate(posts if task.schema else ()):
            if schema := task.schema.get(names[place]) if names else task.schema:
                post.value = await post.data._checked_value(schema, f"The data of message {post.index}")
        arguments = [task.kind.argument_of(posts, names), *([self.job] if task.takes_job else [])]

        def call() -> object:
            result = task.handler(*arguments)
            return list(result) if inspect.isgenerator(result) else result

        try:
            return await member.session.handlers.call(call, member.program_loop, task.is_async)
        except Raised as raised:
            if not isinstance(raised.error, Exception):
                raise
            error = raised.error
        # Raised inside the `except` above, the error would get the wrapper as its __context__.
        raise Raised(error) if isinstance(error, StopIteration) else error

    async def _complete(self, returned: Any) -> None:
        if self.job.lost.is_set():
            return
        self.has_returned = True
        member, session = self._member, self._member.session
        replies = [outgoing_post(reply, session.name) for reply in _replies_in(returned)]
        parents = len(self._given["inputs"])
        await self._until_taken(
            lambda: session.outbox.uploads.make_fit(replies, self.job.id, parents if parents <= _MOST_REPLIES else 1)
        )
        member.note_sent(self)
        await self._until_taken(lambda: session.outbox.send(replies, completes=self.job._held))

    async def _until_taken(self, attempt: Callable[[], Awaitable[object]]) -> None:
        """Uploading or completing twice is harmless, so a result outlasts any outage, unless the worker is stopped."""
        while True:
            try:
                await attempt()
                return
            except SlateboardError as error:
                if self._member.stopping.is_set() or self._is_taken_away or not _is_worth_waiting_out(error):
                    raise
                await wait_at_most(1, self._member.stopping)

    async def _give_back(self, error: BaseException) -> None:
        member, job = self._member, self.job
        # An input that does not fit its schema, and replies that are over a limit, would be so at every attempt.
        is_permanent = isinstance(error, FatalError) or has_code(error, "invalid_payload")
        is_permanent = is_permanent or (self.has_returned and has_code(error, "limit_exceeded"))
        # Stopping can itself cause the error: a signal may have ended a program that the handler waited for, or the
        # stop has cut short the retries of a result. The job is then released, at no cost in attempts.
        is_caused_by_stop = member.session.interrupted.is_set() or (
            self.has_returned and member.stopping.is_set() and _is_worth_waiting_out(error)
        )
        self.has_returned = True
        body: dict[str, Any]
        if isinstance(error, RetryLater):
            body = {"jobs": [job.id], "afterMs": round(error.after * 1000), "pauseGroup": error.pause_group}
        elif is_caused_by_stop and not is_permanent:
            body = {"jobs": [job.id]}
        elif has_code(error, "storage_full"):
            body = {"jobs": [job.id], "afterMs": _STORAGE_FULL_RETRY_MS}
        else:
            body = {"job": job.id, "error": failure_of(error), "fatal": is_permanent}
        if not isinstance(error, RetryLater):
            logger.error("Job %d of %r failed on attempt %d.", job.id, job.group, job.attempt, exc_info=error)
        with suppress(SlateboardError):
            await member.send_action("fail" if "error" in body else "release", {"claim": self.claim, **body})


def _is_worth_waiting_out(error: BaseException) -> bool:
    return is_passing(error) or has_code(error, "storage_full")


def _replies_in(returned: Any) -> list[Any]:
    if returned is None or isinstance(returned, Reply | Mapping):
        return [] if returned is None else [returned]
    if not isinstance(returned, list | tuple):
        advice = "A handler returns Reply(tags=..., data=...), a list of those, or None."
        raise InvalidInput(f"{advice} This one returned {type_name(returned)}.")
    if len(returned) > _MOST_REPLIES:
        advice = "Write them with job.batch."
        raise InvalidInput(
            f"The limit is {_MOST_REPLIES} replies, and this has {len(returned)}. {advice}", "limit_exceeded"
        )
    return list(returned)
