"""Keep apart different steel that goes by one name.

Point 1 of the fore peak and point 1 of the aft peak differ in something: a column, a title, a heading row or
the sheet. Each such thing is a clue, and it enters the names of a table once it tells two rows apart.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

from wastage.readers.sheets.ledger import ColumnUse

# The fields of a `Reading`.
Fields = dict[str, Any]

# Readings further apart are of two surveys, whose sheets and files may well be named differently.
_SAME_SURVEY_YEARS = 0.5
# Each clue costs a pass over the rows, and no real table has more that tell steel apart.
_MOST_CLUES = 16
# Of the 300 characters of a location, the rest is for its thickness, number and side.
_MAX_NAME_CHARACTERS = 250


class Origin(IntEnum):
    """Where a clue stands. Names are built in this order, and clues are tried in the opposite one."""

    SHEET_NUMBER = 0
    SHEET = 1
    TITLE = 2
    STATED = 3
    HEADING = 4
    COLUMN = 5
    DETAIL = 6
    """A column such as the side, which follows the row's own name."""


class Clue(NamedTuple):
    origin: Origin
    key: str
    is_place: bool
    """A tank or a frame tells steel apart whatever the dates. Other clues do so only within one survey."""


@dataclass(slots=True)
class Item:
    """One row, or one block of a form's row: a piece of steel, with its readings."""

    name: str
    readings: list[tuple[str, Fields]]
    """Each with its side or end. The fields are empty where that was not gauged."""
    table: ColumnUse
    clues: dict[Clue, str] = field(default_factory=dict)
    block: str = ""
    former_name: str = ""
    """As release 0.1.0 named it."""
    former_block: str = ""
    original_mm: float | None = None
    day: object = None
    """On a form with a column of dates."""


def tell_apart(items: list[Item]) -> dict[Clue, list[Item]]:
    """Add to the items' names the clues that they need. Returns the items that took each clue."""
    if all(item.clues == items[0].clues for item in items):
        return {}
    groups = _sharing((item, (item.name.casefold(), item.block)) for item in items)
    clues = dict.fromkeys(clue for group in groups for item in group for clue in item.clues)
    tables: dict[Clue, set[ColumnUse]] = {}
    for clue in sorted(clues, key=lambda clue: (not clue.is_place, -clue.origin))[:_MOST_CLUES]:
        if found := {item.table for group in groups if _differ(group, clue) for item in group}:
            tables[clue] = found
            groups = _sharing(
                (item, (number, item.table in found and item.clues.get(clue, "").casefold()))
                for number, group in enumerate(groups)
                for item in group
            )
    taken: defaultdict[Clue, list[Item]] = defaultdict(list)
    for item in items if tables else ():
        own = [clue for clue in item.clues if item.table in tables.get(clue, ()) and item.clues[clue]]
        own.sort(key=lambda clue: clue.origin)
        before = [item.clues[clue] for clue in own if clue.origin != Origin.DETAIL]
        item.name = " / ".join([*before, item.name, *(item.clues[clue] for clue in own[len(before) :])])
        for clue in own:
            taken[clue].append(item)
    return taken


def _sharing(keyed: Iterable[tuple[Item, object]]) -> list[list[Item]]:
    groups: defaultdict[object, list[Item]] = defaultdict(list)
    for item, key in keyed:
        groups[key].append(item)
    return [group for group in groups.values() if len(group) > 1]


def _differ(group: list[Item], clue: Clue) -> bool:
    # An empty cell says nothing, but the rows above the first heading are not under it.
    known = [item for item in group if item.clues.get(clue) or clue.origin < Origin.COLUMN]
    texts = [item.clues.get(clue, "").casefold() for item in known]
    if len(set(texts)) < 2:
        return False
    times = [
        (_years(each), text) for item, text in zip(known, texts, strict=True) for _, each in item.readings
    ]
    dated = sorted((years, text) for years, text in times if years is not None)
    return (
        (clue.is_place and len(set(texts) - {""}) > 1)
        or len(dated) < len(times)
        or any(
            a != b and later - earlier < _SAME_SURVEY_YEARS for (earlier, a), (later, b) in pairwise(dated)
        )
    )


def _years(reading: Fields) -> float | None:
    date = reading.get("date")
    return date.year + date.timetuple().tm_yday / 366 if date else reading.get("age_years")


def shortened(name: str) -> str:
    if len(name) <= _MAX_NAME_CHARACTERS:
        return name
    digest = hashlib.sha256(name.casefold().encode()).hexdigest()[:8]
    return f"{name[: _MAX_NAME_CHARACTERS - 10]} ~{digest}"
