"""Keyset paging: a page costs the same however long the list, and rows added meanwhile shift nothing."""

import base64
import datetime as dt
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Select, literal, tuple_
from sqlalchemy.orm import InstrumentedAttribute, Session

from models.columns import UtcTime, is_id
from wastage.errors import InputError

DEFAULT_LIMIT = 100
MAX_LIMIT = 1000

Item = TypeVar("Item")


@dataclass(frozen=True)
class Paging:
    cursor: str | None = None
    limit: int = DEFAULT_LIMIT


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: Sequence[Item]
    next_cursor: str | None


def page_of(
    session: Session, query: Select[Item], paging: Paging, *keys: InstrumentedAttribute[Any]
) -> Page[Item]:
    """One page in falling order of `keys`, which together must be unique."""
    limit = min(paging.limit, MAX_LIMIT)
    if paging.cursor:
        try:
            last = [_key_value(*pair) for pair in zip(keys, _decode(paging.cursor), strict=True)]
        except (ValueError, TypeError, OverflowError):
            raise _bad_cursor() from None
        query = query.where(tuple_(*keys) < tuple_(*map(literal, last, (key.type for key in keys))))
    rows = session.scalars(query.order_by(*(key.desc() for key in keys)).limit(limit + 1)).all()
    if len(rows) <= limit:
        return Page(rows, None)
    return Page(rows[:limit], _encode([getattr(rows[limit - 1], key.key) for key in keys]))


def slice_of(items: Sequence[Item], paging: Paging) -> Page[Item]:
    """One page of a list that never changes."""
    try:
        (start,) = _decode(paging.cursor) if paging.cursor else (0,)
    except (ValueError, TypeError):
        raise _bad_cursor() from None
    if type(start) is not int or start < 0:
        raise _bad_cursor()
    end = start + min(paging.limit, MAX_LIMIT)
    return Page(items[start:end], _encode([end]) if end < len(items) else None)


def _key_value(key: InstrumentedAttribute[Any], value: Any) -> Any:
    if isinstance(key.type, UtcTime):
        return dt.datetime.fromisoformat(value).astimezone(dt.UTC)
    if type(value) is key.type.python_type and (is_id(value) if type(value) is str else abs(value) < 2**31):
        return value
    raise ValueError(value)


def _encode(values: list[Any]) -> str:
    return base64.urlsafe_b64encode(json.dumps(values, default=str).encode()).decode().rstrip("=")


def _decode(cursor: str) -> Any:
    return json.loads(base64.urlsafe_b64decode(cursor[:300] + "=="))


def _bad_cursor() -> InputError:
    return InputError("this is not a next_cursor of this list", "/cursor")
