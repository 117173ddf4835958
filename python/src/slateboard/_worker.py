"""A member of a work group. It claims only as many jobs as it can start at once."""

from __future__ import annotations

import asyncio
import functools
import secrets
from contextlib import suppress
from typing import Any

from ._admin import group_path
from ._attempt import Attempt
from ._connection import FOR_EVER
from ._declare import Task
from ._errors import Closed, SlateboardError, has_code
from ._lease import Lease
from ._loop import logger, wait_at_most
from ._server import json_request
from ._session import Session

_MOST_CLAIMED = 1000
#: How long a stop waits to tell a board that does not answer. The lease gives the jobs back in any case.
_RELEASE_SECONDS = 2


async def start_member(
    session: Session, group: str, task: Task, program_loop: asyncio.AbstractEventLoop | None
) -> Member:
    """It takes the place of the agent's earlier member of that group, as when a notebook's cell is run again."""
    member = Member(session, group, task, program_loop)
    declared = await session.connection.json(json_request("PUT", member.path, task.declaration))
    if earlier := session.members.get(group):
        earlier.stopping.set()
        await wait_at_most(None, earlier.claiming)
        session.members[f"{group}/{earlier.name}"] = earlier
    session.note_taken(task.kind.inputs)
    session.standby.start()
    session.members[group] = member
    member.begin(declared["declaredAt"])
    return member


class Member:
    def __init__(
        self, session: Session, group: str, task: Task, program_loop: asyncio.AbstractEventLoop | None
    ) -> None:
        self.session = session
        self.group = group
        self.path = group_path(group)
        self.task = task
        self.program_loop = program_loop
        self.name = f"{session.name[:48]}/{secrets.token_hex(4)}"
        self.stopping = asyncio.Event()
        self._running: dict[Attempt, Lease] = {}
        #: How many of them have their result on its way. Their successors are claimed meanwhile.
        self._sent = 0
        self._has_room = asyncio.Event()
        self._claims = 0
        self._error: BaseException | None = None

    def begin(self, declared_at: int) -> None:
        self.claiming = self.session.loop.spawn(self._claim_until_stopped(declared_at))
        self._working = self.session.loop.spawn(self._work())

    async def stop(self, /, *, abort: bool = False) -> None:
        """Takes no more jobs, and waits for those that are running. With `abort` it gives those back at once."""
        self.stopping.set()
        if abort:
            await wait_at_most(None, self.claiming)
            unfinished = [attempt for attempt in self._running if not attempt.has_returned]
            for attempt in unfinished:
                attempt.lose(Closed("The worker has been stopped."))
            for claim in {attempt.claim for attempt in unfinished}:
                await self._release({"claim": claim, "jobs": [one.job.id for one in unfinished if one.claim == claim]})
            await wait_at_most(_RELEASE_SECONDS, self._working)
            for attempt in self._running:
                attempt.task.cancel()
        await wait_at_most(None, self._working)

    async def wait(self, /) -> None:
        """Until it has stopped, or its group has been deleted. It raises an error that no retry could mend."""
        await wait_at_most(None, self._working)
        if self._error:
            raise self._error

    def note_sent(self, attempt: Attempt) -> None:
        # With the cache, the slot stays taken until the result has landed: the next job may have the same inputs, and
        # must find this one's cache entry.
        if "cache" not in self.task.claim_fields:
            attempt.is_sent = True
            self._sent += 1
            self._has_room.set()

    async def send_action(self, action: str, body: object, retry_for: float | None = None) -> Any:
        return await self.session.connection.json(json_request("POST", f"{self.path}/{action}", body), retry_for)

    async def _work(self) -> None:
        await wait_at_most(None, self.claiming)
        while self._running:
            self._has_room.clear()
            await self._has_room.wait()
        self.session.members = {name: one for name, one in self.session.members.items() if one is not self}

    async def _claim_until_stopped(self, declared_at: int) -> None:
        claiming = self.session.loop.spawn(self._keep_claiming(declared_at))
        await wait_at_most(None, claiming, self.stopping)
        self.stopping.set()
        if not claiming.done():
            # A cancel that arrives just as a read ends can be lost inside the HTTP library.
            while not claiming.done():
                claiming.cancel()
                await wait_at_most(0.05, claiming)
            # The board may have granted the claim just as the request was given up.
            await self._release({"member": self.name, "key": str(self._claims + 1)})
        elif (error := claiming.exception()) and not has_code(error, "unknown_group"):
            logger.error("The worker of %r has stopped. %s", self.group, error)
            self._error = error
            if not self.session.failure.done():
                self.session.failure.set_result(error)

    async def _keep_claiming(self, declared_at: int) -> None:
        concurrency, session = self.task.concurrency, self.session
        claim_fields = {
            **self.task.claim_fields,
            "member": self.name,
            "source": session.name,
            "declaredAt": declared_at,
        }
        while not self.stopping.is_set():
            free = concurrency - len(self._running) + min(self._sent, concurrency)
            if free <= 0:
                self._has_room.clear()
                await self._has_room.wait()
                continue
            request = {
                "key": str(self._claims + 1),
                "max": min(free, _MOST_CLAIMED),
                "waitMs": session.connection.wait_ms(),
            }
            try:
                claim = await self.send_action("claim", {**claim_fields, **request}, FOR_EVER)
            except SlateboardError as error:
                if not has_code(error, "storage_full", "internal"):
                    raise
                await asyncio.sleep(1)
                continue
            self._claims += 1
            if claim["jobs"]:
                self._start(Lease(self, claim))

    def _start(self, lease: Lease) -> None:
        for attempt in lease.attempts:
            self._running[attempt] = lease
            attempt.task.add_done_callback(functools.partial(self._finish, attempt))

    def _finish(self, attempt: Attempt, _task: object) -> None:
        self._running.pop(attempt).remove(attempt)
        self._sent -= attempt.is_sent
        self._has_room.set()

    async def _release(self, which: object) -> None:
        with suppress(SlateboardError, asyncio.TimeoutError):
            await asyncio.wait_for(self.send_action("release", which, 0), _RELEASE_SECONDS)
