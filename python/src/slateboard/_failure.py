"""A handler's exception on its way to the board."""

from __future__ import annotations

import traceback
from typing import Any

from ._checks import without_none
from ._errors import JobError

_MOST_CAUSES = 16
_MESSAGE_CHARS = 2000
_STACK_CHARS = 4000


def failure_of(error: BaseException) -> dict[str, Any]:
    seen: set[int] = set()

    def describe(one: BaseException | None) -> dict[str, Any] | None:
        if one is None or id(one) in seen or len(seen) > _MOST_CAUSES:
            return None
        seen.add(id(one))
        code, parts = getattr(one, "code", None), getattr(one, "exceptions", ())
        cause = one.__cause__ or (None if one.__suppress_context__ else one.__context__)
        inner = [describe(part) for part in parts if isinstance(part, BaseException)] if type(parts) is tuple else []
        return without_none(
            {
                "message": _fitted(_text_of(one), _MESSAGE_CHARS),
                "name": type(one).__name__,
                "code": _fitted(code, 200) if isinstance(code, str) and not isinstance(one, SystemExit) else None,
                "group": one.group if isinstance(one, JobError) else None,
                "errors": [part for part in inner if part] or None,
                "cause": describe(cause),
            }
        )

    return {**(describe(error) or {}), "stack": _fitted("".join(traceback.format_exception(error)), _STACK_CHARS)}


def _text_of(error: BaseException) -> str:
    try:
        return str(error) or type(error).__name__
    except Exception:
        return type(error).__name__


def _fitted(text: str, most: int) -> str:
    """A traceback has its cause in the last line, so both ends are kept."""
    if len(text) > most:
        half = most // 2 - 10
        text = f"{text[:half]}\n[...]\n{text[-half:]}"
    return text.encode(errors="replace").decode()
