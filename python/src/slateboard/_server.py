"""Single attempts at one server. It follows no redirect, so the token goes nowhere else."""

from __future__ import annotations

import json
import ssl
from collections.abc import AsyncIterable, AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlencode

import httpx

from ._errors import InvalidInput, SlateboardError, Unavailable, error_of
from ._settings import Endpoint, Settings

BOARD_HEADER = "slateboard-board"
_MOST_REFUSAL_BYTES = 256 << 10
_PROXY_CODES = {
    401: "unauthorized",
    403: "forbidden",
    413: "limit_exceeded",
    414: "limit_exceeded",
    429: "overloaded",
    431: "limit_exceeded",
}


@dataclass
class Request:
    method: str
    #: From /v1.
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    #: A function is called for each attempt.
    body: bytes | Callable[[], AsyncIterable[bytes]] | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    #: How long the server may take on purpose, on top of `idle`.
    wait: float = 0


def json_request(method: str, path: str, body: object) -> Request:
    return Request(method, path, body=json.dumps(body, separators=(",", ":")).encode())


class Server:
    def __init__(self, endpoint: Endpoint, settings: Settings) -> None:
        self.url = endpoint.url
        self.proxy = endpoint.proxy
        #: Those of every request. Once the board is known they name it, and any other refuses them.
        self.headers = {"authorization": f"Bearer {endpoint.token}"} if endpoint.token else {}
        self._idle = settings.idle
        # The transport is used bare. An httpx client would add cookies, redirects and a log line for each request.
        self._transport = httpx.AsyncHTTPTransport(
            verify=_tls_for(endpoint, settings.ca),
            proxy=endpoint.proxy,
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=16),
        )

    async def fetch(self, request: Request) -> bytes:
        async with self.open(request) as response:
            return await response.aread()

    @asynccontextmanager
    async def open(self, request: Request) -> AsyncIterator[httpx.Response]:
        """Gives an answer of the board's that is no refusal. A failure while it is read is `Unavailable` too."""
        try:
            response = await self._transport.handle_async_request(self._build(request))
            try:
                if not response.is_success or BOARD_HEADER not in response.headers:
                    raise await self._refusal_in(response)
                yield response
            finally:
                await response.aclose()
        except (httpx.TransportError, ssl.SSLError) as error:
            why = "no answer in time" if isinstance(error, httpx.TimeoutException) else str(error) or "it hung up"
            through = " through the proxy that the environment names" if self.proxy else ""
            raise Unavailable(f"Cannot reach {self.url}{through}: {why.rstrip('.')}.") from error

    async def close(self) -> None:
        await self._transport.aclose()

    def _build(self, request: Request) -> httpx.Request:
        query = {name: _as_text(value) for name, value in request.query.items() if value is not None}
        timeouts = {"connect": self._idle, "write": self._idle, "read": self._idle + request.wait}
        return httpx.Request(
            request.method,
            self.url + request.path + (f"?{urlencode(query, doseq=True, quote_via=quote)}" if query else ""),
            headers=[(name.encode(), value.encode()) for name, value in {**self.headers, **request.headers}.items()],
            content=request.body() if callable(request.body) else request.body,
            extensions={"timeout": timeouts},
        )

    async def _refusal_in(self, response: httpx.Response) -> SlateboardError:
        body = b""
        async for chunk in response.aiter_raw():
            body += chunk
            if len(body) > _MOST_REFUSAL_BYTES:
                break
        error = self._foreign(response.status_code)
        with suppress(ValueError, LookupError, TypeError):
            if BOARD_HEADER in response.headers:
                problem = json.loads(body)
                error = error_of(problem["code"], problem["detail"])
        with suppress(ValueError):
            error.retry_after = float(response.headers.get("retry-after", 0))
        return error

    def _foreign(self, status: int) -> SlateboardError:
        if status in _PROXY_CODES:
            return error_of(_PROXY_CODES[status], f"Something in front of {self.url} refused with status {status}.")
        # Where a board has answered before, this is a proxy whose server is away, whatever status it chose for that.
        if status >= 500 or BOARD_HEADER in self.headers:
            return Unavailable(f"{self.url} answered with status {status}.")
        return error_of("not_a_board", f"{self.url} answered with status {status}, but not as a board. Check the URL.")


def _as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


def _tls_for(endpoint: Endpoint, ca: str | None) -> ssl.SSLContext:
    if not endpoint.url.startswith("https:") and not endpoint.proxy:
        # It is never used, and loading the system's certificates takes longer than connecting.
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InvalidInput(f"ca (or SLATEBOARD_CA) must be a file of certificates, as PEM: {error}.") from None
