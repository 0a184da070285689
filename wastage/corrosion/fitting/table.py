"""Read a table of age and loss."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from wastage.core.errors import MAX_PROBLEMS, InputError, Problem
from wastage.core.evidence import MAX_READINGS
from wastage.core.inputs import MAX_AGE_YEARS, MAX_TEXT, printable
from wastage.core.notices import Remarks
from wastage.readers.files.cells import Cell, CellError, Grid, Row, quoted, text_of
from wastage.readers.files.grids import read_grids
from wastage.readers.sheets.headings import unit_of, words_of
from wastage.readers.sheets.numbers import Numbers, is_missing, looks_numeric
from wastage.readers.sheets.reading import is_units_row, unit_in_titles

HEADER_SEARCH_ROWS = 50
# Each role takes the first of its patterns that any heading matches.
_AGE = (r"\bage\b", r"^(?:(?:time|t|exposure|service)\b.*|(?:years?|yrs?)(?: in service)?)$")
_LOSS = (r"\b(?:loss|wastage|diminution)\b", r"\b(?:corrosion|depth)\b|^d(?: mm)?$")
_NOT_A_READING = r"\b(?:rate|per|allow\w*|limit|permissible|std|deviation|error|coating|type|group)\b"
_OTHER_QUANTITY = re.compile(
    r"\b(?:g|mg|kg|grams?|lbs?|oz|tonnes?|mdd|gsm|volume|area|mv|ppm)\b"
    r"|^(?:weight|mass)\b(?!.* (?:mm|[uμ]m|mils?)\b)"
)
_POWER = re.compile(r"(?:m|in|ft)\^?[23²³]")
_OF_THE_READINGS = re.compile(r"\b(?:mean|av\w*|max\w*|min\w*|total|measured|gauged|port|stbd|[a-fps]|\d+)$")
_YEARS_PER_UNIT = {"months": 1 / 12, "month": 1 / 12, "days": 1 / 365.25, "day": 1 / 365.25}
_YEAR_SUFFIXES = ("y", "a", "yr", "yrs", "year", "years")
_SUMMARY = re.compile(r"(?:grand |sub ?)?totals?|sum|mean|average|avg|min(?:imum)?|max(?:imum)?|count")
_LEFT_OUT = {
    "no_loss": "Rows without a loss were left out; write 0 where nothing was lost",
    "total_skipped": "Rows of totals or statistics were passed over",
    "rows_not_read": "Numbers above the headings were not read",
    "column_ignored": "These columns play no part in the fit",
    "sheet_not_read": "Sheets were not read",
}


@dataclass(frozen=True)
class _Header:
    row: int
    age: int
    loss: int


def ages_and_losses(content: bytes, filename: str | None) -> tuple[list[tuple[float, float]], list[str]]:
    """Years and millimetres from every visible sheet that has both columns, and what was left out.

    Raises `InputError`.
    """
    pairs: list[tuple[float, float]] = []
    problems: list[Problem] = []
    book, remarks = read_grids(content), Remarks(_LEFT_OUT)
    tables = [(grid, None if grid.hidden else _header_of(grid)) for grid in book.grids]
    for grid, header in tables:
        _note_unused(grid, header, remarks)
        for item in _rows(grid, header, remarks) if header else ():
            problems.append(item) if isinstance(item, Problem) else pairs.append(item)
            if len(problems) > MAX_PROBLEMS:
                break
    name = printable(filename or "the file")
    if problems:
        raise InputError(problems)
    if not any(header for _, header in tables):
        raise InputError(f"{name} has no row of headings with an age and a loss, such as age_years,loss_mm")
    if not 0 < len(pairs) <= MAX_READINGS:
        raise InputError(f"{name} holds {len(pairs):,} readings; a fit takes from 1 to {MAX_READINGS:,}")
    return pairs, [printable(notice.message, MAX_TEXT) for notice in (*book.warnings, *remarks.notices())]


def _note_unused(grid: Grid, header: _Header | None, remarks: Remarks) -> None:
    """A whole sheet; or numbers above its header, and its other columns."""
    if header is None:
        if any(cell != "" for row in grid.rows for cell in row):
            cause = "is hidden" if grid.hidden else "has no headings for an age and a loss"
            remarks.add("sheet_not_read", f"'{grid.name}' {cause}")
        return
    for index, row in enumerate(grid.rows[: header.row]):
        if sum(map(looks_numeric, row)) > 1:
            remarks.add("rows_not_read", grid.problem(index))
    for column, heading in enumerate(grid.rows[header.row]):
        cells = (row[column] for row in grid.rows[header.row + 1 :])
        if column not in (header.age, header.loss) and not all(map(is_missing, cells)):
            remarks.add("column_ignored", grid.problem(header.row, column, quoted(heading)))


def _header_of(grid: Grid) -> _Header | None:
    for number, row in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        losses = [column for column in _matches(row, _LOSS) if unit_of(row[column]) != "%"]
        ages = [column for column in _matches(row, _AGE) if column not in losses]
        if not (ages and losses):
            continue
        for role, columns in (("age", ages), ("loss", losses)):
            if len(columns) > 1:
                headings = " and ".join(quoted(row[column]) for column in columns[:2])
                message = f"{headings} could both be the {role}; rename or remove one"
                raise InputError([Problem(message, sheet=grid.name, row=number + 1, column=columns[1] + 1)])
        below = grid.rows[number + 1 : number + 2]
        for heading in (
            row[losses[0]],
            *(cell for each in below if isinstance(cell := each[losses[0]], str)),
        ):
            if _is_no_length(heading):
                message = f"{quoted(heading)} is not a length; give the loss of thickness, as in mm or mils"
                raise InputError([grid.problem(number, losses[0], message)])
        return _Header(number, ages[0], losses[0])
    return None


def _is_no_length(heading: Cell) -> bool:
    """Whether a heading names another quantity, or a unit that is not known as a length."""
    if looks_numeric(heading):
        return False
    bracket = re.search(r"[(\[]\s*([^\s()\[\]]{1,8})\s*[)\]]", text_of(heading))
    is_unknown = bool(bracket) and unit_of(heading) is None and not _OF_THE_READINGS.search(words_of(heading))
    return is_unknown or bool(_OTHER_QUANTITY.search(words_of(heading)) or _POWER.search(text_of(heading)))


def _matches(row: Row, patterns: tuple[str, ...]) -> list[int]:
    words = [words_of(cell) if isinstance(cell, str) else "" for cell in row]
    words = ["" if re.search(rf"{_NOT_A_READING}|\bmm (?:y|yr|year|a)\b", text) else text for text in words]
    found = ([k for k, text in enumerate(words) if re.search(pattern, text)] for pattern in patterns)
    return next(filter(None, found), [])


def _rows(grid: Grid, header: _Header, remarks: Remarks) -> Iterator[tuple[float, float] | Problem]:
    headings, first = grid.rows[header.row], header.row + 1
    units = headings
    if first < len(grid.rows) and (
        is_units_row(grid.rows[first]) or _names_age_unit(grid.rows[first], header)
    ):
        units, first = grid.rows[first], first + 1
    unit = unit_of(headings[header.loss]) or unit_of(units[header.loss])
    unit = unit or unit_in_titles(grid.rows[: header.row]) or "mm"
    if unit == "%":
        yield Problem("give the loss as a length, not in percent", sheet=grid.name, row=first)
        return
    age_words = f"{words_of(headings[header.age])} {words_of(units[header.age])}".split()
    years_per_unit = next((_YEARS_PER_UNIT[word] for word in age_words if word in _YEARS_PER_UNIT), 1.0)
    numbers = Numbers.settled_by(row[k] for row in grid.rows[first:] for k in (header.age, header.loss))
    width = grid.field_counts[header.row] if grid.field_counts else len(headings)

    for number, row in enumerate(grid.rows[first:], first + 1):
        labels = (words_of(cell) for cell in row if isinstance(cell, str) and not looks_numeric(cell))
        if row == headings or all(cell == "" for cell in row):
            continue
        if any(_SUMMARY.fullmatch(label) for label in labels):
            remarks.add("total_skipped", grid.problem(number - 1))
            continue
        column = header.loss
        try:
            if any(cell != "" for cell in row[width:]):
                raise CellError("the row has more fields than the heading; put decimal commas in quotes")
            if is_missing(row[column]):
                remarks.add("no_loss", grid.problem(number - 1))
                continue
            loss_mm = numbers.length_mm(row[column], unit) or 0.0
            if not -100 <= loss_mm <= 1000:
                raise CellError(f"{quoted(row[column])} is {loss_mm:g} mm, which is not possible as a loss")
            column = header.age
            age = numbers.plain(row[column], _YEAR_SUFFIXES if years_per_unit == 1 else ())
            if age is None:
                raise CellError("this loss has no age")
            if not 0 <= age * years_per_unit <= MAX_AGE_YEARS:
                raise CellError(f"{quoted(row[column])} is not possible as an age; give years since building")
            yield age * years_per_unit, loss_mm
        except CellError as error:
            yield Problem(str(error), sheet=grid.name, row=number, column=column + 1)


def _names_age_unit(row: Row, header: _Header) -> bool:
    return words_of(row[header.age]) in (*_YEARS_PER_UNIT, *_YEAR_SUFFIXES)
