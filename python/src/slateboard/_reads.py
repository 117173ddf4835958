"""Read, Slice, Trace and Len, following pages to the end, and subscriptions."""

from __future__ import annotations

import json
import math
from collections.abc import AsyncIterator, Awaitable
from typing import Any, Literal, TypeAlias

from ._checks import index_of, integer_of
from ._errors import InvalidInput
from ._filters import OneMatch, Parent, query_of
from ._message import Message
from ._session import Session

#: The first index (negative counts from the end), the oldest message kept, or the moment of the call.
From: TypeAlias = int | Literal["first", "now"]
Order: TypeAlias = Literal["asc", "desc"]

_PAGE_MESSAGES = 1000


async def read(session: Session, /, index: Parent) -> Message:
    """A negative index counts from the end."""
    return Message(session.connection, await session.connection.get(f"/v1/messages/{index_of(index)}"))


async def length(session: Session, /) -> int:
    """The index that the next message will get."""
    return int((await session.connection.get("/v1/len"))["len"])


async def slice_(
    session: Session,
    /,
    start: int | None = None,
    end: int | None = None,
    *,
    filter: OneMatch | None = None,
    order: Order = "asc",
    limit: int | None = None,
) -> list[Message]:
    """From `start` up to, but without, `end`. Negative counts from the end, and an `end` of 0 is the end."""
    return [message async for page in slice_pages(session, start, end, filter, order, limit) for message in page]


async def latest(session: Session, /, match: OneMatch | None = None) -> Message | None:
    """The newest match, if there is one."""
    return next(iter(await slice_(session, filter=match, order="desc", limit=1)), None)


async def trace(
    session: Session,
    /,
    message: Parent,
    *,
    direction: Literal["up", "down"] = "up",
    depth: int | None = None,
    filter: OneMatch | None = None,
    limit: int | None = None,
) -> list[Message]:
    """The message, and then its ancestors or descendants, each once."""
    query = {"direction": direction, "depth": depth, **query_of(filter)}
    path = f"/v1/messages/{await fixed_index(session, message)}/trace"
    return [found async for page in _pages(session, path, query, "start", limit) for found in page]


async def fixed_index(session: Session, message: Parent) -> int:
    """A negative index would name another message by the next request."""
    index = index_of(message)
    return index if index >= 0 else (await read(session, index)).index


async def slice_pages(
    session: Session, start: int | None, end: int | None, match: object, order: Order, limit: int | None
) -> AsyncIterator[list[Message]]:
    # Paging moves one bound and sends the other again with each request. If that other is negative, it would slide as
    # the log grows, so it is turned into an index first.
    if ((start if order == "desc" else end) or 0) < 0:
        bounds = await session.connection.get("/v1/len")
        first, length = bounds["first"], bounds["len"]
        low, high = (max(0, length + one) if one < 0 else one for one in (start or 0, end or 0))
        names_trimmed = start is not None and 0 <= start < first
        # This slice ends before the oldest message kept. Its fixed bounds would read as one that runs over the end.
        if end and low <= high <= first and not names_trimmed:
            return
        if start is not None and start < 0:
            start = max(first, low)
        end = high
    query = {"start": start, "end": end, "order": order, **query_of(match)}
    async for page in _pages(session, "/v1/messages", query, "end" if order == "desc" else "start", limit):
        yield page


async def _pages(
    session: Session, path: str, query: dict[str, Any], cursor: str, limit: int | None
) -> AsyncIterator[list[Message]]:
    left = math.inf if limit is None else integer_of(limit, "limit", 1)
    while left > 0:
        page = await session.connection.get(path, **query, limit=min(left, _PAGE_MESSAGES))
        yield [Message(session.connection, raw) for raw in page["messages"]]
        left = left - len(page["messages"]) if page["more"] else 0
        query[cursor] = page["next"]


async def starting_point(session: Session, from_: From) -> From:
    """It takes its place among the agent's writes, so all that the agent writes after the call is heard."""
    if from_ == "first" or (from_ != "now" and from_ >= 0):
        return from_
    async with session.outbox.turn():
        bounds = await session.connection.get("/v1/len")
    return int(max(bounds["first"], bounds["len"] + (0 if from_ == "now" else from_)))


def check_from(from_: object) -> None:
    if from_ not in ("first", "now") and type(from_) is not int:
        raise InvalidInput(f'from_ must be an index, "first" or "now", not {from_!r}.')


async def follow(
    session: Session, filters: list[dict[str, Any]], start: From | Awaitable[From]
) -> AsyncIterator[list[Message]]:
    """Each page says where the next begins, so there is no gap or repeat, whatever happens between two requests."""
    cursor: dict[str, Any] = {"from": start if isinstance(start, int | str) else await start}
    while True:
        page = await session.connection.poll("/v1/poll", filters=json.dumps(filters, ensure_ascii=False), **cursor)
        cursor["from"] = page["next"]
        yield [Message(session.connection, raw) for raw in page["messages"]]
