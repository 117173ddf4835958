from __future__ import annotations

import threading
from collections.abc import AsyncIterable, Iterable
from typing import TYPE_CHECKING, Any

from ._batch import write_batch, write_batch_async
from ._errors import SlateboardError
from ._message import Message
from ._posts import AnyPost, PostFields, outgoing_post
from ._reads import read
from ._records import WithoutResult
from ._session import Session

if TYPE_CHECKING:
    from typing_extensions import Unpack

_BATCH_LEASE = 30


class Job:
    """A job as its handler gets it. Each method has a twin for asyncio, whose name begins with an a."""

    group: str
    #: The index of the post, or for a join or a gather of its `per` message.
    id: int
    #: Counts from 1.
    attempt: int
    #: Is set when this worker has lost the job, whose result would then be refused. An async handler is cancelled too.
    lost: threading.Event
    #: For a gather of "all": the jobs below its `per` message that ended badly, and how many were done with no reply.
    without_result: WithoutResult
    without_reply: int

    def __init__(self, session: Session, group: str, claim: int, given: dict[str, Any]) -> None:
        self.group = group
        self.id = given["id"]
        self.attempt = given["attempt"]
        self.lost = threading.Event()
        self.without_result = WithoutResult(**given.get("withoutResult", {}))
        self.without_reply = given.get("withoutReply", 0)
        self._session = session
        self._held = {"group": group, "job": self.id, "claim": claim}
        self._last_report: int | None = given.get("lastReport")
        self._loss: SlateboardError | None = None

    def report(self, **fields: Unpack[PostFields]) -> int:
        """Writes a post that says how the job is going. It raises `JobLost` once the job is lost."""
        return self._session.loop.run(self._report(fields))

    async def areport(self, **fields: Unpack[PostFields]) -> int:
        return await self._session.loop.wait(self._report(fields))

    def last_report(self) -> Message | None:
        """The newest report of an earlier attempt."""
        return None if self._last_report is None else self._session.loop.run(read(self._session, self._last_report))

    async def alast_report(self) -> Message | None:
        return (
            None if self._last_report is None else await self._session.loop.wait(read(self._session, self._last_report))
        )

    def batch(self, first: AnyPost, posts: Iterable[AnyPost]) -> int:
        """As the agent's, below the job's inputs, for more replies than it can return. A failed attempt cancels it."""
        return write_batch(self._session, first, posts, _BATCH_LEASE, self._held)

    async def abatch(self, first: AnyPost, posts: Iterable[AnyPost] | AsyncIterable[AnyPost]) -> int:
        return await write_batch_async(self._session, first, posts, _BATCH_LEASE, self._held)

    def __repr__(self) -> str:
        return f"<Job {self.id} of {self.group!r}, attempt {self.attempt}>"

    async def _report(self, fields: PostFields) -> int:
        if self._loss:
            raise self._loss
        return (await self._session.outbox.send([outgoing_post(fields, self._session.name)], reports=self._held))[0]
