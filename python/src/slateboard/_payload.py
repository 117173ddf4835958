"""A payload on the board, and the ways to read it."""

from __future__ import annotations

import asyncio
import base64
import builtins
import io
import os
import re
import secrets
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar, overload

from ._connection import Connection, parse
from ._errors import InvalidInput, InvalidPayload, Unavailable
from ._schema import Schema, checked, checked_json
from ._server import Request, Server
from ._stream import Stream

if TYPE_CHECKING:
    from numpy.typing import NDArray

V = TypeVar("V")

NPY = "application/x-npy"
BYTES_LIST = "application/vnd.slateboard.bytes-list+json"
_JSON_TYPE = re.compile(r"[^;]*[/+]json\s*(;|$)", re.IGNORECASE)
_TEXT_TYPE = re.compile(r"text/|[^;]*[/+-](ndjson|jsonl|xml|yaml|toml|javascript|urlencoded)\s*(;|$)", re.IGNORECASE)
_ON_BOARD = re.compile(r"/v1/(objects/[0-9a-f]{64}|messages/\d+/(meta)?data)")
_PIECE_BYTES = 4 << 20


class Readers:
    """Each reader has a twin for asyncio, whose name begins with an a. A large payload is fetched at each read."""

    def _payload(self) -> Payload:
        raise NotImplementedError

    def bytes(self) -> builtins.bytes:
        """Those of a payload that is absent are empty."""
        payload = self._payload()
        inline = payload._inline()
        return payload._connection.loop.run(payload._whole()) if inline is None else inline

    async def abytes(self) -> builtins.bytes:
        payload = self._payload()
        inline = payload._inline()
        return await payload._connection.loop.wait(payload._whole()) if inline is None else inline

    def text(self) -> str:
        return _text_of(self.bytes())

    async def atext(self) -> str:
        return _text_of(await self.abytes())

    @overload
    def json(self) -> Any: ...
    @overload
    def json(self, schema: Schema[V]) -> V: ...
    def json(self, schema: Schema[V] | None = None) -> Any:
        """None if the payload is absent. With a pydantic model, an instance of that."""
        payload = self._payload()
        return payload._as_json(None if "json" in payload.raw else self.bytes(), schema)

    @overload
    async def ajson(self) -> Any: ...
    @overload
    async def ajson(self, schema: Schema[V]) -> V: ...
    async def ajson(self, schema: Schema[V] | None = None) -> Any:
        payload = self._payload()
        return payload._as_json(None if "json" in payload.raw else await self.abytes(), schema)

    def array(self) -> NDArray[Any]:
        """Reads .npy. It never unpickles."""
        return _array_of(self.bytes())

    async def aarray(self) -> NDArray[Any]:
        return _array_of(await self.abytes())

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Streams it to a file, which is whole or absent."""
        payload = self._payload()
        return payload._connection.loop.run(payload._save(Path(path)))

    async def asave(self, path: str | os.PathLike[str]) -> Path:
        payload = self._payload()
        return await payload._connection.loop.wait(payload._save(Path(path)))

    def stream(self) -> Stream[builtins.bytes]:
        """Its bytes, a few megabytes at a time."""
        payload = self._payload()
        return Stream(payload._connection.loop, ([piece] async for piece in payload._pieces()))


class Payload(Readers):
    def __init__(self, connection: Connection, raw: dict[str, Any] | None, path: str | None = None) -> None:
        #: Its JSON form, or {} if it is absent.
        self.raw = raw or {}
        self._connection = connection
        self._path = path

    @property
    def exists(self) -> bool:
        return bool(self.raw)

    @property
    def type(self) -> str:
        """Its media type."""
        return str(self.raw.get("type", ""))

    @property
    def link(self) -> str | None:
        return self.raw.get("link")

    @property
    def size(self) -> int | None:
        """Unknown for JSON that came with its message, and for a link that leads outside the board."""
        inline = self._inline()
        return self.raw.get("size") if inline is None else len(inline)

    def __repr__(self) -> str:
        return f"<Payload {self.type or 'absent'}>"

    def _payload(self) -> Payload:
        return self

    def _inline(self) -> builtins.bytes | None:
        """JSON comes parsed, so its exact bytes have to be fetched, where the board serves them."""
        raw = self.raw
        if "link" in raw or ("json" in raw and self._path):
            return None
        if "json" in raw:
            return checked_json(raw["json"]).encode()
        return base64.b64decode(raw["base64"]) if "base64" in raw else str(raw.get("text", "")).encode()

    def _location(self) -> str:
        path = self.link or self._path or ""
        if not _ON_BOARD.fullmatch(path):
            raise InvalidInput(f"The payload is at {path!r}, outside the board, and is not fetched.", "external_link")
        return path

    async def _whole(self) -> builtins.bytes:
        inline = self._inline()
        if inline is not None:
            return inline
        whole = io.BytesIO()
        await self._download(whole.write)
        return whole.getvalue()

    async def _pieces(self) -> AsyncIterator[builtins.bytes]:
        """Each is a request of its own, so a reader who stops holds no connection."""
        size = self.size or 0
        if size <= _PIECE_BYTES:
            yield await self._whole()
            return
        for start in range(0, size, _PIECE_BYTES):
            piece = io.BytesIO()
            await self._download(piece.write, start, min(size, start + _PIECE_BYTES))
            yield piece.getvalue()

    async def _download(self, take: Callable[[builtins.bytes], object], at: int = 0, end: int | None = None) -> None:
        """If the connection breaks, it resumes at the byte that it had reached."""
        path = self._location()

        async def attempt(server: Server) -> bool:
            nonlocal at
            start = at
            span = {"range": f"bytes={at}-{end - 1 if end else ''}"} if at or end else {}
            try:
                async with server.open(Request("GET", path, headers=span)) as response:
                    async for chunk in response.aiter_raw():
                        take(chunk)
                        at += len(chunk)
            except Unavailable:
                # An attempt that got further starts the time for retries afresh.
                if at == start:
                    raise
                return at == (end or self.size)
            return True

        async with self._connection.read_turns:
            while not await self._connection.retry(attempt):
                pass

    async def _save(self, path: Path) -> Path:
        partial = path.with_name(f".slateboard-{secrets.token_hex(8)}")
        try:
            with partial.open("xb") as file:
                await self._copy_to(file)
            return partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    async def _copy_to(self, file: BinaryIO) -> None:
        async for piece in self._pieces():
            await asyncio.to_thread(file.write, piece)

    def _as_json(self, data: builtins.bytes | None, schema: Schema[V] | None) -> Any:
        try:
            value = self.raw["json"] if data is None else parse(data) if self.exists else None
        except ValueError as error:
            kind = InvalidInput if schema is None else InvalidPayload
            raise kind(f"The payload, of type {self.type}, is not JSON: {error}.") from None
        return value if schema is None else checked(schema, value, "The payload")

    async def _value(self) -> Any:
        """What it was written from, as far as its type tells."""
        if "json" in self.raw or not self.exists or _JSON_TYPE.match(self.type):
            value = self._as_json(None if "json" in self.raw else await self._whole(), None)
            return [base64.b64decode(item) for item in value] if self.type == BYTES_LIST else value
        data = await self._whole()
        return _array_of(data) if self.type == NPY else _text_of(data) if _TEXT_TYPE.match(self.type) else data

    async def _checked_value(self, schema: Schema[V], what: str) -> V:
        """curl and files often give JSON another type, so text or bytes that do not fit are tried as JSON too."""
        try:
            value = await self._value()
        except InvalidInput as error:
            raise InvalidPayload(f"{what} cannot be read. {error}") from None
        try:
            return checked(schema, value, what)
        except InvalidPayload as misfit:
            if not isinstance(value, str | builtins.bytes) or _JSON_TYPE.match(self.type):
                raise
            try:
                value = parse(value)
            except ValueError:
                raise misfit from None
        return checked(schema, value, what)


def _text_of(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        raise InvalidInput(f"The payload is not UTF-8: {error}.") from None


def _array_of(data: bytes) -> NDArray[Any]:
    import numpy.lib.format

    # Only some versions of NumPy have types for it.
    read_array: Callable[..., NDArray[Any]] = numpy.lib.format.read_array
    try:
        return read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InvalidInput(f"The payload cannot be read as .npy: {error}.") from None
