"""What users write, and how it becomes a message."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any, TypeAlias, TypedDict

from ._checks import check_known, index_of, integer_of, ms_of, name_of, tags_of, type_name
from ._content import Content, content_of
from ._errors import InvalidInput
from ._filters import Parent
from ._tracing import current_traceparent

_MOST_PARENTS = 10_000
#: Only far too many tags are refused here. The board checks the exact limit.
_MOST_TAGS = 1000


class PostFields(TypedDict, total=False):
    tags: Iterable[str]
    data: Any
    type: str | None
    metadata: Any
    ttl: float | None
    delay: float | None
    priority: int | None
    key: str | None
    replying_to: Parent | Sequence[Parent]
    source: str | None
    traceparent: str | None


@dataclass(kw_only=True)
class Reply:
    """A post that is yet to be written: what a handler returns, or a batch holds. Its fields are those of `post`."""

    tags: Iterable[str] = ()
    data: Any = None
    type: str | None = None
    metadata: Any = None
    ttl: float | None = None
    delay: float | None = None
    priority: int | None = None
    key: str | None = None
    replying_to: Parent | Sequence[Parent] = ()
    source: str | None = None
    traceparent: str | None = None


#: A `Reply`, or a dict of its fields.
AnyPost: TypeAlias = Reply | PostFields


@dataclass
class Outgoing:
    """A message in its JSON form, but for its payloads, which stand in it as `contents`."""

    message: dict[str, Any]
    contents: list[Content]


def outgoing_post(post: AnyPost, name: str, parents: Sequence[int] = ()) -> Outgoing:
    """`parents` come before any that the post names itself."""
    given = reply_of(post)
    fields: dict[str, Any] = {"tags": tags_of(given.tags)}
    if len(fields["tags"]) > _MOST_TAGS:
        raise InvalidInput(f"The limit is 64 tags, and this has {len(fields['tags'])}.", "limit_exceeded")
    parts = {"data": content_of(given.data, given.type), "metadata": content_of(given.metadata)}
    fields.update({field: content for field, content in parts.items() if content})
    if given.ttl is not None:
        fields["ttlMs"] = ms_of(given.ttl, "ttl")
    if given.delay is not None:
        fields["delayMs"] = ms_of(given.delay, "delay")
    if given.priority is not None:
        fields["priority"] = integer_of(given.priority, "priority")
    message = envelope(
        name if given.source is None else given.source, [*parents, *indexes_of(given.replying_to)], given.key
    )
    if traceparent := given.traceparent or current_traceparent():
        message["traceparent"] = name_of(traceparent, "traceparent")
    return Outgoing({**message, "post": fields}, [content for content in parts.values() if content])


def envelope(source: str, parents: Sequence[int] = (), key: str | None = None) -> dict[str, Any]:
    if len(parents) > _MOST_PARENTS:
        raise InvalidInput(f"The limit is {_MOST_PARENTS} parents, and this has {len(parents)}.", "limit_exceeded")
    sent = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
    message: dict[str, Any] = {"source": name_of(source, "source"), "timeSent": sent}
    if parents:
        message["replyingTo"] = parents
    if key is not None:
        message["key"] = name_of(key, "key")
    return message


def reply_of(post: object) -> Reply:
    if isinstance(post, Reply):
        return post
    if not isinstance(post, Mapping):
        raise InvalidInput(
            f"A post is a slateboard.Reply or a dict of its fields, not {type_name(post)}. Give it as data=."
        )
    check_known(post, PostFields.__annotations__, "a post")
    return Reply(**post)


def indexes_of(parents: Parent | Sequence[Parent]) -> list[int]:
    if isinstance(parents, Iterable) and not isinstance(parents, str):
        return [index_of(one, 0) for one in parents]
    return [index_of(parents, 0)]


_encoder = json.JSONEncoder(separators=(",", ":"), default=Content.to_json)


def encode_write(messages: Sequence[Outgoing], purpose: Mapping[str, Any]) -> str:
    return _encoder.encode({"messages": [one.message for one in messages], **purpose})
