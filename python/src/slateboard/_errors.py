"""The tree of exceptions, and the board's codes that belong to each."""

from __future__ import annotations

from typing import Any, ClassVar


class SlateboardError(Exception):
    """The root of the tree. `code` is one of the board's error codes, and is stable. The wording is not."""

    codes: ClassVar[tuple[str, ...]] = ("internal", "log_lost", "bad_storage", "not_supported", "not_a_board")

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.codes[0]
        self.retry_after = 0.0


class InvalidInput(SlateboardError, ValueError):
    """What was given cannot be taken, and never will be."""

    codes: ClassVar[tuple[str, ...]] = (
        "invalid_input",
        "invalid_cursor",
        "invalid_range",
        "limit_exceeded",
        "unknown_parent",
        "unknown_object",
        "too_deep",
        "external_link",
        "wrong_type",
    )


class InvalidPayload(InvalidInput):
    """A payload does not fit its schema."""

    codes = ("invalid_payload",)


class AccessDenied(SlateboardError):
    """The token is missing or unknown, or its role may not do this."""

    codes = ("unauthorized", "forbidden")


class NotFound(SlateboardError, LookupError):
    """There is no such thing, or no longer."""

    codes = ("not_found", "unknown_group", "no_group", "trimmed")


class Conflict(SlateboardError):
    """The board is not in the state that the call needs."""

    codes = (
        "key_conflict",
        "condition_failed",
        "version_conflict",
        "group_conflict",
        "wrong_board",
        "cursor_ahead",
        "not_empty",
        "import_unfinished",
        "run_ended",
        "batch_closed",
        "batch_failed",
    )


class JobLost(SlateboardError):
    """The board has taken the job from this worker, or the work was cancelled."""

    codes = ("stale_claim", "unknown_claim", "job_timeout", "cancelled")


class JobError(SlateboardError):
    """A request got no reply. `group` is the one that failed, and `failure` the board's record of its error."""

    codes = ("job_failed", "no_answer")
    group: str | None = None
    failure: dict[str, Any] | None = None


class Timeout(SlateboardError, TimeoutError):
    """The time that was given ran out."""

    codes = ("timeout",)


class Unavailable(SlateboardError):
    """The board could not be reached, or was too busy, for as long as the agent tried."""

    codes: ClassVar[tuple[str, ...]] = ("unavailable", "overloaded", "out_of_sequence")


class OutcomeUnknown(Unavailable):
    """The write may or may not have landed."""

    codes = ("outcome_unknown",)


class StorageFull(SlateboardError):
    """The board has no room."""

    codes = ("storage_full",)


class Closed(SlateboardError):
    """The agent has been closed, or belongs to the process that this one was forked from."""

    codes = ("closed",)


class FatalError(Exception):
    """Raised by a handler, it fails the job with no further attempt."""


class RetryLater(Exception):
    """Raised by a handler, it gives the job back at no cost in attempts. With `pause_group`, no other job starts."""

    def __init__(self, after: float, pause_group: bool = False) -> None:
        if not isinstance(after, int | float) or not 0 <= after < 1e12:
            raise InvalidInput(f"after must be a number of seconds from 0, not {after!r}.")
        super().__init__(after, pause_group)
        self.after = after
        self.pause_group = bool(pause_group)


def _classes_by_code(root: type[SlateboardError]) -> dict[str, type[SlateboardError]]:
    found = dict.fromkeys(root.codes, root)
    for branch in root.__subclasses__():
        found.update(_classes_by_code(branch))
    return found


CLASSES = _classes_by_code(SlateboardError)


def error_of(code: str, detail: str) -> SlateboardError:
    """A newer server may send a code that this SDK lacks."""
    return CLASSES.get(code, SlateboardError)(detail, code)


def has_code(error: BaseException, *codes: str) -> bool:
    return isinstance(error, SlateboardError) and error.code in codes


def is_passing(error: BaseException) -> bool:
    """Whether the same request may succeed if it is simply sent again."""
    return isinstance(error, Unavailable | Timeout)
