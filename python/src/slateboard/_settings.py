"""The options of `connect`, with what the environment says in their place."""

from __future__ import annotations

import ipaddress
import json
import os
import re
import sys
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict
from urllib.parse import unquote, urlsplit

from ._checks import check_known, integer_of, name_of, seconds_of
from ._errors import InvalidInput

#: The board remembers a writer's requests for a little longer than this.
_MOST_RETRY = 300
#: Waits are a third of `idle`, and shorter ones would be a busy loop.
_LEAST_IDLE = 0.3


class ConnectOptions(TypedDict, total=False):
    name: str
    token: str
    ca: str | os.PathLike[str]
    connect: float
    retry: float
    idle: float
    max_pending_bytes: int


@dataclass(frozen=True, repr=False)
class Endpoint:
    """One server of the board. `url` has no credentials and no closing slash."""

    url: str
    token: str | None
    proxy: str | None


@dataclass(frozen=True)
class Settings:
    endpoints: list[Endpoint]
    name: str
    ca: str | None
    connect: float
    retry: float
    idle: float
    max_pending_bytes: int


def settings_of(url: str | Sequence[str] | None, options: ConnectOptions) -> Settings:
    check_known(options, ConnectOptions.__annotations__, "the options of connect")
    env = os.environ
    given = url if url is not None else env.get("SLATEBOARD_URL") or "http://localhost:8080"
    urls = [one.strip() for text in ([given] if isinstance(given, str) else given) for one in str(text).split(",")]
    if not urls:
        raise InvalidInput("url must name at least one server.")
    retry = seconds_of(options.get("retry", 60), "retry")
    if retry > _MOST_RETRY:
        raise InvalidInput(f"retry is at most {_MOST_RETRY} seconds.", "limit_exceeded")
    ca = options.get("ca") or env.get("SLATEBOARD_CA")
    return Settings(
        endpoints=[_endpoint_of(one, options.get("token")) for one in urls],
        name=name_of(options.get("name") or env.get("SLATEBOARD_NAME") or _script_name(), "name"),
        ca=os.fspath(ca) if ca else None,
        connect=seconds_of(options.get("connect", 10), "connect"),
        retry=retry,
        idle=max(_LEAST_IDLE, seconds_of(options.get("idle", 15), "idle") or 1e6),
        max_pending_bytes=integer_of(options.get("max_pending_bytes", 256 << 20), "max_pending_bytes", 0),
    )


def attributes() -> Any:
    """The attributes that a runner started this process with. Without any, `{}`."""
    try:
        return json.loads(os.environ.get("SLATEBOARD_ATTRIBUTES") or "{}")
    except ValueError:
        raise InvalidInput("SLATEBOARD_ATTRIBUTES is not JSON. Read it from os.environ as text.") from None


def _script_name() -> str:
    stem = Path(sys.argv[0]).stem if sys.argv else ""
    return stem if stem[:1].isalnum() else "agent"


def _endpoint_of(text: str, token: str | None) -> Endpoint:
    try:
        parts = urlsplit(re.sub(r"^ws(?=s?:)", "http", text))
        is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or re.search(r"[\x00-\x20]", text):
        # The text is not repeated, because a mistyped URL may hold a password.
        raise InvalidInput("url (or SLATEBOARD_URL) is not a board's URL. Give one such as http://localhost:8080.")
    token = token or unquote(parts.password or "") or os.environ.get("SLATEBOARD_TOKEN") or None
    if token is not None and not re.fullmatch(r"[!-~]+", token):
        raise InvalidInput("A token is printable ASCII without spaces, and this is not.")
    host = parts.netloc.rpartition("@")[2]
    is_direct = _is_this_machine(parts.hostname or "") or urllib.request.proxy_bypass(host)
    proxy = None if is_direct else urllib.request.getproxies().get(parts.scheme)
    if proxy and "://" not in proxy:
        proxy = f"http://{proxy}"
    return Endpoint(f"{parts.scheme}://{host}{parts.path.rstrip('/')}", token, proxy)


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.removeprefix("::ffff:"))
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified
