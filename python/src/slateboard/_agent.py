"""The blocking agent. Each method runs the one implementation on the agent's loop, and waits."""

from __future__ import annotations

from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from . import _admin, _lifecycle, _reads, _requests, _stopping, _writes
from ._base import BaseAgent, BaseVariable
from ._batch import write_batch
from ._checks import seconds_of
from ._loop import Begun, Facade, Loop, blocking
from ._posts import AnyPost
from ._records import Versioned
from ._schema import Schema
from ._session import Session
from ._settings import ConnectOptions, settings_of
from ._variable import SharedValue, list_variables
from ._worker import Member

if TYPE_CHECKING:
    from typing_extensions import Unpack


def connect(url: str | Sequence[str] | None = None, **options: Unpack[ConnectOptions]) -> Agent:
    """Returns once a server has answered. It writes nothing."""
    settings = settings_of(url, options)
    loop = Loop("slateboard")
    try:
        return Agent(loop, loop.run(_lifecycle.open_session(loop, settings)))
    except BaseException:
        loop.close()
        raise


class Agent(BaseAgent["Worker"]):
    """One program's client of a board. Any number of threads may share it."""

    post = blocking(_writes.post)
    reply = blocking(_writes.reply)
    repost = blocking(_writes.repost)
    flush = blocking(_writes.flush)
    read = blocking(_reads.read)
    slice = blocking(_reads.slice_)
    trace = blocking(_reads.trace)
    latest = blocking(_reads.latest)
    len = blocking(_reads.length)
    ask = blocking(_requests.ask)
    ask_all = blocking(_requests.ask_all)
    settled = blocking(_requests.settled)
    progress = blocking(_requests.progress)
    cancel = blocking(_requests.cancel)
    variables = blocking(list_variables)
    log = blocking(_writes.log)
    halt = blocking(_writes.halt)
    halt_and_catch_fire = blocking(_writes.halt_and_catch_fire)
    create_agent = blocking(_writes.create_agent)
    stop_agent = blocking(_writes.stop_agent)
    hello = blocking(_lifecycle.hello)
    goodbye = blocking(_lifecycle.goodbye)
    ping = blocking(_lifecycle.ping)
    agents = blocking(_lifecycle.agents)
    wait_for_agents = blocking(_lifecycle.wait_for_agents)
    stop_working = blocking(_lifecycle.stop_working)

    @property
    def groups(self) -> Groups:
        return Groups(self._loop, self._target)

    @property
    def runs(self) -> Runs:
        return Runs(self._loop, self._target)

    def variable(self, name: str, *, type: str | None = None, schema: Schema[Any] | None = None) -> Variable:
        """With a `type` the board refuses values of any other. With a `schema` this agent checks them."""
        return Variable(self._loop, SharedValue(self._target, name, type, schema))

    def batch(self, first: AnyPost, posts: Iterable[AnyPost], *, lease: float = 30) -> int:
        """Writes a post, and the rest as replies to it. It cannot settle until the last is written."""
        return write_batch(self._target, first, posts, lease)

    def run_until_complete(self, *, gives: Iterable[str] = (), grace: float = 2) -> None:
        """Says hello, works until a halt or a signal, and says goodbye."""
        with _stopping.interruptible(self._target):
            self._loop.run(_lifecycle.live(self._target, gives, seconds_of(grace, "grace")))

    def close(self, *, abort: bool = False) -> None:
        """Lets running jobs finish, or with `abort` gives them back. It then sends what is pending."""
        _stopping.close(self._target, abort)

    def __enter__(self) -> Agent:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close(abort=kind is not None)

    def _wait_for_start(self, start: Begun[Any]) -> None:
        start.future.result()

    def _worker_of(self, joining: Coroutine[Any, Any, Member]) -> Worker:
        return Worker(self._loop, self._loop.run(joining))


class Worker(Facade[Member]):
    stop = blocking(Member.stop)
    wait = blocking(Member.wait)


class Groups(Facade[Session]):
    list = blocking(_admin.list_groups)
    describe = blocking(_admin.describe_group)
    jobs = blocking(_admin.list_jobs)
    retry = blocking(_admin.retry)
    dismiss = blocking(_admin.dismiss)
    pause = blocking(_admin.pause)
    resume = blocking(_admin.resume)
    delete = blocking(_admin.delete_group)


class Runs(Facade[Session]):
    begin = blocking(_admin.begin_run)
    end = blocking(_admin.end_run)
    describe = blocking(_admin.describe_run)
    list = blocking(_admin.list_runs)


class Variable(BaseVariable):
    get = blocking(SharedValue.get)
    set = blocking(SharedValue.set)
    delete = blocking(SharedValue.delete)

    def update(self, change: Callable[[Any], Any], *, key: str | None = None) -> Versioned[Any]:
        """Sets what `change` makes of the value, or of None. If another writer gets in between, `change` runs again."""
        tries = 0
        while True:
            current = self.get()
            value = change(current.value if current else None)
            if updated := self._loop.run(self._target.replace(current, value, key, tries)):
                return updated
            tries += 1
