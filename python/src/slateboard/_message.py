from __future__ import annotations

from datetime import datetime
from typing import Any

from ._connection import Connection
from ._payload import Payload, Readers

_KINDS = "post log hello goodbye ping halt haltAndCatchFire createAgent stopAgent variable work".split()  # noqa: SIM905


class Message(Readers):
    """A message from the board. Its readers read its `data`. One that is not a post has no tags and no data."""

    #: For a handler with a `schema`: the data, checked.
    value: Any

    def __init__(self, connection: Connection, raw: dict[str, Any]) -> None:
        #: Its JSON form.
        self.raw = raw
        self._connection = connection

    @property
    def index(self) -> int:
        return int(self.raw["index"])

    @property
    def kind(self) -> str:
        return next((kind for kind in _KINDS if kind in self.raw), "unknown")

    @property
    def source(self) -> str:
        return str(self.raw["source"])

    @property
    def tags(self) -> list[str]:
        return list(self.raw.get("post", {}).get("tags", ()))

    @property
    def data(self) -> Payload:
        return self._part("data")

    @property
    def metadata(self) -> Payload:
        return self._part("metadata")

    @property
    def replying_to(self) -> list[int]:
        return list(self.raw["replyingTo"])

    @property
    def depth(self) -> int:
        return int(self.raw["depth"])

    @property
    def key(self) -> str | None:
        return self.raw.get("key")

    @property
    def run(self) -> int | None:
        return self.raw.get("run")

    @property
    def job(self) -> dict[str, Any] | None:
        """On a reply with which a job was completed: its `group` and `id`, and any `version` and `cached_from`."""
        job = self.raw.get("job")
        return job and {name.replace("cachedFrom", "cached_from"): value for name, value in job.items()}

    @property
    def report(self) -> dict[str, Any] | None:
        """On a post that says how a job is going: its `group`, `id` and `attempt`."""
        return self.raw.get("report")

    @property
    def by(self) -> str | None:
        """The name of the token that wrote it. Unlike `source`, the board vouches for it."""
        return self.raw.get("by")

    @property
    def traceparent(self) -> str | None:
        return self.raw.get("traceparent")

    @property
    def time_recv(self) -> datetime:
        return time_of(self.raw["timeRecv"])

    @property
    def time_sent(self) -> datetime | None:
        return time_of(self.raw["timeSent"]) if "timeSent" in self.raw else None

    def __repr__(self) -> str:
        return f"<Message {self.index} {self.tags or self.kind} from {self.source!r}>"

    def _payload(self) -> Payload:
        return self.data

    def _part(self, field: str) -> Payload:
        return Payload(self._connection, self.raw.get("post", {}).get(field), f"/v1/messages/{self.index}/{field}")


def time_of(text: str) -> datetime:
    return datetime.fromisoformat(text.replace("Z", "+00:00"))
