from __future__ import annotations

import asyncio
import concurrent.futures
from collections import deque
from collections.abc import AsyncIterator, Iterable
from typing import Generic, TypeVar

from ._errors import Closed, Timeout
from ._loop import Loop

T = TypeVar("T")


class Stream(Generic[T]):
    """Items for `for` or `async for`, with one reader at a time. It fetches a page only when the last is used up.

    A wait that is interrupted, is cancelled or times out loses nothing.
    """

    def __init__(self, loop: Loop, pages: AsyncIterator[Iterable[T]], *, is_endless: bool = False) -> None:
        self._loop = loop
        self._pages = pages
        self._is_endless = is_endless
        self._items: deque[T] = deque()
        self._fetching: concurrent.futures.Future[Iterable[T] | None] | None = None
        self._is_over = False

    def next(self, timeout: float | None = None) -> T:
        """Raises `Timeout` if nothing comes in time, and `StopIteration` at the end."""
        while fetching := self._fetch():
            try:
                fetching.exception(timeout)
            except concurrent.futures.TimeoutError:
                raise Timeout(f"Nothing came within {timeout} s.") from None
            except concurrent.futures.CancelledError:
                break
            self._take(fetching)
        if not self._items:
            raise StopIteration
        return self._items.popleft()

    def close(self) -> None:
        """Ends it, also for a reader who is waiting. One that is simply left holds nothing open."""
        self._is_over = True
        self._items.clear()
        if self._fetching:
            self._fetching.cancel()

    def __iter__(self) -> Stream[T]:
        return self

    def __next__(self) -> T:
        return self.next()

    def __aiter__(self) -> Stream[T]:
        return self

    async def __anext__(self) -> T:
        while fetching := self._fetch():
            waiting = asyncio.wrap_future(fetching)
            # The error is raised from `fetching`, and must not be reported a second time as never retrieved.
            waiting.add_done_callback(lambda done: done.cancelled() or done.exception())
            await asyncio.wait([waiting])
            self._take(fetching)
        if not self._items:
            raise StopAsyncIteration
        return self._items.popleft()

    def _fetch(self) -> concurrent.futures.Future[Iterable[T] | None] | None:
        if self._items or self._is_over or (self._is_endless and self._loop.is_closed):
            return None
        self._fetching = self._fetching or self._loop.submit(self._next_page())
        return self._fetching

    async def _next_page(self) -> Iterable[T] | None:
        async for page in self._pages:
            if page:
                return page
        return None

    def _take(self, fetched: concurrent.futures.Future[Iterable[T] | None]) -> None:
        self._fetching = None
        if self._is_over:
            return
        error = fetched.exception()
        page = None if error else fetched.result()
        self._items.extend(page or ())
        self._is_over = page is None
        if error and not (self._is_endless and isinstance(error, Closed)):
            raise error
