"""The ways in which a process is stopped. In each, its running jobs go back at no cost in attempts."""

from __future__ import annotations

import atexit
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from ._errors import Closed
from ._lifecycle import close_session, stop_working
from ._session import Session

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

open_sessions: set[Session] = set()


def close(session: Session, abort: bool) -> None:
    if session.loop.pid == os.getpid():
        with _closing(session):
            session.loop.run(close_session(session, abort))
        session.loop.join()


async def close_async(session: Session, abort: bool) -> None:
    if session.loop.pid == os.getpid():
        with _closing(session):
            await session.loop.wait(close_session(session, abort))


@contextmanager
def _closing(session: Session) -> Iterator[None]:
    """If the wait for running jobs is interrupted or cancelled, they go back."""
    try:
        yield
    except Closed:
        pass
    except BaseException:
        session.loop.run(close_session(session, True))
        raise
    finally:
        open_sessions.discard(session)
        session.loop.close()


@contextmanager
def interruptible(session: Session) -> Iterator[None]:
    """Inside it, a signal only asks the agent to stop. One that is ignored, as under nohup, stays so."""

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        session.loop.events.call_soon_threadsafe(session.interrupted.set)

    numbers = [number for number in _STOP_SIGNALS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, interrupt) for number in numbers if _is_main_thread()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def give_back_at_sigterm() -> None:
    """Unless the program handles SIGTERM itself. The signal still ends the process."""
    if _is_main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)


def _terminate(number: int, _frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_DFL)
    for session in list(open_sessions):
        with suppress(Closed):
            session.loop.run(stop_working(session, abort=True))
    signal.raise_signal(number)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@atexit.register
def _close_all() -> None:
    for session in list(open_sessions):
        close(session, True)
