"""Renews one claim while any of its jobs runs, and marks as lost those that the board has taken away."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ._attempt import Attempt
from ._errors import JobLost, SlateboardError, has_code

if TYPE_CHECKING:
    from ._worker import Member

#: Most jobs are over by this time, and then nobody need watch their claim. It is also the least time between two polls.
_WATCH_AFTER = 0.25
_CLAIM_IS_GONE = ("stale_claim", "unknown_claim", "unknown_group", "wrong_board")


class Lease:
    def __init__(self, member: Member, claim: dict[str, Any]) -> None:
        session = member.session
        self._member = member
        self._claim: int = claim["claim"]
        self._seconds = claim["leaseMs"] / 1000
        self._tasks: list[asyncio.Task[None]] = []
        session.standby.cover(member.path, claim)
        self._timer = session.loop.events.call_later(min(_WATCH_AFTER, self._seconds / 4), self._begin)
        self.attempts = {Attempt(member, self._claim, given) for given in claim["jobs"]}

    def remove(self, attempt: Attempt) -> None:
        if attempt not in self.attempts:
            return
        self.attempts.remove(attempt)
        if not self.attempts:
            self._member.session.standby.free(self._claim)
            self._timer.cancel()
            for task in self._tasks:
                task.cancel()

    def _begin(self) -> None:
        self._tasks = [self._member.session.loop.spawn(work) for work in (self._keep_renewing(), self._watch())]

    async def _keep_renewing(self) -> None:
        """A renewal does not wait for the one before, which may be stuck on a server that has gone silent."""
        while True:
            self._member.session.standby.beat(self._claim)
            self._member.session.loop.spawn(self._renew())
            await asyncio.sleep(self._seconds / 4)

    async def _renew(self) -> None:
        """Errors are ignored: `_watch` finds the lost jobs, and a server that restarts begins each lease afresh."""
        with suppress(SlateboardError):
            await self._member.send_action("renew", {"claim": self._claim}, 0)

    async def _watch(self) -> None:
        """Long-polls the claim, so that a cancel or a time-out reaches the handler at once, however long the lease."""
        path = f"{self._member.path}/claims/{self._claim}"
        holding = len(self.attempts)
        while holding:
            try:
                info = await self._member.session.connection.poll(path, holding=holding)
            except SlateboardError as error:
                info = {"jobs": [], "lost": []} if has_code(error, *_CLAIM_IS_GONE) else None
            if info:
                holding = len(info["jobs"])
                self._drop_lost(set(info["jobs"]), {lost["job"]: lost["error"] for lost in info["lost"]})
            await asyncio.sleep(_WATCH_AFTER)

    def _drop_lost(self, held: set[int], reasons: dict[int, dict[str, str]]) -> None:
        for attempt in [one for one in self.attempts if one.job.id not in held]:
            reason = reasons.get(attempt.job.id, {})
            code = reason.get("code") if reason.get("code") in ("job_timeout", "cancelled") else "stale_claim"
            attempt.lose(JobLost(reason.get("message", "The board has taken it from this worker."), code))
            self.remove(attempt)
