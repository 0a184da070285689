"""Read the rows of a flat or wide table."""

import datetime as dt
import re
from functools import cached_property, partial
from itertools import takewhile

from wastage.core.evidence import HOLE_MM
from wastage.core.inputs import DAYS_PER_YEAR, MAX_AGE_YEARS
from wastage.readers.files.cells import Cell, CellError, Row, fill_merged, quoted, text_of
from wastage.readers.sheets.clues import Fields, Item
from wastage.readers.sheets.condition import Conditions, Gauged, condition_in, says_holed
from wastage.readers.sheets.dates import Dates, looks_like_date
from wastage.readers.sheets.headings import LENGTH_ROLES, is_total, unit_of, words_of
from wastage.readers.sheets.ledger import ColumnUse, Ledger
from wastage.readers.sheets.numbers import MM_PER_UNIT, is_missing, looks_numeric
from wastage.readers.sheets.reading import (
    SUM_AGREEMENT_MM,
    TITLE_ROWS,
    Harvest,
    Source,
    TableCells,
    TableDraft,
    unit_in_titles,
)
from wastage.readers.sheets.titles import frame_in, names_space, shape_of, title_row
from wastage.readers.tables.checks import RowChecks
from wastage.readers.tables.columns import SAMPLE_ROWS
from wastage.readers.tables.fields import FieldCheck
from wastage.readers.tables.places import PlaceColumns, Titles
from wastage.readers.tables.table import Heading, Table

MAX_LOCATION_CHARACTERS = 300
# A note on the unit may stand within these many rows of a table's end.
_FOOTNOTE_ROWS = 10
_YEARS_PER_UNIT = {"months": 1 / 12, "month": 1 / 12, "days": 1 / DAYS_PER_YEAR, "weeks": 7 / DAYS_PER_YEAR}
# How exports keep a name as text: ="0012", or an apostrophe before what could be a formula.
_GUARDED_TEXT = re.compile(r"=\"(.*)\"|'([-=+@].*)")
_AS_ABOVE = frozenset(("", '"', "''", "〃", "”", "ditto"))


def read_table(ledger: Ledger, table: Table, harvest: Harvest, dates: Dates, titles: Titles) -> TableDraft:
    """Add the table's readings to the harvest. They get their locations once all its items are known."""
    reader = _TableReader(ledger, table, harvest, dates, titles)
    if not table.faults:
        reader.read()
    return reader.cells.describe("wide" if table.is_wide else "flat", table.header_row, reader.sources)


class _TableReader:
    def __init__(self, ledger: Ledger, table: Table, harvest: Harvest, dates: Dates, titles: Titles) -> None:
        self.grid, self.ledger, self.table, self.harvest, self.titles = (
            ledger.grid,
            ledger,
            table,
            harvest,
            titles,
        )
        header, rows = table.header_row or 0, self.grid.rows
        sources = {role: [heading.source for heading in group] for role, group in table.chosen.items()}
        use = ColumnUse(header, [heading.text for heading in table.headings])
        self.cells = TableCells(ledger, use, harvest, dates, table.rows, sources)
        last = rows[max(table.rows.start, table.rows.stop - _FOOTNOTE_ROWS) : table.rows.stop]
        notes = rows[: min(table.top_row, TITLE_ROWS)] + [
            row for row in last if not any(map(looks_numeric, row))
        ]
        if table.is_by_loss:
            use.roles |= {source.column: "loss" for source in sources["thickness"]}
            # The unit of a loss in percent is that of its original.
            sources["thickness"] = [
                s if s.unit != "%" else Source(s.column, s.heading) for s in sources["thickness"]
            ]
        self.sources = self.cells.with_units(sources, header, unit_in_titles(notes))
        self.single = {role: group[0] for role, group in self.sources.items() if group}
        for column, fault in table.faults:
            self.cells.refuse(header, column, fault)
        for code, heading in table.remarks:
            self.cells.remark(code, header, heading.column, quoted(heading.text))
        self._sides = [heading.side for heading in table.chosen["thickness"]]
        self._last_row: int | None = None
        # Of the first column of readings, since the last row of totals.
        self._sum, self._summed_rows = 0.0, 0

    def read(self) -> None:
        grid, table, cells = self.grid, self.table, self.cells
        gauged = self.sources["thickness"]
        self.ledger.claim_header(range(table.top_row, table.rows.start))
        for index in table.titles:
            self._note_title(index, is_above_table=True)
        self.titles.start_table()
        sample = grid.rows[table.rows.start : min(table.rows.stop, table.rows.start + SAMPLE_ROWS)]
        self._places = PlaceColumns(table, cells.use, sample)
        self._checks = RowChecks(table, cells, gauged[0].unit)
        others = [column for column in range(len(grid.rows[0])) if column not in cells.use.roles]
        self._conditions = Conditions(cells, others, gauged[0].unit) if others else None
        shared = {s.column for role, group in self.sources.items() if role != "thickness" for s in group}
        fill_merged(grid, shared | self._places.columns, table.rows)
        self._times = [
            self._time_in_heading(heading) for heading in table.chosen["thickness"] if table.is_wide
        ]
        self._errors = self._errors_by_survey()
        roles = [role for role in LENGTH_ROLES[1:] if role != "error" or not self._errors]
        self._particulars = {role: self.single[role] for role in roles if role in self.single}
        fields, columns = FieldCheck(grid, table), [source.column for source in gauged]
        for index in table.rows:
            row = grid.rows[index]
            has_value = any(map(looks_numeric, map(row.__getitem__, columns)))
            if index in grid.outside_rows or (not has_value and self._is_title(row)):
                self._note_title(index, is_above_table=False)
            elif fault := fields.fault(index):
                cells.refuse(index, None, fault)
            elif has_value or any(cell != "" and words_of(cell) for cell in row):
                self._read_row(index, row)
        cells.finish()

    def _is_title(self, row: Row) -> bool:
        """Whether a row without readings heads those below, rather than being a point that was not gauged."""
        filled = {column: cell for column, cell in enumerate(row) if cell != ""}
        if not filled or any(
            isinstance(cell, str) and "holed" in condition_in(cell) for cell in filled.values()
        ):
            return False
        name = self._location(None, row)
        if name and (shape_of(name) in self._name_shapes or not re.search(r"[^\W\d]", name)):
            return False
        title = title_row(row, is_above_table=False)
        if title.has_key or title.others:
            return True
        is_gauged = any(source.column in filled for source in self.sources["thickness"])
        if len(filled) == 1:
            # A garbled reading must not pass for a heading.
            return not (is_gauged and re.match(r"\W*\d+[.,]\d|\W+\d|approx|ca\b", title.text, re.IGNORECASE))
        if any(looks_numeric(cell) or looks_like_date(cell) for cell in filled.values()):
            return (
                not is_gauged and len(filled) == 2 and (names_space(title.text) or bool(frame_in(title.text)))
            )
        return not (is_gauged and name)

    @cached_property
    def _name_shapes(self) -> set[str]:
        rows = (self.grid.rows[index] for index in self.table.rows)
        gauged = [source.column for source in self.sources["thickness"]]
        return {
            shape_of(self._location(None, row)) for row in rows if any(looks_numeric(row[c]) for c in gauged)
        }

    def _note_title(self, index: int, is_above_table: bool) -> None:
        row = self.grid.rows[index]
        title = title_row(row, is_above_table)
        is_footer = (
            index in self.grid.outside_rows
            and not is_above_table
            and self.table.rows.stop == len(self.grid.rows)
        )
        self._last_row = self._last_row if index in self.grid.outside_rows else None
        if title.has_key or sum(map(looks_numeric, row)) < 2:
            self.ledger.offer(index, title.texts)
            if not is_footer or title.stated or names_space(title.text) or frame_in(title.text):
                self.titles.note(title)

    def _read_row(self, index: int, row: Row) -> None:
        cells, gauged = self.cells, self.sources["thickness"]
        former_name = self._location(index, row)
        if self._is_total(former_name, row):
            cells.remark("total_skipped", index)
            self.ledger.claim_rows([index])
            self._last_row, self._sum, self._summed_rows = None, 0.0, 0
            return
        self.ledger.claim_in_table(index, cells.use)
        name = self._location(None, row) if self._continue_names(index, row) else former_name
        unit, faults = self._unit(index, row), len(self.harvest.problems)
        readings = [(side, self._reading(index, place, unit)) for place, side in enumerate(self._sides)]
        if self._conditions:
            self._conditions.apply(
                index, lambda _: _latest(readings), partial(self._add_hole, index, readings, unit)
            )
        clues, place = self._places.read(row)
        self._last_row = index
        if not (found := [each for each in readings if each[1]]):
            if len(self.harvest.problems) == faults:
                cells.remark("no_thickness", index, None, quoted(name) if name else "")
            return
        self._check_location(index, name)
        self._checks.check(index, found, unit)
        self._sum += cells.numbers.rough(row[gauged[0].column])
        self._summed_rows += 1
        titled_clues, titled_place = self.titles.current(self.harvest)
        for side, reading in found:
            reading |= titled_place
            reading |= place
            if side:
                reading["side"] = side
        clues = titled_clues | clues if clues else titled_clues
        self.harvest.table_items.append(Item(name, found, cells.use, clues, former_name=former_name))

    def _add_hole(self, index: int, readings: Gauged, unit: str | None, reading: Fields) -> None:
        place = next(place for place, (_, each) in enumerate(readings) if each is reading)
        self.harvest.add_hole(self._describe(reading, index, place, unit))

    def _continue_names(self, index: int, row: Row) -> bool:
        """Fill in, from the row above, the names that a row leaves out. Without any, it is the same steel."""
        if row[self.single["location"].column] not in _AS_ABOVE or self._last_row is None:
            return False
        columns = [source.column for source in self.sources["location"]]
        blank = list(takewhile(lambda column: row[column] in _AS_ABOVE, columns))
        above = self.grid.rows[self._last_row]
        if len(blank) == len(columns):
            original = self.single.get("original")
            is_other = original and row[original.column] not in ("", above[original.column])
            if is_other or not self._follows(index):
                return False
            self.cells.remark("location_continued", index, columns[0], quoted(self._location(None, above)))
            roles = (role for role in self.sources if role != "thickness")
            blank += [s.column for role in roles for s in self.sources[role] if row[s.column] == ""]
        for column in blank:
            row[column] = above[column]
        return True

    def _follows(self, index: int) -> bool:
        """Whether at most a page break stands between a row and the last."""
        return all(between in self.grid.outside_rows for between in range((self._last_row or 0) + 1, index))

    def _reading(self, index: int, place: int, unit: str | None) -> Fields:
        """Empty if the cell holds none."""
        source = self.sources["thickness"][place]
        if says_holed(self.cells, index, source.column):
            thickness_mm: float | None = 0.0
        elif self.table.is_by_loss:
            thickness_mm = self._less_loss_mm(index, place, unit)
        else:
            thickness_mm = self.cells.length_mm(index, source, "thickness", unit)
        if thickness_mm is None:
            return {}
        reading = self._describe({"thickness_mm": thickness_mm}, index, place, unit)
        (self.harvest.add if thickness_mm else self.harvest.add_hole)(reading)
        return reading

    def _less_loss_mm(self, index: int, place: int, unit: str | None) -> float | None:
        """0 for a loss of the whole wall."""
        cells, source = self.cells, self.sources["thickness"][place]
        cell = self.grid.rows[index][source.column]
        if is_missing(cell):
            return None
        original_mm = cells.particulars(index, self._particulars, unit).get("original_mm")
        try:
            if original_mm is None:
                raise CellError("this loss has no original thickness")
            if self.table.chosen["thickness"][place].unit == "%" or str(cell).endswith("%"):
                percent = cells.numbers.plain(cell, ("%",)) or 0.0
                is_share = source.column in self._share_columns and not str(cell).endswith("%")
                loss_mm = original_mm * (percent if is_share else percent / 100)
            else:
                loss_mm = cells.numbers.length_mm(cell, unit or source.unit or "mm") or 0.0
            # Some tables write a loss as a negative change.
            if (loss_mm := abs(loss_mm)) > original_mm + HOLE_MM:
                raise CellError(f"{quoted(cell)} is more than the original thickness of {original_mm:g} mm")
        except CellError as error:
            cells.refuse(index, source.column, str(error))
            return None
        if original_mm - loss_mm < HOLE_MM:
            cells.remark("holed", index, source.column, quoted(cell))
            return 0.0
        return float(round(original_mm - loss_mm, 9))

    @cached_property
    def _share_columns(self) -> set[int]:
        """A cell that a spreadsheet shows as 20% holds 0.2."""
        rows, columns = self.table.rows, (source.column for source in self.sources["thickness"])
        return {
            c for c in columns if all(abs(self.cells.numbers.rough(self.grid.rows[r][c])) <= 1 for r in rows)
        }

    def _describe(self, reading: Fields, index: int, place: int, unit: str | None) -> Fields:
        cells, column = self.cells, self.sources["thickness"][place].column
        if self._particulars:
            reading |= cells.particulars(index, self._particulars, unit, reading.get("thickness_mm"))
        cells.note_cell(reading, index, column)
        reading |= self._times[place] if self._times else self._time_in_row(index, column)
        if self._errors and (error := self._errors[place]):
            reading["error_std_mm"] = cells.length_mm(index, error, "error", unit)
        return reading

    def _errors_by_survey(self) -> list[Source | None]:
        """In a wide table whose error columns are dated: the one for each column of readings."""
        pairs = zip(self.table.chosen.get("error", []), self.sources.get("error", []), strict=True)
        dated = {(heading.date, heading.age_years): source for heading, source in pairs if heading.is_timed}
        if not (dated and self.table.is_wide):
            return []
        return [dated.get((heading.date, heading.age_years)) for heading in self.table.chosen["thickness"]]

    def _location(self, index: int | None, row: Row) -> str:
        """Given the row's index, also remarks on names that have turned into dates."""
        names = []
        for source in self.sources["location"]:
            cell = row[source.column]
            if isinstance(cell, dt.date) and index is not None:
                self.cells.remark("location_is_date", index, source.column, quoted(cell))
            name = text_of(cell)
            if name.startswith(("=", "'")) and (guarded := _GUARDED_TEXT.fullmatch(name)):
                name = guarded[1] or guarded[2] or ""
            if name:
                names.append(name)
        return "/".join(names)

    def _check_location(self, index: int, location: str) -> None:
        column = self.single["location"].column
        if location in _AS_ABOVE:
            self.cells.refuse(index, column, "this reading has no location; name it on every row")
        elif len(location) > MAX_LOCATION_CHARACTERS:
            self.cells.refuse(index, column, f"a location has at most {MAX_LOCATION_CHARACTERS} characters")

    def _is_total(self, location: str, row: Row) -> bool:
        if not location:
            value = self.cells.numbers.rough(row[self.sources["thickness"][0].column])
            is_sum = self._summed_rows > 1 and abs(value - self._sum) < SUM_AGREEMENT_MM
            return is_sum or any(map(is_total, row))
        if not is_total(location):
            return False
        # A place may have such a name; then its row is dated like the others.
        date = self.single.get("date")
        return not (date and looks_like_date(row[date.column]) and words_of(location) != "total")

    def _unit(self, index: int, row: Row) -> str | None:
        source = self.single.get("unit")
        if source is None or is_missing(cell := row[source.column]):
            return None
        unit = unit_of(f"({text_of(cell)})")
        if unit not in MM_PER_UNIT:
            # `Unit` may as well be the unit of a plant.
            if self.single["thickness"].unit is None:
                self.cells.refuse(
                    index, source.column, f"{quoted(cell)} is not mm, in or mils; give the unit"
                )
            return None
        heading = self.single["thickness"].heading
        if unit_of(heading) not in (None, unit):
            self.cells.refuse(
                index, source.column, f"the unit is {unit} here, but the heading is '{heading}'"
            )
        return unit

    def _time_in_heading(self, heading: Heading) -> Fields:
        header = self.table.header_row or 0
        if heading.date is not None:
            return {"date": self.cells.date(heading.date, header, heading.column)}
        if (heading.age_years or 0) > MAX_AGE_YEARS:
            self.cells.refuse(header, heading.column, f"an age is at most {MAX_AGE_YEARS:g} years")
        return {"age_years": heading.age_years}

    def _time_in_row(self, index: int, gauged_column: int) -> Fields:
        row, column = self.grid.rows[index], self.table.date_columns.get(gauged_column)
        if column is not None and (date := self.cells.date(row[column], index, column)):
            return {"date": date}
        age = self.single.get("age")
        return {"age_years": self._age_years(index, row[age.column], age)} if age else {}

    def _age_years(self, index: int, cell: Cell, source: Source) -> float | None:
        try:
            age = self.cells.numbers.plain(cell, ("y", "yr", "yrs", "year", "years", "a"))
        except CellError as error:
            self.cells.refuse(index, source.column, str(error))
            return None
        if age is None:
            return None
        age *= _YEARS_PER_UNIT.get(words_of(source.heading).rpartition(" ")[2], 1.0)
        if not 0 <= age <= MAX_AGE_YEARS:
            self.cells.refuse(index, source.column, f"{quoted(cell)} is not an age in years")
        return age


def _latest(gauged: Gauged) -> Gauged:
    """A remark in a row of several surveys speaks of the last."""
    times = [reading.get("date") or reading.get("age_years") for _, reading in gauged]
    known = [time for time in times if time is not None]
    if len(set(known)) < 2 or len({type(time) for time in known}) > 1:
        return gauged
    return [each for each, time in zip(gauged, times, strict=True) if time == max(known)]
