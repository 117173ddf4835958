"""What the blocking agent and the async one share: streams and workers."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from . import _declare
from ._declare import Count, H, Handler, Kind, Task, WorkOptions
from ._filters import Match, OneMatch, filters_of, posts_only
from ._loop import Begun, Facade, Loop
from ._message import Message
from ._reads import From, Order, check_from, follow, slice_pages, starting_point
from ._records import Change
from ._session import Session
from ._stopping import give_back_at_sigterm, open_sessions
from ._stream import Stream
from ._variable import SharedValue
from ._worker import Member, start_member

if TYPE_CHECKING:
    from typing_extensions import Unpack

W = TypeVar("W")


class BaseAgent(Facade[Session], Generic[W]):
    """Without a handler, `work`, `join` and `gather` are decorators. With one they give a worker, as `W`."""

    #: The `source` of what it writes.
    name: str
    #: The identity of its board.
    board: str

    def __init__(self, loop: Loop, session: Session) -> None:
        super().__init__(loop, session)
        self.name = session.name
        self.board = session.connection.board
        open_sessions.add(session)

    def listen(self, match: Match | None = None, *, from_: From = "now") -> Stream[Message]:
        """Follows the matching posts, in order, with no gap or repeat across reconnects."""
        filters = posts_only(filters_of(match))
        self._target.note_taken(filters)
        return self._follow(filters, from_)

    def messages(self, match: Match | None = None, *, from_: From = "now") -> Stream[Message]:
        """Follows the matching messages of every kind."""
        return self._follow(filters_of(match), from_)

    def scan(
        self,
        start: int | None = None,
        end: int | None = None,
        *,
        filter: OneMatch | None = None,
        order: Order = "asc",
        limit: int | None = None,
    ) -> Stream[Message]:
        """The same as `slice`, a message at a time, for more than fits in memory."""
        return Stream(self._loop, slice_pages(self._target, start, end, filter, order, limit))

    @overload
    def work(self, group: str, match: Match, handler: Handler, **options: Unpack[WorkOptions]) -> W: ...
    @overload
    def work(
        self, group: str, match: Match, handler: None = None, **options: Unpack[WorkOptions]
    ) -> Callable[[H], H]: ...
    def work(self, group: str, match: Match, handler: Handler | None = None, **options: Unpack[WorkOptions]) -> object:
        """Joins the group that has each matching post as a job. What the handler returns is the reply."""
        return self._work(group, _declare.plain(match), handler, options)

    @overload
    def join(
        self, group: str, handler: Handler, *, per: OneMatch, inputs: Mapping[str, Any], **options: Unpack[WorkOptions]
    ) -> W: ...
    @overload
    def join(
        self,
        group: str,
        handler: None = None,
        *,
        per: OneMatch,
        inputs: Mapping[str, Any],
        **options: Unpack[WorkOptions],
    ) -> Callable[[H], H]: ...
    def join(
        self,
        group: str,
        handler: Handler | None = None,
        *,
        per: OneMatch,
        inputs: Mapping[str, Any],
        **options: Unpack[WorkOptions],
    ) -> object:
        """Joins the group whose job is one post of each input under a common ancestor, as a dict."""
        return self._work(group, _declare.join(per, inputs), handler, options)

    @overload
    def gather(
        self,
        group: str,
        handler: Handler,
        *,
        per: OneMatch,
        input: OneMatch,
        count: Count,
        **options: Unpack[WorkOptions],
    ) -> W: ...
    @overload
    def gather(
        self,
        group: str,
        handler: None = None,
        *,
        per: OneMatch,
        input: OneMatch,
        count: Count,
        **options: Unpack[WorkOptions],
    ) -> Callable[[H], H]: ...
    def gather(
        self,
        group: str,
        handler: Handler | None = None,
        *,
        per: OneMatch,
        input: OneMatch,
        count: Count,
        **options: Unpack[WorkOptions],
    ) -> object:
        """Joins the group whose job is a list of posts of one input under a common ancestor."""
        return self._work(group, _declare.gather(per, input, count), handler, options)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def _follow(self, filters: list[dict[str, Any]], from_: From) -> Stream[Message]:
        check_from(from_)
        start = Begun(self._loop, starting_point(self._target, from_))
        self._wait_for_start(start)
        return Stream(self._loop, follow(self._target, filters, start), is_endless=True)

    def _wait_for_start(self, start: Begun[Any]) -> None:
        """The blocking agent waits here until the starting point is fixed."""

    def _program_loop(self) -> asyncio.AbstractEventLoop | None:
        """The program's own loop, on which its async handlers run."""
        return None

    def _worker_of(self, joining: Coroutine[Any, Any, Member]) -> W:
        raise NotImplementedError

    def _work(self, group: str, kind: Kind, handler: Handler | None, options: WorkOptions) -> object:
        def joining(function: Handler) -> Coroutine[Any, Any, Member]:
            task = Task(kind, function, options)
            give_back_at_sigterm()
            return start_member(self._target, group, task, self._program_loop())

        def decorate(function: H) -> H:
            self._loop.run(joining(function))
            return function

        return decorate if handler is None else self._worker_of(joining(handler))


class BaseVariable(Facade[SharedValue]):
    @property
    def name(self) -> str:
        return self._target.name

    def watch(self) -> Stream[Change[Any]]:
        """The current value, if there is one, and then every change, with no gap."""
        return Stream(
            self._loop, self._target.changes(Begun(self._loop, self._target.current_in_turn())), is_endless=True
        )
