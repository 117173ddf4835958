from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

from ._checks import check_known, index_of, name_of, tags_of, type_name
from ._errors import InvalidInput
from ._message import Message

#: A message, or its index.
Parent: TypeAlias = Message | int


class Filter(TypedDict, total=False):
    """All that is given must hold."""

    tags: Sequence[str]
    not_tags: Sequence[str]
    kinds: Sequence[str]
    source: str
    not_source: str
    replying_to: Parent
    under: Parent
    variable: str
    run: Parent


#: Tags that a message must all have, or a filter.
OneMatch: TypeAlias = Sequence[str] | Filter
#: The same, or several filters of which any may match.
Match: TypeAlias = OneMatch | Sequence[Filter]


def filter_of(match: object) -> dict[str, Any]:
    """Its JSON form."""
    if match is None:
        return {}
    if isinstance(match, str | list | tuple | set | frozenset):
        return {"tags": tags_of([match] if isinstance(match, str) else match)}
    if not isinstance(match, Mapping):
        raise InvalidInput(f"A match is a list of tags or a dict, not {type_name(match)}.")
    check_known(match, Filter.__annotations__, "a filter")
    return {camel_case(field): _condition_of(field, given) for field, given in match.items() if given is not None}


def filters_of(match: object) -> list[dict[str, Any]]:
    if isinstance(match, list | tuple) and any(isinstance(one, Mapping) for one in match):
        return [filter_of(one) for one in match]
    return [filter_of(match)]


def posts_only(filters: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if any("post" not in (one.get("kinds") or ["post"]) for one in filters):
        raise InvalidInput("This takes only posts, and the filter asks for other kinds. Use messages() for those.")
    return [{**one, "kinds": ["post"]} for one in filters]


def query_of(match: object) -> dict[str, Any]:
    names = {"tags": "tag", "notTags": "notTag", "kinds": "kind"}
    return {names.get(field, field): given for field, given in filter_of(match).items()}


def camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.title() for word in rest)


def _condition_of(field: str, given: Any) -> object:
    if field in ("tags", "not_tags", "kinds"):
        return tags_of(given, field)
    return index_of(given, 0) if field in ("replying_to", "under", "run") else name_of(given, field)
