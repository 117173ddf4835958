"""The agent for asyncio. Each method runs the one implementation on the agent's loop, and awaits it."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import AsyncIterable, Callable, Coroutine, Generator, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from . import _admin, _lifecycle, _reads, _requests, _stopping, _writes
from ._base import BaseAgent, BaseVariable
from ._batch import write_batch_async
from ._checks import seconds_of
from ._loop import Facade, Loop, awaitable
from ._posts import AnyPost
from ._records import Versioned
from ._schema import Schema
from ._session import Session
from ._settings import ConnectOptions, Settings, settings_of
from ._variable import SharedValue, list_variables
from ._worker import Member

if TYPE_CHECKING:
    from typing_extensions import Unpack


def connect_async(url: str | Sequence[str] | None = None, **options: Unpack[ConnectOptions]) -> Connecting:
    """For `await`, or for `async with`, which also closes the agent."""
    return Connecting(settings_of(url, options))


class Connecting:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def __await__(self) -> Generator[Any, None, AsyncAgent]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> AsyncAgent:
        loop = Loop("slateboard")
        try:
            self._agent = AsyncAgent(loop, await loop.wait(_lifecycle.open_session(loop, self._settings)))
        except BaseException:
            loop.close()
            raise
        return self._agent

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        await self._agent.__aexit__(kind)


class AsyncAgent(BaseAgent[Coroutine[Any, Any, "AsyncWorker"]]):
    """One program's client of a board. Its writes land in the order in which they were started."""

    post = awaitable(_writes.post)
    reply = awaitable(_writes.reply)
    repost = awaitable(_writes.repost)
    flush = awaitable(_writes.flush)
    read = awaitable(_reads.read)
    slice = awaitable(_reads.slice_)
    trace = awaitable(_reads.trace)
    latest = awaitable(_reads.latest)
    len = awaitable(_reads.length)
    ask = awaitable(_requests.ask)
    ask_all = awaitable(_requests.ask_all)
    settled = awaitable(_requests.settled)
    progress = awaitable(_requests.progress)
    cancel = awaitable(_requests.cancel)
    variables = awaitable(list_variables)
    log = awaitable(_writes.log)
    halt = awaitable(_writes.halt)
    halt_and_catch_fire = awaitable(_writes.halt_and_catch_fire)
    create_agent = awaitable(_writes.create_agent)
    stop_agent = awaitable(_writes.stop_agent)
    hello = awaitable(_lifecycle.hello)
    goodbye = awaitable(_lifecycle.goodbye)
    ping = awaitable(_lifecycle.ping)
    agents = awaitable(_lifecycle.agents)
    wait_for_agents = awaitable(_lifecycle.wait_for_agents)
    stop_working = awaitable(_lifecycle.stop_working)

    @property
    def groups(self) -> AsyncGroups:
        return AsyncGroups(self._loop, self._target)

    @property
    def runs(self) -> AsyncRuns:
        return AsyncRuns(self._loop, self._target)

    def variable(self, name: str, *, type: str | None = None, schema: Schema[Any] | None = None) -> AsyncVariable:
        """With a `type` the board refuses values of any other. With a `schema` this agent checks them."""
        return AsyncVariable(self._loop, SharedValue(self._target, name, type, schema))

    async def batch(
        self, first: AnyPost, posts: Iterable[AnyPost] | AsyncIterable[AnyPost], *, lease: float = 30
    ) -> int:
        """Writes a post, and the rest as replies to it. It cannot settle until the last is written."""
        return await write_batch_async(self._target, first, posts, lease)

    async def run_until_complete(self, *, gives: Iterable[str] = (), grace: float = 2) -> None:
        """Says hello, works until a halt or a signal, and says goodbye."""
        with _stopping.interruptible(self._target):
            await self._loop.wait(_lifecycle.live(self._target, gives, seconds_of(grace, "grace")))

    async def close(self, *, abort: bool = False) -> None:
        """Lets running jobs finish, or with `abort` gives them back. It then sends what is pending."""
        await _stopping.close_async(self._target, abort)

    async def __aenter__(self) -> AsyncAgent:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        await self.close(abort=kind is not None)

    def _program_loop(self) -> asyncio.AbstractEventLoop:
        return asyncio.get_running_loop()

    async def _worker_of(self, joining: Coroutine[Any, Any, Member]) -> AsyncWorker:
        return AsyncWorker(self._loop, await self._loop.wait(joining))


class AsyncWorker(Facade[Member]):
    stop = awaitable(Member.stop)
    wait = awaitable(Member.wait)


class AsyncGroups(Facade[Session]):
    list = awaitable(_admin.list_groups)
    describe = awaitable(_admin.describe_group)
    jobs = awaitable(_admin.list_jobs)
    retry = awaitable(_admin.retry)
    dismiss = awaitable(_admin.dismiss)
    pause = awaitable(_admin.pause)
    resume = awaitable(_admin.resume)
    delete = awaitable(_admin.delete_group)


class AsyncRuns(Facade[Session]):
    begin = awaitable(_admin.begin_run)
    end = awaitable(_admin.end_run)
    describe = awaitable(_admin.describe_run)
    list = awaitable(_admin.list_runs)


class AsyncVariable(BaseVariable):
    get = awaitable(SharedValue.get)
    set = awaitable(SharedValue.set)
    delete = awaitable(SharedValue.delete)

    async def update(self, change: Callable[[Any], Any], *, key: str | None = None) -> Versioned[Any]:
        """Sets what `change` makes of the value, or of None. If another writer gets in between, `change` runs again."""
        tries = 0
        while True:
            current = await self.get()
            value = change(current.value if current else None)
            value = await value if inspect.isawaitable(value) else value
            if updated := await self._loop.wait(self._target.replace(current, value, key, tries)):
                return updated
            tries += 1
