"""Posts, and the other kinds of message that an agent writes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from ._checks import index_of, name_of, tags_of, utf8_of, without_none
from ._content import Content, content_of
from ._errors import InvalidInput
from ._filters import Parent
from ._message import Message
from ._posts import Outgoing, PostFields, envelope, indexes_of, outgoing_post
from ._session import Session

if TYPE_CHECKING:
    from typing_extensions import Unpack

_SEVERITIES = ("debug", "info", "warning", "error", "critical")


async def post(session: Session, /, **fields: Unpack[PostFields]) -> int:
    """Writes a post, and gives its index."""
    return (await session.outbox.send([outgoing_post(fields, session.name)]))[0]


async def reply(session: Session, /, to: Parent | Sequence[Parent], **fields: Unpack[PostFields]) -> int:
    """Writes a post that replies to a message, an index, or several of them."""
    return (await session.outbox.send([outgoing_post(fields, session.name, indexes_of(to))]))[0]


async def repost(session: Session, /, post: Message, **changes: Unpack[PostFields]) -> int:
    """Replies with the post's own tags and payloads, but for `changes`. A large payload's bytes do not move."""
    fields: PostFields = {"tags": post.tags, "data": post.data, "metadata": post.metadata, **changes}
    return await reply(session, post, **fields)


async def flush(session: Session, /) -> None:
    """Waits until every write so far has landed or failed."""
    await session.outbox.flush()


async def log(
    session: Session, /, severity: Literal["debug", "info", "warning", "error", "critical"], message: str
) -> int:
    if severity not in _SEVERITIES:
        raise InvalidInput(f"severity must be one of {', '.join(_SEVERITIES)}, not {severity!r}.")
    utf8_of(str(message), "The message")
    return await say(session, "log", {"severity": severity, "message": str(message)})


async def halt(session: Session, /) -> int:
    """Asks every agent to finish its running jobs and stop."""
    return await say(session, "halt")


async def halt_and_catch_fire(session: Session, /) -> int:
    """Asks every agent to stop at once."""
    return await say(session, "haltAndCatchFire")


async def create_agent(
    session: Session,
    /,
    name: str,
    entrypoint: str,
    *,
    runner: str = "",
    context: Any = None,
    attributes: Any = None,
    restart: Literal["never", "on-failure", "always"] = "never",
) -> int:
    """Has a runner start a program. `context` is a tar archive of its folder."""
    if restart not in ("never", "on-failure", "always") or not isinstance(entrypoint, str):
        raise InvalidInput("entrypoint must be a str, and restart 'never', 'on-failure' or 'always'.")
    spec = spec_of(
        name, entrypoint=entrypoint, restart=restart, context=content_of(context), attributes=content_of(attributes)
    )
    return await say(session, "createAgent", {"spec": spec, "runner": name_of(runner, "runner")})


async def stop_agent(session: Session, /, request: Parent) -> int:
    """Stops the agent that this `create_agent` started."""
    return await say(session, "stopAgent", parents=[index_of(request, 0)])


def spec_of(name: str, takes: Iterable[str] = (), gives: Iterable[str] = (), **more: Any) -> dict[str, Any]:
    return without_none({"name": name_of(name, "name"), "takes": tags_of(takes), "gives": tags_of(gives), **more})


async def say(session: Session, kind: str, fields: dict[str, Any] | None = None, parents: Sequence[int] = ()) -> int:
    contents = [value for value in (fields or {}).get("spec", {}).values() if isinstance(value, Content)]
    return (await session.outbox.send([Outgoing({**envelope(session.name, parents), kind: fields or {}}, contents)]))[0]
