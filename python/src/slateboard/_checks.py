"""Checks of arguments. A write shares its request with others, so it must not be one that the board cannot parse."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Iterable, Mapping
from typing import Any, SupportsIndex
from urllib.parse import quote

from ._errors import InvalidInput

_MOST_NAME_CHARS = 2048
_MOST_EXACT = 2**53 - 1


def type_name(value: object) -> str:
    kind = type(value)
    return kind.__qualname__ if kind.__module__ == "builtins" else f"{kind.__module__}.{kind.__qualname__}"


def name_of(value: object, what: str) -> str:
    """Only a far too long name is refused here. The board checks the exact limit, in bytes after normalising."""
    if not isinstance(value, str):
        raise InvalidInput(f"{what} must be a str, not {type_name(value)}.")
    if len(value) > _MOST_NAME_CHARS:
        raise InvalidInput(f"{what} has {len(value)} characters, and the limit is 256 bytes.", "limit_exceeded")
    if not value.isascii():
        utf8_of(value, what)
    return value


def path_name_of(value: object, what: str) -> str:
    """A name as it stands in a URL, where "." and ".." would be resolved away."""
    if value in ("", ".", ".."):
        raise InvalidInput(f"{value!r} cannot be {what}.")
    return quote(name_of(value, what), safe="")


def utf8_of(text: str, what: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError as error:
        raise InvalidInput(f"{what} is not valid Unicode at character {error.start}.") from None


def tags_of(tags: Iterable[str], what: str = "tags") -> list[str]:
    if isinstance(tags, str | bytes | Mapping) or not isinstance(tags, Iterable):
        raise InvalidInput(f"{what} must be a list of str, not {type_name(tags)}.")
    return [name_of(tag, "A tag") for tag in tags]


def integer_of(value: object, what: str, least: int = -_MOST_EXACT) -> int:
    if isinstance(value, SupportsIndex) and not isinstance(value, bool):
        number = operator.index(value)
        if least <= number <= _MOST_EXACT:
            return number
    bound = "" if least == -_MOST_EXACT else f" from {least}"
    raise InvalidInput(f"{what} must be an integer{bound}, not {value!r}.")


def index_of(message: object, least: int = -_MOST_EXACT) -> int:
    index = getattr(message, "index", None)
    return index if type(index) is int else integer_of(message, "A message or its index", least)


def seconds_of(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= _MOST_EXACT / 1000:
        raise InvalidInput(f"{what} must be a number of seconds from 0, not {value!r}.")
    return value


def ms_of(seconds: object, what: str) -> int:
    return math.ceil(round(seconds_of(seconds, what) * 1000, 6))


def check_known(given: Iterable[Any], known: Collection[str], what: str) -> None:
    for name in given:
        if name not in known:
            raise InvalidInput(f"Unknown field {name!r} in {what}. Known: {', '.join(known)}.")


def without_none(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
