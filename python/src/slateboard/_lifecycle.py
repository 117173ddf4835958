"""Connecting, hello and goodbye, the loop of `run_until_complete`, and closing."""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from ._checks import tags_of
from ._content import content_of
from ._errors import SlateboardError, Timeout
from ._loop import Loop, wait_at_most
from ._reads import follow, length
from ._records import AgentInfo, record_of
from ._requests import deadline, poll_until
from ._server import Request
from ._session import Session
from ._settings import Settings
from ._writes import say, spec_of

#: After an abort or a signal, how long the last writes and the goodbye wait for a board that does not answer.
_ABORT_SECONDS = 2


async def open_session(loop: Loop, settings: Settings) -> Session:
    session = Session(loop, settings)
    try:
        await session.connection.open()
        session.connected_at = await length(session)
    except BaseException:
        await session.connection.close()
        raise
    return session


async def close_session(session: Session, abort: bool) -> None:
    await stop_working(session, abort=abort)
    leaving = session.loop.spawn(_leave(session))
    await wait_at_most(_ABORT_SECONDS if abort else None, leaving)
    session.handlers.close()
    session.standby.close()
    await session.connection.close()


async def _leave(session: Session) -> None:
    """A goodbye that fails is ignored: the board then marks the agent as lost, after a time of silence."""
    await session.outbox.flush()
    if session.presence:
        with suppress(SlateboardError):
            await goodbye(session)


async def stop_working(session: Session, /, *, abort: bool = False) -> None:
    """Takes no more jobs in any group, and waits for those that are running. With `abort` it gives those back."""
    await asyncio.gather(*(member.stop(abort=abort) for member in session.members.values()))


async def hello(
    session: Session, /, *, takes: Iterable[str] | None = None, gives: Iterable[str] = (), attributes: Any = None
) -> int:
    """Says that the agent is ready, and keeps it so until goodbye. `takes` defaults to the tags that it works on."""
    spec = spec_of(
        session.name, list(session.taken) if takes is None else takes, gives, attributes=content_of(attributes)
    )
    index = await say(session, "hello", {"spec": spec})
    if session.presence:
        session.presence.cancel()
    session.presence = session.loop.spawn(_stay_present(session, spec))
    return index


async def goodbye(session: Session, /) -> int:
    """`close` says it too, if the agent has said hello."""
    if session.presence:
        session.presence.cancel()
    session.presence = None
    return await say(session, "goodbye")


async def ping(session: Session, /) -> float:
    """Gives the seconds from sending to the board's acknowledgement."""
    sent_at = time.monotonic()
    await say(session, "ping")
    return time.monotonic() - sent_at


async def agents(session: Session, /) -> list[AgentInfo]:
    """Everyone who has said hello, by name."""
    return [record_of(AgentInfo, one) for one in (await session.connection.get("/v1/agents"))["agents"]]


async def wait_for_agents(session: Session, /, names: Sequence[str], *, timeout: float | None = None) -> None:
    """Waits until each of them has been seen ready."""
    give_up_at = deadline(timeout)
    awaited = tags_of(names, "names")
    while awaited:
        late = f"Not ready within {timeout} s: {', '.join(map(repr, awaited))}."
        # More names might not fit in a URL.
        roster = await poll_until(session, "/v1/agents", give_up_at, late, name=awaited[:16])
        ready = {one["name"] for one in roster["agents"] if one["state"] == "ready"}
        if not ready and time.monotonic() >= give_up_at:
            raise Timeout(late)
        awaited = [name for name in awaited if name not in ready]


async def _stay_present(session: Session, spec: dict[str, Any]) -> None:
    """Pings when the board has heard nothing for a third of the silence that it allows.

    Claims count as signs of life too, so it asks the board how long the silence has been.
    """
    while session.presence is asyncio.current_task():
        rest = 1.0
        with suppress(SlateboardError):
            roster = await session.connection.json(Request("GET", "/v1/agents", {"name": session.name}), 0)
            rest = min(roster["lostAfterMs"] / 3000, 60)
            own = next(iter(roster["agents"]), None)
            if session.presence is not asyncio.current_task():
                return
            # Another process of the same name has said goodbye, or the board has dropped this one from a full list.
            if not own or own["state"] == "gone":
                await say(session, "hello", {"spec": spec})
            elif own["silentMs"] >= rest * 1000:
                await say(session, "ping")
            else:
                rest -= own["silentMs"] / 1000
        await asyncio.sleep(rest)


async def live(session: Session, gives: Iterable[str], grace: float) -> None:
    """After a halt, running jobs finish. After a signal they have `grace` seconds for that, and then go back."""
    spawn, interrupted = session.loop.spawn, session.interrupted
    halted = asyncio.Event()
    listening = spawn(_obey_halts(session, halted))
    greeting = spawn(hello(session, gives=gives))
    try:
        await wait_at_most(None, greeting, interrupted)
        if greeting.done():
            greeting.result()
        await wait_at_most(None, halted, listening, session.failure, interrupted)
        finishing = spawn(stop_working(session))
        await wait_at_most(None, finishing, interrupted)
        await wait_at_most(grace, finishing)
    finally:
        greeting.cancel()
        has_failed = not listening.cancel()
        await stop_working(session, abort=True)
        await wait_at_most(_ABORT_SECONDS if interrupted.is_set() else None, spawn(_leave(session)))
        interrupted.clear()
    if session.failure.done():
        raise session.failure.result()
    if has_failed:
        listening.result()


async def _obey_halts(session: Session, halted: asyncio.Event) -> None:
    async for page in follow(session, [{"kinds": ["halt", "haltAndCatchFire"]}], session.connected_at):
        if any(message.kind == "haltAndCatchFire" for message in page):
            os._exit(1)
        if page:
            session.connected_at = page[-1].index + 1
            halted.set()
