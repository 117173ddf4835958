"""A C call that holds the GIL stops every thread, so a second process stands by to renew the leases meanwhile."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from ._connection import Connection
from ._loop import logger

#: A call that never returns must lose its job. Without a `timeout`, it does after this many leases.
_MOST_BLOCKED_LEASES = 10


class Standby:
    """Starts that process, and writes it a line for each change to a claim. _standby_process.py lists the lines."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._process: subprocess.Popen[bytes] | None = None
        self._is_tried = False
        #: For each claim: when the loop last ran, and how long it may stand still.
        self._claims: dict[int, tuple[float, float]] = {}

    def start(self) -> None:
        if self._is_tried:
            return
        self._is_tried = True
        script = Path(__file__).with_name("_standby_process.py")
        try:
            if getattr(sys, "frozen", False) or not script.is_file():
                raise OSError("this program is frozen or zipped")
            command = [sys.executable, "-I", "-S", str(script)]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0)
        except OSError as error:
            self._give_up(error)
            return
        servers = [{"url": one.url, "headers": one.headers, "proxy": one.proxy} for one in self._connection.servers]
        self._send(json.dumps({"servers": servers, "ca": self._connection.settings.ca, "parent": os.getpid()}))

    def cover(self, group_path: str, claim: dict[str, Any]) -> None:
        lease = claim["leaseMs"] / 1000
        most_blocked = claim.get("timeoutMs", 0) / 1000 or _MOST_BLOCKED_LEASES * lease
        self._claims[claim["claim"]] = (time.monotonic(), most_blocked)
        self._send(f"{claim['claim']} cover {group_path} {lease} {most_blocked}")

    def beat(self, claim: int) -> None:
        self._check_stall(claim)
        self._claims[claim] = (time.monotonic(), self._claims[claim][1])
        self._send(f"{claim} beat")

    def free(self, claim: int) -> None:
        self._check_stall(claim)
        del self._claims[claim]
        self._send(f"{claim} free")

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()

    def _check_stall(self, claim: int) -> None:
        beat_at, most_blocked = self._claims[claim]
        blocked = time.monotonic() - beat_at
        if blocked > most_blocked + 1:
            logger.warning(
                "No Python thread ran for %.0f s, as when a C call holds the GIL, and a lease is kept for only "
                "%.0f s of that. Give the worker a timeout= above the longest such call.",
                blocked,
                most_blocked,
            )

    def _send(self, line: str) -> None:
        try:
            if self._process and self._process.stdin:
                self._process.stdin.write(f"{line}\n".encode())
        except OSError as error:
            self.close()
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        advice = "Give the worker a lease= above the longest such call."
        logger.warning("No process can renew leases while a C call holds the GIL (%s). %s", error, advice)
