"""An agent does all its work on an event loop of its own, in a thread. Callers of either sort wait for it there."""

from __future__ import annotations

import asyncio
import concurrent.futures
import functools
import logging
import os
import threading
from collections.abc import Callable, Coroutine, Generator
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from ._errors import Closed

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

logger = logging.getLogger("slateboard")


class Loop:
    def __init__(self, name: str) -> None:
        self.events = asyncio.new_event_loop()
        self.pid = os.getpid()
        self.is_closed = False
        self._lock = threading.RLock()
        self._tasks: set[asyncio.Task[Any]] = set()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def submit(self, work: Coroutine[Any, Any, R]) -> concurrent.futures.Future[R]:
        """Starts the work, in the order of the calls. Any thread may call this."""
        try:
            self._check_process()
            with self._lock:
                if self.is_closed:
                    raise agent_closed()
                return asyncio.run_coroutine_threadsafe(self._until_closed(work), self.events)
        except Closed:
            work.close()
            raise

    def run(self, work: Coroutine[Any, Any, R]) -> R:
        """Blocks until the work is done. An interrupt cancels it."""
        if threading.current_thread() is self._thread:
            work.close()
            raise RuntimeError("A blocking call cannot be made on the loop that would answer it.")
        future = self.submit(work)
        try:
            return future.result()
        finally:
            future.cancel()

    async def wait(self, work: Coroutine[Any, Any, R]) -> R:
        """The same, for a caller on any event loop."""
        return await asyncio.wrap_future(self.submit(work))

    def spawn(self, work: Coroutine[Any, Any, R]) -> asyncio.Task[R]:
        """For code on this loop. asyncio itself would let a task that nobody holds be collected."""
        task = self.events.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def close(self) -> None:
        """Cancels what is under way, whose callers then get `Closed`."""
        with self._lock:
            if not self.is_closed:
                self.is_closed = True
                self.events.call_soon_threadsafe(self.events.stop)

    def join(self) -> None:
        self._thread.join()

    def _check_process(self) -> None:
        if os.getpid() != self.pid:
            raise Closed(
                f"This agent belongs to process {self.pid}, and its thread did not survive the fork. "
                "Call connect() again in this process."
            )

    async def _until_closed(self, work: Coroutine[Any, Any, R]) -> R:
        try:
            return await work
        except asyncio.CancelledError:
            if self.is_closed:
                raise agent_closed() from None
            raise

    def _serve(self) -> None:
        events = self.events
        events.run_forever()
        while tasks := asyncio.all_tasks(events):
            for task in tasks:
                task.cancel()
            events.run_until_complete(asyncio.wait(tasks, timeout=0.1))
        events.run_until_complete(events.shutdown_asyncgens())
        events.close()


class Begun(Generic[R]):
    """Work that starts at once, and whose result is awaited later."""

    def __init__(self, loop: Loop, work: Coroutine[Any, Any, R]) -> None:
        self.future = loop.submit(work)

    def __await__(self) -> Generator[Any, None, R]:
        return asyncio.wrap_future(self.future).__await__()


def agent_closed() -> Closed:
    return Closed("The agent has been closed. Connect again for a new one.")


class Facade(Generic[T]):
    """A public class, whose methods are the coroutine functions that take its `_target` first."""

    def __init__(self, loop: Loop, target: T) -> None:
        self._loop = loop
        self._target = target


def blocking(function: Callable[Concatenate[T, P], Coroutine[Any, Any, R]]) -> Callable[Concatenate[Facade[T], P], R]:
    def method(self: Facade[T], /, *args: P.args, **kwargs: P.kwargs) -> R:
        return self._loop.run(function(self._target, *args, **kwargs))

    functools.update_wrapper(method, function)
    return method


def awaitable(
    function: Callable[Concatenate[T, P], Coroutine[Any, Any, R]],
) -> Callable[Concatenate[Facade[T], P], Coroutine[Any, Any, R]]:
    async def method(self: Facade[T], /, *args: P.args, **kwargs: P.kwargs) -> R:
        return await self._loop.wait(function(self._target, *args, **kwargs))

    functools.update_wrapper(method, function)
    return method


async def wait_at_most(seconds: float | None, *things: asyncio.Event | asyncio.Future[Any]) -> None:
    """Until the first event is set or the first future is done, or the time is up. It cancels no future."""
    waits = [asyncio.ensure_future(one.wait()) for one in things if isinstance(one, asyncio.Event)]
    futures = [one for one in things if not isinstance(one, asyncio.Event)]
    try:
        await asyncio.wait([*waits, *futures], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for one in waits:
            one.cancel()
