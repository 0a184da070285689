"""What the header of an IACS thickness measurement form says: its blocks of gauged columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from wastage.readers.files.cells import Cell, Grid
from wastage.readers.forms.sections import (
    Mention,
    by_block,
)
from wastage.readers.sheets.reading import Source


@dataclass(frozen=True)
class Gauge:
    """One column of readings."""

    source: Source
    place: str
    """Such as `P`, or `fwd / S`; empty if the heading names none."""
    diminution: int | None


@dataclass
class Block:
    """The gauged columns of one section, end or part, and the columns that describe them."""

    gauges: list[Gauge]
    title: str = ""
    is_section: bool = False
    former_title: str = ""
    """As release 0.1.0 read it, from the header alone."""
    was_section: bool = False
    labels: list[int] = field(default_factory=list)
    particulars: dict[str, list[tuple[str, Source]]] = field(default_factory=dict)
    """By role: the columns, each with its side, or "" if it serves both."""


@dataclass
class Form:
    header: range
    rows: range
    headings: list[str]
    blocks: list[Block]
    labels: list[int]
    """The columns that name a row in all its blocks."""
    date: Source | None
    derived: list[int]
    """The columns that follow from the others, such as the diminution."""
    titles: range = range(0)
    """The rows above the header that no other form has."""
    section_rows: list[int] = field(default_factory=list)
    """Above the header: those that name its sections."""
    unused_titles: dict[int, list[str]] = field(default_factory=dict)
    """What those rows, and the header, hold beside the names that were given to blocks."""

    def name_sections(self, frames: list[Mention], titles: list[Mention]) -> list[Mention]:
        """Name each block by its frame, or else by its title. Returns the frames that were used."""
        starts, last = [], -1
        for block in self.blocks:
            gauged = [gauge.source.column for gauge in block.gauges]
            own = (
                *block.labels,
                *(source.column for each in block.particulars.values() for _, source in each),
            )
            starts.append(min([gauged[0], *(column for column in own if column > last)]))
            last = gauged[-1]
        used = by_block(frames, starts)
        named = by_block(titles, starts) | used
        for number, block in enumerate(self.blocks):
            block.title = named[number].name if number in named else f"section {number + 1}"
            block.is_section = True
        number_twins(self.blocks)
        return list(used.values())

    @property
    def sources(self) -> dict[str, list[Source]]:
        found = {"thickness": [gauge.source for block in self.blocks for gauge in block.gauges]}
        for block in self.blocks:
            for role, columns in block.particulars.items():
                found.setdefault(role, []).extend(source for _, source in columns)
        named = [*self.labels, *(column for block in self.blocks for column in block.labels)]
        found["location"] = [Source(column, self.headings[column]) for column in named]
        return found | ({"date": [self.date]} if self.date else {})

    def date_cells(self, grid: Grid) -> Iterator[Cell]:
        return (grid.rows[row][self.date.column] for row in self.rows) if self.date else iter(())


def number_twins(blocks: list[Block]) -> None:
    names = [{(block.title, gauge.place) for gauge in block.gauges} for block in blocks]
    for number, (block, own) in enumerate(zip(blocks, names, strict=True), 1):
        if sum(bool(own & others) for others in names) > 1:
            block.title = f"{block.title or 'set'} {number}"
