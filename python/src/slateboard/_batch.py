"""Writes a batch: its first post, the rest with many under way at once, and then the request that closes it.

The caller's iterable is read in the caller's own thread, since it may be slow, or be bound to that thread.
"""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import AsyncIterable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from ._checks import ms_of, type_name
from ._errors import InvalidInput, SlateboardError, has_code
from ._posts import AnyPost, Outgoing, outgoing_post
from ._server import json_request
from ._session import Session

#: What may be under way at once: this much, or a thousand small posts, or sixteen uploads.
_WINDOW_BYTES = 16 << 20
_POST_BYTES = 16 << 10
_UPLOAD_BYTES = 1 << 20


def write_batch(session: Session, first: AnyPost, posts: Iterable[AnyPost], lease: float, job: Any = None) -> int:
    _check_iterable(posts, Iterable)
    run = session.loop.run
    batch = run(_Batch(session, lease).open(first, job))
    try:
        for post in posts:
            run(batch.add(post))
        return run(batch.close())
    except BaseException as error:
        run(batch.fail(error))
        raise


async def write_batch_async(
    session: Session, first: AnyPost, posts: Iterable[AnyPost] | AsyncIterable[AnyPost], lease: float, job: Any = None
) -> int:
    _check_iterable(posts, Iterable, AsyncIterable)
    wait = session.loop.wait
    batch = await wait(_Batch(session, lease).open(first, job))
    try:
        if isinstance(posts, AsyncIterable):
            async for post in posts:
                await wait(batch.add(post))
        else:
            for post in posts:
                await wait(batch.add(post))
        return await wait(batch.close())
    except BaseException as error:
        await wait(batch.fail(error))
        raise


def _check_iterable(posts: object, *kinds: type) -> None:
    if not isinstance(posts, kinds) or isinstance(posts, str | bytes | Mapping):
        raise InvalidInput(f"A batch takes its first post, and then the rest as an iterable, not {type_name(posts)}.")


class _Batch:
    def __init__(self, session: Session, lease: float) -> None:
        self._session = session
        self._lease_ms = ms_of(lease, "lease")
        if not 100 <= self._lease_ms <= 86_400_000:
            raise InvalidInput("A batch's lease is from 0.1 seconds to a day.")
        self._under_way: deque[tuple[asyncio.Future[list[int]], int]] = deque()
        self._bytes = 0

    async def open(self, first: AnyPost, job: Any) -> _Batch:
        opens = {"leaseMs": self._lease_ms, **({"job": job} if job else {})}
        (self._id,) = await self._session.outbox.send([outgoing_post(first, self._session.name)], opens=opens)
        self._renewing = self._session.loop.spawn(self._renew())
        return self

    async def add(self, post: AnyPost) -> None:
        message = outgoing_post(post, self._session.name)
        outcome = self._session.outbox.send([message], batch=self._id)
        self._under_way.append((outcome, _cost_of(message)))
        self._bytes += self._under_way[-1][1]
        # The iterable may close or reuse a file as soon as it is asked for the next post.
        is_borrowed = any(hasattr(content.source, "read") for content in message.contents)
        await self._drain_to(
            0 if is_borrowed else min(_WINDOW_BYTES, self._session.connection.settings.max_pending_bytes // 2)
        )

    async def close(self) -> int:
        await self._drain_to(0)
        await self._send_action("close", {"source": self._session.name})
        self._renewing.cancel()
        return self._id

    async def fail(self, error: BaseException) -> None:
        """If this request is lost, the board fails the batch when its lease runs out."""
        self._renewing.cancel()
        for outcome, _ in self._under_way:
            if not outcome.cancel() and not outcome.cancelled():
                outcome.exception()
        if not has_code(error, "batch_failed", "batch_closed"):
            reason = (str(error) or type(error).__name__).encode(errors="replace").decode()
            with suppress(SlateboardError):
                await self._send_action("fail", {"source": self._session.name, "reason": reason[:2000]}, 0)

    async def _drain_to(self, most: int) -> None:
        while self._under_way and (self._bytes > most or self._under_way[0][0].done()):
            outcome, cost = self._under_way.popleft()
            self._bytes -= cost
            await outcome

    async def _renew(self) -> None:
        while True:
            await asyncio.sleep(self._lease_ms / 4000)
            with suppress(SlateboardError):
                await self._send_action("renew", {}, 0)

    async def _send_action(self, action: str, body: object, retry_for: float | None = None) -> None:
        await self._session.connection.json(json_request("POST", f"/v1/batches/{self._id}/{action}", body), retry_for)


def _cost_of(message: Outgoing) -> int:
    least = _UPLOAD_BYTES if any(content.needs_upload for content in message.contents) else _POST_BYTES
    return max(least, sum(content.held_bytes for content in message.contents))
