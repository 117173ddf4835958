"""The state of one agent, from `connect` to `close`. Only code on the agent's loop touches it."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

from ._connection import Connection
from ._handlers import Handlers
from ._loop import Loop
from ._outbox import Outbox
from ._settings import Settings
from ._standby import Standby

if TYPE_CHECKING:
    from ._worker import Member


class Session:
    def __init__(self, loop: Loop, settings: Settings) -> None:
        self.loop = loop
        self.name = settings.name
        self.connection = Connection(loop, settings)
        self.outbox = Outbox(self.connection)
        self.handlers = Handlers()
        self.standby = Standby(self.connection)
        self.members: dict[str, Member] = {}
        #: The tags of its workers and listeners, for its hello.
        self.taken: dict[str, None] = {}
        #: The length of the log when it connected. Only later halts count.
        self.connected_at = 0
        #: Keeps it ready, from hello to goodbye.
        self.presence: asyncio.Task[None] | None = None
        #: Gets the first error that has ended a worker.
        self.failure: asyncio.Future[BaseException] = loop.events.create_future()
        #: Is set while a signal is stopping it.
        self.interrupted = asyncio.Event()

    def note_taken(self, filters: list[dict[str, list[str]]]) -> None:
        for tag in (tag for one in filters for tag in one.get("tags", ())):
            if len(self.taken) < 64:
                self.taken[tag] = None
