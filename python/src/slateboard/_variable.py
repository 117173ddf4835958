"""A named value that all agents share. Its writes are in order with the agent's others."""

from __future__ import annotations

import asyncio
import base64
import json
import secrets
from collections.abc import AsyncIterator, Awaitable
from contextlib import ExitStack
from typing import Any, Literal

from ._checks import integer_of, name_of, path_name_of, without_none
from ._connection import backoff, parse
from ._content import Content, content_of, json_content
from ._errors import Conflict, InvalidInput, NotFound
from ._payload import BYTES_LIST, Payload
from ._reads import follow, slice_pages
from ._records import Change, Versioned
from ._schema import Schema, check_schema, checked, checked_json
from ._server import Request
from ._session import Session
from ._uploads import STORE_SECONDS, open_content, replay

#: A version that must hold, None for "must not exist", or "any".
Expected = int | Literal["any"] | None


class SharedValue:
    def __init__(self, session: Session, name: str, type: str | None, schema: Schema[Any] | None) -> None:
        if schema is not None:
            check_schema(schema)
        self.name = name
        self._session = session
        self._path = f"/v1/variables/{path_name_of(name, 'the name of a variable')}"
        self._type = type
        self._schema = schema

    async def get(self, /) -> Versioned[Any] | None:
        """None if there is no such variable."""
        for current in (await self.current())["variables"]:
            return Versioned(await self._value_in(current, current["version"]), current["version"])
        return None

    async def set(self, /, value: Any, *, if_version: Expected = "any", key: str | None = None) -> int:
        """Gives the new version. With `if_version` it must have that version, or with None must not exist."""
        self._as_read(value)
        return await self._assign("PUT", _content_of_value(value), if_version, key)

    async def delete(self, /, *, if_version: Expected = "any", key: str | None = None) -> bool:
        """Gives False if there was no such variable."""
        try:
            await self._assign("DELETE", None, if_version, key)
        except NotFound:
            return False
        return True

    async def replace(
        self, current: Versioned[Any] | None, value: Any, key: str | None, tries: int
    ) -> Versioned[Any] | None:
        """One try of `update`. It gives None, after a pause, if another writer got in between."""
        try:
            return Versioned(
                self._as_read(value), await self.set(value, if_version=current.version if current else None, key=key)
            )
        except Conflict as error:
            if error.code == "key_conflict" and (earlier := await self._set_under(key)):
                return earlier
            if error.code != "version_conflict":
                raise
        await asyncio.sleep(backoff(tries) / 8)
        return None

    async def current(self) -> Any:
        return await self._session.connection.get("/v1/variables", name=self.name)

    async def current_in_turn(self) -> Any:
        """The agent's later writes wait for this, so a watch sees each of them as a change."""
        async with self._session.outbox.turn():
            return await self.current()

    async def changes(self, current: Awaitable[Any]) -> AsyncIterator[list[Change[Any]]]:
        page = await current
        for one in page["variables"]:
            yield [Change(await self._value_in(one, one["version"]), one["version"], one["source"], False)]
        async for messages in follow(self._session, [{"variable": self.name}], page["next"]):
            for message in messages:
                fields = message.raw["variable"]
                yield [
                    Change(
                        await self._value_in(fields, message.index),
                        message.index,
                        message.source,
                        "value" not in fields,
                    )
                ]

    def _as_read(self, value: Any) -> Any:
        if self._schema is None:
            return value
        is_json = _content_of_value(value).type == "application/json"
        return checked(
            self._schema, json.loads(checked_json(value)) if is_json else value, f"The new value of {self.name!r}"
        )

    async def _value_in(self, fields: dict[str, Any], version: int) -> Any:
        payload = Payload(self._session.connection, fields.get("value"))
        if self._schema is None or not payload.exists:
            return await payload._value()
        return await payload._checked_value(self._schema, f"Version {version} of {self.name!r}")

    async def _set_under(self, key: str | None) -> Versioned[Any] | None:
        """What this source set under the key, if that was this variable."""
        mine = {"variable": self.name, "source": self._session.name}
        async for page in slice_pages(self._session, None, None, mine, "desc", None):
            for message in (one for one in page if one.key == key):
                return Versioned(await self._value_in(message.raw["variable"], message.index), message.index)
        return None

    async def _assign(self, method: str, content: Content | None, if_version: Expected, key: str | None) -> int:
        """With a key, given or made up, it lands once however often it is sent."""
        if key is not None and (key != name_of(key, "key").strip() or not key.isprintable()):
            raise InvalidInput(
                "A variable's key travels in a header, so it must be printable, with no space at an end."
            )
        headers = {"idempotency-key": key or secrets.token_hex(16)}
        if if_version is None:
            headers["if-none-match"] = "*"
        elif if_version != "any":
            headers["if-match"] = f'"{integer_of(if_version, "if_version", 0)}"'
        query = without_none({"source": self._session.name, "type": self._type if content else None})
        request = Request(method, self._path, query, headers=headers)
        outbox = self._session.outbox
        async with outbox.turn():
            with ExitStack() as files:
                if content:
                    headers["content-type"] = content.type
                    request.body = content.data
                if content and content.data is None:
                    file = await open_content(content, files)
                    start = file.tell()
                    request.body, request.wait = lambda: replay(file, start), STORE_SECONDS
                return int(parse(await outbox.retry_write(lambda server: server.fetch(request)))["version"])


async def list_variables(session: Session, /) -> dict[str, Versioned[Payload]]:
    """Every variable, by name, with its value unread."""
    found = {}
    page: dict[str, Any] = {"more": True, "next": 0}
    while page["more"]:
        page = await session.connection.get("/v1/variables", start=page["next"])
        for one in page["variables"]:
            found[one["name"]] = Versioned(Payload(session.connection, one["value"]), one["version"])
    return dict(sorted(found.items()))


def _content_of_value(value: Any) -> Content:
    if isinstance(value, list) and value and all(isinstance(item, bytes) for item in value):
        return json_content([base64.b64encode(item).decode() for item in value], BYTES_LIST)
    if isinstance(value, Payload):
        return Content(value.type, source=value)
    return content_of(value) or json_content(None)
