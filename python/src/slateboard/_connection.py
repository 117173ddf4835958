"""An agent's connection to its board: it retries, fails over to the next server, and logs outages."""

from __future__ import annotations

import asyncio
import json
import math
import random
import time
from collections.abc import Awaitable, Callable
from decimal import Decimal
from typing import Any, TypeVar

from ._errors import SlateboardError, has_code, is_passing
from ._loop import Loop, logger
from ._server import BOARD_HEADER, Request, Server
from ._settings import Settings

R = TypeVar("R")

FOR_EVER = math.inf
_FORMAT = 2
#: A server that is back within this time, or another that has taken over, is not worth a line.
_QUIET = 1


class Connection:
    def __init__(self, loop: Loop, settings: Settings) -> None:
        self.loop = loop
        self.settings = settings
        self.servers = [Server(endpoint, settings) for endpoint in settings.endpoints]
        self.board = ""
        #: The board's sizes, as /v1/limits names them.
        self.limits: dict[str, int] = {}
        #: Each read takes a connection, so a program that starts thousands at once has them take turns.
        self.read_turns = asyncio.Semaphore(32)
        self._turn = 0
        self._lost_at: float | None = None
        self._is_loss_logged = False

    async def open(self) -> None:
        """Waits for a server to answer. From then on, a server of any other board is refused."""
        self.limits = await self.json(Request("GET", "/v1/limits"), self.settings.connect)
        if self.limits.get("format", 1) < _FORMAT:
            url = self.servers[self._turn].url
            raise SlateboardError(f"The server at {url} is older than this SDK. Upgrade it.", "not_supported")
        self.board = str(self.limits["board"])
        for server in self.servers:
            server.headers[BOARD_HEADER] = self.board

    async def json(self, request: Request, retry_for: float | None = None) -> Any:
        """For a request that is safe to repeat."""
        return parse(await self.retry(lambda server: server.fetch(request), retry_for))

    async def get(self, path: str, **query: Any) -> Any:
        async with self.read_turns:
            return await self.json(Request("GET", path, query))

    async def poll(self, path: str, left: float = FOR_EVER, **query: Any) -> Any:
        """One request that the server may hold for a while, and that is tried for the `left` seconds of a wait."""
        return await self.json(Request("GET", path, {**query, "waitMs": self.wait_ms(left)}), left)

    def wait_ms(self, left: float = FOR_EVER) -> int:
        """Well under `idle`, after which a silent server counts as lost."""
        return math.ceil(1000 * max(0, min(left, self.settings.idle / 3, 60)))

    async def retry(self, attempt: Callable[[Server], Awaitable[R]], retry_for: float | None = None) -> R:
        """Makes attempts until one succeeds or fails for good, or the time is up and every server has had its turn."""
        give_up_at = None
        failures = 0
        while True:
            server = self.servers[self._turn]
            try:
                result = await attempt(server)
            except SlateboardError as error:
                if not is_passing(error):
                    raise
                failures += 1
                if give_up_at is None:
                    give_up_at = time.monotonic() + (self.settings.retry if retry_for is None else retry_for)
                if has_code(error, "unavailable", "outcome_unknown"):
                    self._note_loss(server, error)
                left = give_up_at - time.monotonic()
                if left <= 0 and failures >= len(self.servers):
                    raise
                asked = error.retry_after if server is self.servers[self._turn] else 0
                await asyncio.sleep(min(left, asked + backoff(failures // len(self.servers))))
            else:
                self._note_answer(server)
                return result

    async def close(self) -> None:
        for server in self.servers:
            await server.close()

    def _note_loss(self, server: Server, error: SlateboardError) -> None:
        # When a server is lost, several requests fail together. Only the first of them switches to the next server.
        if server is self.servers[self._turn]:
            self._turn = (self._turn + 1) % len(self.servers)
        self._lost_at = self._lost_at or time.monotonic()
        if not self._is_loss_logged and time.monotonic() - self._lost_at >= _QUIET:
            self._is_loss_logged = True
            logger.warning("%s %s Trying again.", "Lost the board." if self.board else "No board yet.", error)

    def _note_answer(self, server: Server) -> None:
        if self._is_loss_logged:
            logger.warning("The board is back, at %s.", server.url)
        self._lost_at = None
        self._is_loss_logged = False


def backoff(failures: int) -> float:
    """Doubles up to a second. The jitter keeps agents that lost a server together from returning together."""
    return min(1, 0.025 * 2.0 ** min(failures, 6)) * random.uniform(0.5, 1)


def parse(text: bytes | str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        raise
    except ValueError:
        # Python refuses to read an integer of over 4,300 digits, and one in a payload must not cost a whole page.
        return json.loads(text, parse_int=lambda digits: int(Decimal(digits)))
