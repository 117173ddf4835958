"""Renews a worker's leases while no thread of that worker can run. It is a script, with only the standard library.

Stdin has a line of JSON with the servers, and then lines that begin with a claim:

    CLAIM cover GROUP_PATH LEASE MOST_BLOCKED   the worker holds it
    CLAIM beat                                  the worker is running, and has renewed it
    CLAIM free                                  the worker is done with it
"""

from __future__ import annotations

import io
import json
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

_TICK = 0.025


@dataclass
class Claim:
    path: str
    lease: float
    most_blocked: float
    beat_at: float
    renewed_at: float = 0


def main() -> None:
    # A signal to the whole process group leaves the worker finishing its jobs.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    settings = json.loads(sys.stdin.buffer.readline() or "null")
    claims: dict[int, Claim] = {}
    listening = threading.Thread(target=listen, args=(claims,), daemon=True)
    listening.start()
    # The parent is checked too, since a child that the worker has forked keeps stdin open after the worker's death.
    while settings and listening.is_alive() and (os.name == "nt" or os.getppid() == settings["parent"]):
        now = time.monotonic()
        held = list(claims.items())
        for number_of_claim, claim in held:
            # The worker would have renewed after a quarter of the lease.
            if claim.lease / 3 < now - claim.beat_at < claim.most_blocked and now - claim.renewed_at > claim.lease / 4:
                claim.renewed_at = now
                # This process cannot tell which of the servers is up.
                for server in settings["servers"]:
                    arguments = (server, settings["ca"], number_of_claim, claim)
                    threading.Thread(target=renew, args=arguments, daemon=True).start()
        time.sleep(min([0.1, *(claim.lease / 8 for _, claim in held)]))
    os._exit(0)


def listen(claims: dict[int, Claim]) -> None:
    rest = b""
    while chunk := cast(io.BufferedReader, sys.stdin.buffer).read1(1 << 16):
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            number, verb, *terms = line.decode().split()
            if verb == "cover":
                claims[int(number)] = Claim(terms[0], float(terms[1]), float(terms[2]), time.monotonic())
            elif verb == "beat":
                claims[int(number)].beat_at = time.monotonic()
            else:
                del claims[int(number)]
        # Lines gather meanwhile, so a busy worker does not wake this process for each.
        time.sleep(_TICK)


def renew(server: dict[str, Any], ca: str | None, number: int, claim: Claim) -> None:
    import http.client
    import ssl
    import urllib.request

    url = f"{server['url']}{claim.path}/renew"
    proxies = {url.partition(":")[0]: server["proxy"]} if server["proxy"] else {}
    tls = ssl.create_default_context(cafile=ca) if url.startswith("https:") else None
    opener = urllib.request.build_opener(urllib.request.ProxyHandler(proxies), urllib.request.HTTPSHandler(context=tls))
    request = urllib.request.Request(url, json.dumps({"claim": number}).encode())
    for name, value in server["headers"].items():
        request.add_unredirected_header(name, value)
    with suppress(OSError, http.client.HTTPException):
        opener.open(request, timeout=claim.lease).close()


if __name__ == "__main__":
    main()
