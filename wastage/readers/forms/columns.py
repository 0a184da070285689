"""Tell what each column of a form holds, and sort the columns into blocks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product, takewhile

from wastage.readers.files.cells import Grid, Row, text_of
from wastage.readers.forms.form import Block, Gauge, number_twins
from wastage.readers.forms.headers import (
    ITEM,
    MEMBER,
    PARTICULARS,
    PLACES,
    SUBHEADING_WORDS,
    block_title,
    is_gauged,
    latin_words,
)
from wastage.readers.sheets.headings import english_words, meaning_of, unit_of, words_of
from wastage.readers.sheets.numbers import looks_numeric
from wastage.readers.sheets.reading import Source

_DERIVED = re.compile(r"dim|los[st]|wast|wear|reduc|addition|rem|corr(?!.*depth)", re.IGNORECASE)
COUNTER = re.compile(r"s n|sn|s no|sl no|sr no|sr|seq|seq no|row|line|no|nr|")


@dataclass(frozen=True)
class Column:
    index: int
    text: str
    role: str | None
    place: str
    unit: str | None
    is_bare: bool
    """It has no heading of its own: at most a side or a unit."""


def read_column(index: int, rows: list[Row]) -> Column:
    cells = [row[index] for row in rows if row[index] != ""]
    titled = [cell for cell in cells if block_title(cell)[0]]
    texts = [
        text_of(cell)
        for cell in cells
        if cell not in titled
        and not looks_numeric(cell)
        and not re.match(r"(?i)(fr\w*[\s.a-z:]*)?\d", str(cell))
    ]
    text = " ".join(" ".join(texts).split())
    words = [word for each in texts for word in latin_words(each)]
    places = list(dict.fromkeys(PLACES[word] for word in words if word in PLACES))
    place = "" if {"P", "S"} <= set(places) else " / ".join(places)
    is_bare = (bool(words) or not words_of(text)) and set(words) <= SUBHEADING_WORDS - {"thk", "thickness"}
    role = None if is_bare else meaning_of(text).role
    if role in ("thickness", None) and not is_bare:
        role = (
            "thickness"
            if any(map(is_gauged, (text, *texts, *(c for c in cells if "\n" in str(c) and c not in titled))))
            else None
        )
    if role == "thickness" and texts and ITEM.search(english_words(texts[0])):
        role = None
    if is_bare and any("reading" in words_of(cell) for cell in titled) and unit_of(text) != "%":
        role = "thickness"
    numbered = not text and any(looks_numeric(cell) for cell in cells)
    return Column(index, text or ("#" if numbered else ""), role, place, unit_of(text), is_bare)


def counted_columns(rows: list[Row], columns: list[Column]) -> set[int]:
    """Those under the 2 and 3 of a gauged heading that spans `1 | 2 | 3`."""
    counted = set()
    for row, column in product(rows, columns):
        if column.role == "thickness":
            run = takewhile(
                lambda pair: text_of(pair[1]).removesuffix(".0") == str(pair[0]),
                enumerate(row[column.index :], 1),
            )
            counted |= {column.index + number - 1 for number, _ in run}
    return counted


def filled_column(grid: Grid, header: range, column: int) -> int:
    """Under a heading that is merged across columns, the values may stand in any one of them."""
    right = max((end for (_, left), (_, end) in grid.merges_from(header) if left == column), default=column)
    rows = grid.rows[header.stop : header.stop + 50]
    spanned = range(column, min(right + 1, len(grid.rows[0])))
    return next((each for each in spanned if any(looks_numeric(row[each]) for row in rows)), column)


def derived_columns(columns: list[Column]) -> Iterator[int]:
    """Losses and corrosion additions, with the `mm` and `%` that they span."""
    has_baseline = any(column.role in ("original", "renewal_thickness") for column in columns)
    is_derived = False
    for column in columns:
        if not column.is_bare or column.role:
            is_derived = column.role in ("loss", "addition") and bool(_DERIVED.search(column.text))
        if is_derived and has_baseline and column.text:
            yield column.index


def column_groups(columns: list[Column], role: str, merged: set[int], taken: set[int]) -> list[list[Column]]:
    """Each heading of this role, with the bare `P` and `S` columns that it spans."""
    groups: list[list[Column]] = []

    def joins(column: Column, group: list[Column]) -> bool:
        if column.index in taken or column.unit == "%":
            return False
        is_new_place = bool(column.place) and all(column.place != other.place for other in group)
        if column.is_bare and column.role is None:
            return is_new_place or column.index in merged
        return column.role == role and is_new_place and all(other.place for other in group)

    for column in columns:
        if column.role != role or column.index in taken:
            continue
        group = [column]
        for step in (1, -1) if column.place or role == "thickness" else ():
            # A heading that is centred, not merged, may stand over the second of its columns.
            if step < 0 and (len(group) > 1 or not column.place):
                break
            others = columns[column.index + 1 :] if step > 0 else reversed(columns[: column.index])
            for other in others:
                if joins(other, group):
                    group.append(other)
                elif (other.text or other.role) and not _stands_between(other, group, role):
                    break
        if role == "thickness" and any(member.place for member in group):
            group = [member for member in group if member.place or member is column]
        taken.update(member.index for member in group)
        groups.append(sorted(group, key=lambda member: member.index))
    return groups


def _stands_between(column: Column, group: list[Column], role: str) -> bool:
    """As a column of remarks may, between `P` and `S`."""
    is_half = role == "thickness" and [member.place for member in group] == ["P"]
    return is_half and column.role in (None, "other") and not column.is_bare and not column.place


def gauged_block(group: list[Column], following: list[Column]) -> Block:
    losses = [
        column
        for column in following
        if column.role == "loss" and column.unit != "%" and not re.search("(?i)mean|av|rem|add", column.text)
    ]
    unit = next((column.unit for column in group if column.unit), None)
    lead = next(column.text for column in group if column.role)
    gauges = []
    for column in group:
        loss = next((loss.index for loss in losses if loss.place == column.place), None)
        heading = column.text if column.role else f"{lead.rpartition(' ')[0]} {column.text}".strip()
        source = Source(column.index, heading, column.unit or unit)
        gauges.append(Gauge(source, column.place, loss if column.place or len(group) == 1 else None))
    return Block(gauges)


def own_columns(starts: list[int], columns: list[int]) -> list[int | None]:
    """For each block, which of these columns is its own: one each, or the last before it, or the first."""
    if len(columns) == len(starts) and all(
        columns[place] < starts[place + 1] and starts[place] < columns[place + 1]
        for place in range(len(starts) - 1)
    ):
        return list(range(len(starts)))
    return [
        max(
            (place for place, column in enumerate(columns) if column <= start), default=0 if columns else None
        )
        for start in starts
    ]


def name_blocks(blocks: list[Block], starts: list[int], titles: list[tuple[int, str, bool]]) -> None:
    titles = sorted(titles)
    for block, place in zip(blocks, own_columns(starts, [column for column, _, _ in titles]), strict=True):
        if place is not None:
            _, block.title, block.is_section = titles[place]
    number_twins(blocks)
    for block in blocks:
        block.former_title, block.was_section = block.title, block.is_section


def label_columns(
    grid: Grid, header: range, columns: list[Column], blocks: list[Block], starts: list[int]
) -> list[int]:
    """Give each block its own item column, and return the columns that name whole rows."""
    named = [c for c in columns if c.role in (None, "location") and not c.is_bare]
    items = [column.index for column in named if ITEM.search(english_words(column.text))]
    if len(blocks) > 1 and len(items) == len(blocks):
        for block, column in zip(blocks, items, strict=True):
            block.labels = [column]
    own = {column for block in blocks for column in block.labels}
    first = min(starts[0], *(c.index for c in columns if c.role in (*PARTICULARS, "thickness")))
    sample = grid.rows[header.stop : header.stop + 200]

    def holds_names(column: Column) -> bool:
        if column.is_bare and column.unit == "%":
            return False
        if column.role not in (None, "location") and not MEMBER.search(words_of(column.text)):
            return False
        is_first = not any(other.text for other in columns[: column.index])
        is_counter = COUNTER.fullmatch(words_of(column.text)) and (is_first or not column.text)
        return not is_counter or any(
            row[column.index] != "" and not looks_numeric(row[column.index]) for row in sample
        )

    left = [c.index for c in columns[:first] if c.index not in own and holds_names(c)]
    elsewhere = [
        column.index
        for column in named
        if column.index >= first and column.index not in own
        if MEMBER.search(words_of(column.text)) or column.index in items or column.role == "location"
    ]
    if not left and not elsewhere:
        left = [column.index for column in columns[:first] if column.index not in own and column.text]
    # The member comes before its item, whatever the order of the columns.
    return sorted(left or elsewhere, key=lambda column: column in items)
