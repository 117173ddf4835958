"""Turns what a user gives as `data` or `metadata` into a payload to send."""

from __future__ import annotations

import asyncio
import base64
import io
import mimetypes
import os
import sys
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ._checks import name_of, type_name, utf8_of
from ._errors import InvalidInput
from ._payload import NPY, Payload
from ._schema import checked_json

#: A larger payload goes to the object store.
INLINE_BYTES = 64 << 10
BYTES = "application/octet-stream"
_CHUNK_BYTES = 1 << 20


@dataclass
class Content:
    """Has `source` until its bytes are uploaded, and then `link`, or if they are few, `data`."""

    type: str
    data: bytes | None = None
    source: Path | IO[bytes] | Payload | None = None
    link: dict[str, Any] | None = None

    @property
    def needs_upload(self) -> bool:
        return self.source is not None or self.held_bytes > INLINE_BYTES

    @property
    def held_bytes(self) -> int:
        return len(self.data or b"")

    def to_json(self) -> dict[str, Any]:
        return {"type": self.type, **(self.link or {"base64": base64.b64encode(self.data or b"").decode()})}


def content_of(value: object, media_type: str | None = None) -> Content | None:
    if value is None:
        return None
    content = _content_of(value)
    if media_type is not None:
        content.type = name_of(media_type, "type")
    return content if content.type else None


def json_content(value: object, media_type: str = "application/json") -> Content:
    return Content(media_type, utf8_of(checked_json(value), "The payload"))


def _content_of(value: Any) -> Content:
    if isinstance(value, str):
        return Content("text/plain; charset=utf-8", utf8_of(value, "The payload"))
    if isinstance(value, bytes | bytearray | memoryview):
        return Content(BYTES, bytes(value))
    if isinstance(value, dict | list | int | float):
        return json_content(value)
    if isinstance(value, Payload):
        return _content_of_payload(value)
    if isinstance(value, os.PathLike):
        return _content_of_file(Path(value))
    if isinstance(value, io.TextIOBase):
        raise InvalidInput("A file to send must be opened in binary mode, with 'rb'.")
    if hasattr(value, "read") and hasattr(value, "seekable"):
        return Content(BYTES, source=value)
    numpy = sys.modules.get("numpy")
    return _content_of_array(numpy, value) if numpy and isinstance(value, numpy.ndarray) else json_content(value)


def _content_of_payload(payload: Payload) -> Content:
    """A large one is linked to, and not copied."""
    if payload.link and not payload.link.startswith("/v1/messages/"):
        return Content(payload.type, link={name: payload.raw[name] for name in ("link", "size") if name in payload.raw})
    inline = payload._inline()
    return Content(payload.type, inline, payload if inline is None else None)


def _content_of_file(path: Path) -> Content:
    if not path.is_file():
        raise InvalidInput(f"There is no file {str(path)!r} to send.")
    guess, encoding = mimetypes.guess_type(path.name)
    # For a.json.gz the guess is the type of what is inside.
    return Content(NPY if path.suffix == ".npy" else BYTES if encoding or not guess else guess, source=path)


def _content_of_array(numpy: Any, array: Any) -> Content:
    if array.dtype.hasobject:
        raise InvalidInput("A numpy.ndarray of dtype object cannot be sent, since that would need pickle.")
    if isinstance(array, numpy.ma.MaskedArray):
        raise InvalidInput(f"A {type_name(array)} would lose its mask. Send array.filled(), or the mask beside it.")
    file = io.BytesIO()
    numpy.save(file, array, allow_pickle=False)
    return Content(NPY, file.getvalue())


async def chunks_of(file: IO[bytes]) -> AsyncIterator[bytes]:
    while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
        yield chunk
