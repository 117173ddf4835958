"""Sends an agent's writes in call order. Those that queue during one request share the next.

Requests are numbered, and the board takes each number once, so any can be sent again.
"""

from __future__ import annotations

import asyncio
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ._connection import Connection, parse
from ._errors import InvalidInput, OutcomeUnknown, SlateboardError, Unavailable, error_of, has_code, is_passing
from ._posts import Outgoing, encode_write
from ._server import Request, Server
from ._uploads import Uploads

R = TypeVar("R")

_REQUEST_MESSAGES = 500
_REQUEST_BYTES = 512 << 10
#: Roughly what a pending write takes beside its payloads.
_OVERHEAD_BYTES = 1024


@dataclass(eq=False)
class _Pending:
    """A place in line. Until `text` or `is_void` is set, those behind it wait."""

    cost: int
    outcome: asyncio.Future[list[int]]
    messages: Sequence[Outgoing] = ()
    purpose: Mapping[str, Any] = field(default_factory=dict)
    text: str | None = None
    is_void: bool = False
    queued_at: float = field(default_factory=time.monotonic)
    at_front: asyncio.Event | None = None


class Outbox:
    def __init__(self, connection: Connection) -> None:
        self.uploads = Uploads(connection)
        self._connection = connection
        self._writer = secrets.token_hex(10)
        self._number = 0
        self._queue: deque[_Pending] = deque()
        self._pending_bytes = 0
        self._sending: asyncio.Task[None] | None = None

    def send(self, messages: Sequence[Outgoing], **purpose: Any) -> asyncio.Future[list[int]]:
        """Takes the next place in line at once. Cancelling the result does not take the write back."""
        contents = [content for message in messages for content in message.contents]
        pending = self._enqueue(sum(content.held_bytes for content in contents))
        pending.messages, pending.purpose = messages, purpose
        if any(content.needs_upload for content in contents):
            self._connection.loop.spawn(self._upload(pending))
        else:
            self._encode(pending)
        return pending.outcome

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """For a request to another route, which must come after the writes before it and before those after it."""
        pending = self._enqueue(None)
        pending.at_front = asyncio.Event()
        self._advance()
        try:
            await pending.at_front.wait()
            yield
        finally:
            pending.is_void = True
            self._advance()

    async def flush(self) -> None:
        """Until every write so far has landed or failed."""
        async with self.turn():
            pass

    async def retry_write(self, attempt: Callable[[Server], Awaitable[R]]) -> R:
        """Retries a write that is safe to repeat, and says so if in the end nobody knows whether it landed."""
        in_doubt = False

        async def watched(server: Server) -> R:
            nonlocal in_doubt
            try:
                return await attempt(server)
            except SlateboardError as error:
                in_doubt = in_doubt or has_code(error, "unavailable", "outcome_unknown", "timeout", "internal")
                # A full store refused this attempt, but an earlier one may yet land. Only trying again can tell.
                if in_doubt and has_code(error, "storage_full"):
                    raise Unavailable(str(error), "overloaded") from error
                raise

        try:
            return await self._connection.retry(watched)
        except SlateboardError as error:
            if in_doubt and (is_passing(error) or has_code(error, "unauthorized", "internal")):
                raise OutcomeUnknown(f"The write may or may not have landed. {error}") from error
            raise

    def _enqueue(self, held_bytes: int | None) -> _Pending:
        """With None it is a turn, which is never refused, so that a full outbox can be flushed."""
        most = self._connection.settings.max_pending_bytes
        if held_bytes is not None and self._pending_bytes > most:
            advice = "Await some, or raise max_pending_bytes."
            raise Unavailable(f"Over {most} bytes of writes are waiting to be sent. {advice}", "overloaded")
        pending = _Pending((held_bytes or 0) + _OVERHEAD_BYTES, self._connection.loop.events.create_future())
        self._pending_bytes += pending.cost
        self._queue.append(pending)
        return pending

    async def _upload(self, pending: _Pending) -> None:
        try:
            await self.uploads.store_large(pending.messages)
        except Exception as error:
            self._fail(pending, error)
            self._advance()
        else:
            self._encode(pending)

    def _encode(self, pending: _Pending) -> None:
        text = encode_write(pending.messages, pending.purpose)
        limit = self._connection.limits["maxBodyBytes"]
        if len(text) + 128 > limit:
            self._fail(pending, InvalidInput(f"The limit is {limit} bytes in a body.", "limit_exceeded"))
        else:
            pending.text = text
        self._advance()

    def _advance(self) -> None:
        self._sending = self._sending or self._connection.loop.spawn(self._send_all())

    async def _send_all(self) -> None:
        try:
            while batch := self._take_batch():
                await self._deliver(batch)
                self._pending_bytes -= sum(pending.cost for pending in batch)
        finally:
            self._sending = None

    def _take_batch(self) -> list[_Pending]:
        limits = self._connection.limits
        # Writes that merely share a request must not bring it over one of the board's limits.
        room = min(_REQUEST_BYTES, limits["maxWriteBytes"], limits["maxBodyBytes"] - 1024)
        count = 0
        batch: list[_Pending] = []
        while self._queue:
            pending = self._queue[0]
            if pending.is_void:
                self._pending_bytes -= self._queue.popleft().cost
                continue
            if pending.text is None:
                if pending.at_front and not batch:
                    pending.at_front.set()
                break
            room -= len(pending.text) + 1
            count += max(1, len(pending.messages))
            if batch and (room < 0 or count > _REQUEST_MESSAGES):
                break
            batch.append(self._queue.popleft())
        return batch

    async def _deliver(self, batch: list[_Pending]) -> None:
        self._number += 1
        sequence = f'{{"writer":"{self._writer}","number":{self._number},"oldest":{self._number}}}'

        def attempt(server: Server) -> Awaitable[bytes]:
            body = f'{{"writes":[{",".join(map(_with_time_left, batch))}],"sequence":{sequence}}}'
            return server.fetch(Request("POST", "/v1/writes", body=body.encode()))

        try:
            outcomes = parse(await self.retry_write(attempt))["outcomes"]
        except Exception as error:
            for pending in batch:
                self._fail(pending, error)
            if is_passing(error):
                self._drop_overdue(error)
            return
        for pending, outcome in zip(batch, outcomes, strict=True):
            if problem := outcome.get("problem"):
                self._fail(pending, error_of(problem["code"], problem["detail"]))
            elif not pending.outcome.done():
                pending.outcome.set_result(outcome["indexes"])

    def _drop_overdue(self, cause: Exception) -> None:
        """Fails the queued writes older than `retry`. In an outage, each request would retry that long in turn."""
        overdue_at = time.monotonic() - self._connection.settings.retry
        for pending in self._queue:
            if pending.text and pending.queued_at <= overdue_at:
                self._fail(pending, Unavailable(f"The write was not sent. {cause.__cause__ or cause}"))

    def _fail(self, pending: _Pending, error: Exception) -> None:
        pending.is_void = True
        if not pending.outcome.done():
            pending.outcome.set_exception(error)


def _with_time_left(pending: _Pending) -> str:
    """The ttl of an `ask` is the asker's time-out, so the time that it has waited here is taken off.

    One with a key is left as it is, because the board refuses a repeat of a key whose content differs.
    """
    waited_ms = int(1000 * (time.monotonic() - pending.queued_at))
    if not pending.purpose.get("needsGroup") or waited_ms < 20 or "key" in pending.messages[0].message:
        return pending.text or ""
    message = pending.messages[0].message
    post = {**message["post"], "ttlMs": max(0, message["post"]["ttlMs"] - waited_ms)}
    return encode_write([Outgoing({**message, "post": post}, [])], pending.purpose)
