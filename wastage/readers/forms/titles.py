"""The rows of a form that hold no readings: titles, frames of sections, group headings and empty lines."""

import re
from dataclasses import dataclass
from functools import cached_property

from wastage.readers.files.cells import Cell, Row, text_of
from wastage.readers.forms.form import Form
from wastage.readers.forms.former_names import FormerNamer
from wastage.readers.forms.names import TITLE_LINES, Namer, first_direction
from wastage.readers.forms.sections import frame_keys, frames_of, section_titles
from wastage.readers.sheets.headings import LENGTH_ROLES, english_words
from wastage.readers.sheets.ledger import ColumnUse, Ledger
from wastage.readers.sheets.numbers import UNIT_NAMES, looks_numeric
from wastage.readers.sheets.titles import (
    frame_in,
    is_standard_title,
    is_zero,
    names_space,
    shape_of,
    tidy,
    title_row,
    without_fillers,
)

# What TM2 prints in its first column, for the firm to fill in or leave.
_PRINTED_STRAKE = re.compile(r"\b(?:strakes?|stringer|plate|keel)\b")
_FRAME_ALONE = re.compile(r"(?:no\.?|#)? ?(\d.*)", re.IGNORECASE)
_NOTE = re.compile(r"(?:notes?|remarks?|comments?|legend|n b)\b")
# A heading names a place in a few words; more is a sentence about the survey.
_MOST_WORDS_IN_A_HEADING = 12
# Such as `B12`, which is an item and no heading.
_LONGEST_CODE = 3


@dataclass
class Namers:
    """The present names, and those of release 0.1.0. In a PDF they run on from page to page."""

    present: Namer
    former: FormerNamer

    @classmethod
    def for_sheet(cls, name: str | None) -> "Namers":
        return cls(Namer(name), FormerNamer(name))


def note_titles(ledger: Ledger, rows: range, form: Form, namers: Namers) -> None:
    """Take in the rows above a sheet's first form."""
    for index in rows:
        row = ledger.grid.rows[index]
        namers.former.note_above(row)
        title = title_row(row, is_above_table=True)
        if index not in form.section_rows and (title.has_key or sum(map(looks_numeric, row)) <= 2):
            namers.present.note_title(title)
            ledger.offer(index, title.texts)


@dataclass
class TextRows:
    """Takes in the rows below a header that hold no readings."""

    ledger: Ledger
    use: ColumnUse
    form: Form
    kind: str
    namers: Namers
    reach: int
    """Where the columns of names and readings end."""

    def start(self) -> None:
        form, rows = self.form, self.ledger.grid.rows
        members = [text_of(rows[row][column]) for column in form.labels[:1] for row in form.rows]
        suffix = first_direction(members) if self.kind == "TM1" else ""
        titles, former = [block.title for block in form.blocks], [block.former_title for block in form.blocks]
        layout = ([english_words(form.headings[column]) for column in form.labels], titles)
        self.namers.present.start_form(layout, suffix, any(title.startswith("Fr.") for title in titles))
        self.namers.former.start_form((self.kind, former), suffix, all(t.startswith("Fr.") for t in former))

    def note(self, index: int, is_above_next_form: bool) -> None:
        cells, namer = self.ledger.grid.rows[index], self.namers.present
        self.namers.former.note_within(cells, self.form.labels, self.reach, self.kind)
        row = without_fillers(cells)
        if is_above_next_form or self._names_sections(index, row):
            return
        is_outside = index in self.ledger.grid.outside_rows
        is_title = self._is_title_of_next(index)
        title = title_row(row, is_above_table=is_title)
        labels = [tidy(text_of(row[column])) for column in self.form.labels]
        text = " ".join(dict.fromkeys(tidy(text_of(cell)) for cell in row[: self.reach] if cell != ""))
        if title.has_key or is_standard_title(text) or (is_title and title.others):
            namer.note_title(title)
            self.ledger.offer(index, title.texts)
        elif is_outside and not (names_space(text) or frame_in(text) or is_title):
            return
        elif labels and (namer.position(labels[0]) or self._is_ungauged(row, labels)):
            namer.note_ungauged(labels[0])
            if self._is_plainly_empty(row):
                self.ledger.claim_in_table(index, self.use)
        elif self._is_heading(text):
            if self.kind == "TM7" and (number := _FRAME_ALONE.fullmatch(text)):
                text = f"Fr. {number[1]}"
            text = namer.note_heading(text, is_ruled_in=bool(self.ledger.grid.pages) and not is_outside)
            remarks = [text_of(cell) for cell in row[self.reach :] if cell != "" and not looks_numeric(cell)]
            self.ledger.offer(index, [text, *remarks])

    def _is_title_of_next(self, index: int) -> bool:
        """Whether a row stands just above another header."""
        rows = self.ledger.grid.rows
        return self.form.rows.stop < len(rows) and self.form.rows.stop - index <= TITLE_LINES

    def _names_sections(self, index: int, row: Row) -> bool:
        """New frames for the sections, without a new header."""
        if len(self.form.blocks) < 2 or not all(block.is_section for block in self.form.blocks):
            return False
        frames = list(frames_of(row, is_announced=bool(index and section_titles(self._row(index - 1)))))
        titles = section_titles(row)
        if len(frames) < 2 and not titles:
            return False
        used = self.form.name_sections(frames, titles) if frames else titles
        for column in (*frame_keys(row), *(column for each in (*used, *titles) for column in each.columns)):
            self.ledger.claim_cell(index, column)
        return True

    def _row(self, index: int) -> Row:
        return self.ledger.grid.rows[index]

    def _is_heading(self, text: str) -> bool:
        words = english_words(text)
        is_name = bool(re.search(r"[^\W\d]", text)) or (self.kind == "TM7" and bool(words))
        is_name = is_name and not set(words.split()) <= {"p", "s", *UNIT_NAMES}
        return is_name and not _NOTE.match(words) and len(words.split()) <= _MOST_WORDS_IN_A_HEADING

    def _is_ungauged(self, row: Row, labels: list[str]) -> bool:
        """Whether a row is a line of the form that was left empty, rather than the heading of those below."""
        named = {*self.form.labels, *(column for block in self.form.blocks for column in block.labels)}
        filled = {column for column, cell in enumerate(row[: self.reach]) if cell != ""}
        if not labels[0] and not filled - named and not frame_in(" ".join(labels)):
            return len(filled) != 1 or len(text_of(row[min(filled)])) <= _LONGEST_CODE
        if not filled & named:
            return False
        is_like_data = shape_of(labels[0]) in self._shapes[self.form.labels[0]]
        if len(filled) > 1:
            text = " ".join(text_of(row[column]) for column in sorted(filled))
            return is_like_data or not (frame_in(text) or names_space(text) or len(filled & named) < 2)
        if self.kind == "TM2":
            return bool(labels[0]) and (
                is_like_data or bool(_PRINTED_STRAKE.search(english_words(labels[0])))
            )
        return is_like_data and (self.kind == "TM7" or len(labels[0]) < 2 or labels[0].isdecimal())

    def _is_plainly_empty(self, row: Row) -> bool:
        """A line whose labels are like no others may be a heading after all, and is left to be named."""
        is_printed = self.kind in ("TM1", "TM2")
        for column, role in self.use.roles.items():
            if row[column] == "" or (is_printed and column in self.form.labels[:1]):
                continue
            is_unlike = role == "location" and len(text_of(row[column])) > _LONGEST_CODE
            if role in LENGTH_ROLES or (is_unlike and _shape(row[column]) not in self._shapes[column]):
                return False
        return True

    @cached_property
    def _shapes(self) -> dict[int, set[str]]:
        """By column of labels: those of the rows that have numbers."""
        sources = self.form.sources
        columns = [source.column for role in ("thickness", "original") for source in sources.get(role, [])]
        rows = [self._row(index) for index in self.form.rows]
        rows = [row for row in rows if any(looks_numeric(row[c]) and not is_zero(row[c]) for c in columns)]
        return {source.column: {_shape(row[source.column]) for row in rows} for source in sources["location"]}


def _shape(label: Cell) -> str:
    return shape_of(tidy(text_of(label)))
