"""Moves large and streamed payloads to the board's object store, ahead of the write that links to them."""

from __future__ import annotations

import asyncio
import io
import shutil
import tempfile
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from ._connection import Connection
from ._content import INLINE_BYTES, Content, chunks_of
from ._errors import InvalidInput
from ._payload import Payload
from ._posts import Outgoing
from ._server import Request

#: After the last byte, the server may need this long to make a huge object durable.
STORE_SECONDS = 60
#: A payload of this size gains nothing by becoming a link.
_LINK_BYTES = 96
#: Roughly the most that a reply takes beside its payloads and parents.
_ENVELOPE_BYTES = 400


class Uploads:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._turns = asyncio.Semaphore(4)

    async def store(self, content: Content, job: int | None = None) -> None:
        """With `job` it is part of that job's result, which a board that is nearly full still takes."""
        if isinstance(content.source, Payload):
            content.data, content.source = await content.source._whole(), None
        async with self._turns:
            with _reading(), ExitStack() as files:
                file = await open_content(content, files)
                start = file.tell()
                size = file.seek(0, io.SEEK_END) - start
                file.seek(start)
                if content.source is not None and size <= INLINE_BYTES:
                    content.data, content.source = file.read(), None
                    return
                limit = self._connection.limits["maxObjectBytes"]
                if size > limit:
                    raise InvalidInput(
                        f"The limit is {limit} bytes in an object, and this has {size}.", "limit_exceeded"
                    )
                request = Request("POST", "/v1/objects", {"job": job}, lambda: replay(file, start), wait=STORE_SECONDS)
                try:
                    content.link = await self._connection.json(request)
                finally:
                    file.seek(start)
        content.data = content.source = None

    async def store_large(self, messages: Sequence[Outgoing], job: int | None = None) -> None:
        for message in messages:
            for content in message.contents:
                if content.needs_upload:
                    await self.store(content, job)

    async def make_fit(self, replies: Sequence[Outgoing], job: int, parents: int) -> None:
        """A job's replies are one commit, so the largest payloads go to the object store until the rest fit."""
        await self.store_large(replies, job)
        limits = self._connection.limits
        contents = [content for reply in replies for content in reply.contents]
        excess = sum(max(_LINK_BYTES, content.held_bytes) for content in contents)
        excess += sum(_ENVELOPE_BYTES + 5 * parents + len(str(reply.message["post"]["tags"])) for reply in replies)
        excess -= min(limits["maxWriteBytes"], limits["maxBodyBytes"] * 3 // 4)
        moving = []
        for content in sorted(contents, key=lambda one: -one.held_bytes) if excess > 0 else ():
            if excess <= 0 or content.held_bytes <= _LINK_BYTES:
                break
            excess -= content.held_bytes - _LINK_BYTES
            moving.append(content)
        for start in range(0, len(moving), 4):
            await asyncio.gather(*(self.store(content, job) for content in moving[start : start + 4]))


async def open_content(content: Content, files: ExitStack) -> IO[bytes]:
    """A file that can be read again for each attempt. A pipe can be read only once, so it is copied."""
    source = content.source
    if source is None:
        return io.BytesIO(content.data or b"")
    if isinstance(source, Payload):
        return io.BytesIO(await source._whole())
    if isinstance(source, Path):
        return files.enter_context(source.open("rb"))
    if source.seekable():
        return source
    copy = content.source = tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the content, over all attempts
    await asyncio.to_thread(shutil.copyfileobj, source, copy)
    copy.seek(0)
    return copy


def replay(file: IO[bytes], start: int) -> AsyncIterator[bytes]:
    file.seek(start)
    return chunks_of(file)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        if hasattr(error, "code"):
            raise
        raise InvalidInput(f"The file to send cannot be read: {error}.") from error
