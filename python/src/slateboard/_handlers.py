"""Runs users' code away from the agent's loop, so that it can block, and can call the agent."""

from __future__ import annotations

import asyncio
import contextvars
import inspect
import queue
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from ._loop import Loop


class Raised(Exception):
    """Carries what a handler raised. asyncio would take SystemExit, StopIteration and the like as meant for itself."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


class Handlers:
    """Its threads are daemons, unlike an executor's, so a handler that hangs does not keep the process alive."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._threads = 0
        self._busy = 0
        self._own_loop: Loop | None = None

    async def call(
        self, function: Callable[[], Any], program_loop: asyncio.AbstractEventLoop | None, is_async: bool
    ) -> Any:
        """A coroutine runs on `program_loop`, or without one on a loop that is kept for handlers."""
        result = function() if is_async else await self._in_thread(function)
        if not inspect.isawaitable(result):
            return result
        if program_loop is None:
            self._own_loop = self._own_loop or Loop("slateboard-handlers")
            program_loop = self._own_loop.events
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(_wrapping_errors(result), program_loop))

    def close(self) -> None:
        for _ in range(self._threads):
            self._calls.put(None)
        if self._own_loop:
            self._own_loop.close()

    def _in_thread(self, function: Callable[[], Any]) -> asyncio.Future[Any]:
        loop = asyncio.get_running_loop()
        outcome = loop.create_future()
        context = contextvars.copy_context()

        def settle(result: object, error: BaseException | None) -> None:
            self._busy -= 1
            if not outcome.done():
                outcome.set_exception(Raised(error)) if error else outcome.set_result(result)

        def run() -> None:
            result, error = None, None
            try:
                result = context.run(function)
            except BaseException as raised:
                error = raised
            with suppress(RuntimeError):  # The agent has been closed meanwhile.
                loop.call_soon_threadsafe(settle, result, error)

        if self._busy == self._threads:
            threading.Thread(target=self._serve, name="slateboard-handler", daemon=True).start()
            self._threads += 1
        self._busy += 1
        self._calls.put(run)
        return outcome

    def _serve(self) -> None:
        while call := self._calls.get():
            call()
            del call


async def _wrapping_errors(work: Awaitable[Any]) -> Any:
    try:
        return await work
    except BaseException as error:
        raise Raised(error) from None
