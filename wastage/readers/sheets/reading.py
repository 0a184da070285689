"""What the readers of tables and of forms share: reading cells, and noting what was wrong with them."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from wastage.core.errors import InputError, Problem
from wastage.core.evidence import HOLE_MM, MAX_READINGS
from wastage.core.notices import Remarks
from wastage.core.records import Notice, Record
from wastage.readers.files.cells import Cell, CellError, Row, quoted, text_of
from wastage.readers.options import ReadOptions
from wastage.readers.sheets.clues import Fields, Item
from wastage.readers.sheets.dates import ASSUMPTIONS, Dates, order_in_heading
from wastage.readers.sheets.headings import LENGTH_ROLES, unit_of, words_of
from wastage.readers.sheets.ledger import ColumnUse, Ledger
from wastage.readers.sheets.limits import settle_limit
from wastage.readers.sheets.numbers import UNIT_NAMES, Numbers, is_missing

# Above zero, and far below what any gauge can show.
_LEAST_MM = 1e-5
# Original, gauged and loss are each rounded to 0.1 mm.
ROUNDING_MM = 0.151
# A sum is exact but for its own rounding.
SUM_AGREEMENT_MM = 0.06
# A title that gives the unit stands within these many rows of the top.
TITLE_ROWS = 50
_RANGES_MM = {"error": (0.001, 100.0)}
_FIELD_OF_ROLE = {
    "original": "original_mm",
    "renewal_thickness": "renewal_thickness_mm",
    "error": "error_std_mm",
    "minimum": "minimum",
    "allowance": "allowance_mm",
}
REMARKS = {
    "no_thickness": "Rows without a thickness were passed over",
    "total_skipped": "Rows of totals or statistics were passed over",
    "not_a_reading": "Gauged cells that hold a word or a zero were passed over",
    "holed": "Steel is holed, and counts as to be renewed",
    "remark_used": "Remarks were taken to report pits or renewed steel",
    "names_qualified": "Rows of different steel share their names, which were lengthened by what differs",
    "location_continued": "Rows without a name were taken as further readings of the location above",
    "original_assumed": "These columns were taken as the original thickness; `columns` can say otherwise",
    "thickness_from_loss": "The thickness is the original less the loss; `columns` can say otherwise",
    "heading_uncertain": "Check that these columns hold gauged thicknesses; `columns` can say otherwise",
    "date_assumed": "Dates were incomplete",
    "dates_maybe_swapped": "Some dates are text; the spreadsheet may have swapped day and month in the rest",
    "location_is_date": "Locations are dates; the spreadsheet may have converted names such as 1-2",
    "allowance_unusable": "Allowances that leave no steel were left out; they may be percentages",
    "allowance_suspect": "Check these allowances, which are under 3% or over half of the original thickness",
    "minimum_suspect": "Check these least thicknesses, which are implausible for their plates",
    "limit_assumed": "Limits were taken as the least thickness allowed; `columns` can say otherwise",
    "two_limits": "Rows state two limits that differ",
    "summary_mismatch": "A stated loss, mean or extreme does not follow from its row; the readings were used",
    "diminution_mismatch": "The stated diminution is not original less gauged; the gauged value was used",
    "particular_unreadable": "Original thicknesses or limits could not be read, and the readings go without",
    "original_missing": "Rows of a form state no original thickness",
    "reading_marked": "Readings carry a mark, which may mean that the steel was renewed",
    "unit_suspect": "Check the unit",
}


class ColumnRead(Record):
    column: int
    heading: str
    role: str
    """What was taken from the column; `derived` if it follows from others; or `ignored`."""
    unit: str | None = None


class TableRead(Record):
    """One header, and the rows below it."""

    layout: str
    """`flat`, `wide`, or the form: `TM1` to `TM7`, with ` (CSR)` for the variant."""
    header_row: int | None
    reading_count: int
    columns: list[ColumnRead]


@dataclass(frozen=True)
class Source:
    """A column, and the unit that its numbers are in, if anything says so."""

    column: int
    heading: str
    unit: str | None = None


@dataclass
class Harvest:
    """All that has been read from a file so far."""

    options: ReadOptions
    readings: list[Fields] = field(default_factory=list)
    holes: list[Fields] = field(default_factory=list)
    """Places that are holed, and have no reading."""
    form_items: list[Item] = field(default_factory=list)
    table_items: list[Item] = field(default_factory=list)
    used_texts: set[str] = field(default_factory=set)
    """The titles and headings that went into a reading's location, space, frame or member."""
    problems: list[Problem] = field(default_factory=list)
    remarks: Remarks = field(default_factory=lambda: Remarks(REMARKS))

    def add(self, reading: Fields) -> None:
        self._check_room()
        self.readings.append(reading)

    def add_hole(self, reading: Fields) -> None:
        self._check_room()
        reading.update(thickness_mm=HOLE_MM, holed=True)
        self.holes.append(reading)

    def _check_room(self) -> None:
        if len(self.readings) + len(self.holes) == MAX_READINGS:
            raise InputError(f"the file holds more than {MAX_READINGS:,} readings; split it")

    @property
    def warnings(self) -> list[Notice]:
        return self.remarks.notices()


def is_units_row(row: Row) -> bool:
    """Whether a row holds units and date patterns alone."""
    filled = [cell for cell in row if not is_missing(cell)]
    return bool(filled) and all(
        isinstance(cell, str)
        and (words_of(cell) in ("", "years", "unit", "units", *UNIT_NAMES) or order_in_heading(cell))
        for cell in filled
    )


def is_numbering_row(row: Row) -> bool:
    """Whether a row counts 1, 2, 3 across, as under a heading that spans several columns."""
    filled = [text_of(cell).removesuffix(".0") for cell in row if cell != ""]
    return len(filled) > 1 and filled == [str(number + 1) for number in range(len(filled))]


def unit_in_titles(rows: Iterable[Row]) -> str | None:
    """The unit of a line such as `All readings in inches` or `Units: mils` above a table."""
    for row in rows:
        words = words_of(" ".join(text_of(cell) for cell in row if cell != "")).split()
        for before, word in pairwise(words):
            if word in UNIT_NAMES and word not in ("in", "m") and before in ("in", "unit", "units"):
                return UNIT_NAMES[word]
        if words[-2:] in (["unit", "in"], ["units", "in"]):
            return "in"
        for cell in row:
            if isinstance(cell, str) and cell.endswith((")", "]")) and unit_of(cell) in ("in", "mils"):
                return unit_of(cell)
    return None


class TableCells:
    """Reads the cells of one table. A bad cell is noted with its place and reads as missing."""

    def __init__(
        self,
        ledger: Ledger,
        use: ColumnUse,
        harvest: Harvest,
        dates: Dates,
        rows: range,
        sources: dict[str, list[Source]],
        forgives_particulars: bool = False,
    ) -> None:
        self._forgives_particulars = forgives_particulars
        self.ledger, self.use, self.harvest, self._dates = ledger, use, harvest, dates
        self.grid = grid = ledger.grid
        self.described: dict[int, str] = {}
        """The roles of columns whose cells are claimed one by one."""
        use.roles |= {source.column: role for role, group in sources.items() for source in group}
        columns = [source.column for role in LENGTH_ROLES for source in sources.get(role, [])]
        cells = (grid.rows[row][column] for column in columns for row in rows)
        self.numbers = Numbers.settled_by(cells, harvest.options.decimal_mark)
        self._first_bare: tuple[int, int] | None = None
        self._foreign: Cell | None = None
        self._notes = 0
        self._count_before = len(harvest.readings)
        # Most rows repeat the values of others. Only those that raised no note are remembered.
        self._sound_particulars: dict[object, Fields] = {}
        self._sound_lengths: dict[object, float] = {}

    def refuse(self, row: int, column: int | None, message: str) -> None:
        self._notes += 1
        self.harvest.problems.append(self.grid.problem(row, column, message))

    def _complain(self, row: int, column: int, message: str, role: str) -> None:
        if self._forgives_particulars and role != "thickness":
            self.remark("particular_unreadable", row, column, message)
        else:
            self.refuse(row, column, message)

    def remark(self, code: str, row: int, column: int | None = None, detail: str = "") -> None:
        self._notes += 1
        self.harvest.remarks.add(code, self.grid.problem(row, column, detail))

    def with_units(
        self, sources: dict[str, list[Source]], header_row: int, title_unit: str | None
    ) -> dict[str, list[Source]]:
        """Give each column of lengths a unit: its own, the request's, its neighbours' or the title's."""
        stated = self.harvest.options.unit
        gauged = {source.unit for source in sources["thickness"]} - {None}
        if stated and gauged and stated not in gauged:
            source = next(source for source in sources["thickness"] if source.unit)
            fault = f"the heading {quoted(source.heading)} says {source.unit}, but the unit given is {stated}"
            self.refuse(header_row, source.column, fault)
        others = {
            source.unit for role in _FIELD_OF_ROLE if role != "error" for source in sources.get(role, [])
        } - {None, "%"}
        named = gauged or others
        shared: str | None = stated
        shared = shared or (next(iter(named)) if len(named) == 1 else None if named else title_unit)
        lacking = [source for source in sources["thickness"] if source.unit is None]
        if shared is None and named and lacking:
            self.refuse(header_row, lacking[0].column, "the headings name several units, and this one none")
        return {
            role: [Source(source.column, source.heading, source.unit or shared) for source in group]
            if role in LENGTH_ROLES
            else group
            for role, group in sources.items()
        }

    def length_mm(self, row: int, source: Source, role: str, unit: str | None = None) -> float | None:
        """A length above zero. A zero is a gauge that had no signal, or a formula with nothing to work on."""
        cell = self.grid.rows[row][source.column]
        if cell == "":
            return None
        unit = unit or source.unit
        if known := self._sound_lengths.get((cell, unit, role)):
            return known
        try:
            found = self.numbers.length(cell, unit)
        except CellError as error:
            self._complain(row, source.column, str(error), role)
            return None
        if found is None or found[0] == 0:
            if found and role == "thickness":
                self.remark("not_a_reading", row, source.column, quoted(cell))
            return None
        value, used = found
        if used is None:
            self._first_bare = self._first_bare or (row, source.column)
        elif unit is None and used != "mm":
            self._foreign = cell
        low, high = _RANGES_MM.get(role, (_LEAST_MM, 1000.0))
        if low <= value <= high:
            self._sound_lengths[cell, unit, role] = value
            return value
        fault = f"{quoted(cell)} is {value:g} mm, which is not possible as {role.replace('_', ' ')}"
        self._complain(row, source.column, fault, role)
        return None

    def finish(self) -> None:
        """Refuse bare numbers where other cells show that the table is not in millimetres."""
        if self._first_bare and self._foreign is not None:
            fault = f"this number has no unit, and {quoted(self._foreign)} is not in mm; give the unit"
            self.refuse(*self._first_bare, fault)

    def date(self, cell: Cell, row: int, column: int) -> dt.date | None:
        try:
            date, assumed = self._dates.read(cell)
        except CellError as error:
            self.refuse(row, column, str(error))
            return None
        if assumed:
            self.remark("date_assumed", row, column, f"{quoted(cell)} is {date}, as {ASSUMPTIONS[assumed]}")
        return date

    def note_cell(self, reading: Fields, row: int, column: int) -> None:
        """Say in a reading where it stands."""
        reading["sheet"], reading["row"] = self.grid.place(row)
        reading["column"] = column + 1

    def particulars(
        self, row: int, sources: dict[str, Source], unit: str | None = None, gauged_mm: float | None = None
    ) -> Fields:
        """The original thickness, limit and error that a row states. A reading may stand in for the first."""
        cells = self.grid.rows[row]
        gauged_mm = gauged_mm if "allowance" in sources and "original" not in sources else None
        key = (unit, gauged_mm, *[(source.column, cells[source.column]) for source in sources.values()])
        if key not in self._sound_particulars:
            before = self._notes
            found = self._particulars(row, sources, unit, gauged_mm)
            if self._notes > before:
                return found
            self._sound_particulars[key] = found
        return self._sound_particulars[key]

    def _particulars(
        self, row: int, sources: dict[str, Source], unit: str | None, gauged_mm: float | None
    ) -> Fields:
        found: Fields = {}
        for role, name in _FIELD_OF_ROLE.items():
            if source := sources.get(role):
                cell = self.grid.rows[row][source.column]
                if role == "allowance" and (source.unit == "%" or str(cell).endswith("%")):
                    value = self._share_mm(row, source, found.get("original_mm"))
                else:
                    own_unit = None if unit is None or unit_of(source.heading) else unit
                    value = self.length_mm(row, source, role, own_unit)
                if value is not None:
                    found[name] = value
        heading = sources["allowance"].heading if "allowance" in sources else ""
        for doubt in settle_limit(found, heading, gauged_mm):
            column = (sources.get(doubt.role) or sources.get("allowance") or sources["minimum"]).column
            if doubt.code is None:
                self.refuse(row, column, doubt.detail)
            else:
                self.remark(doubt.code, row, column, doubt.detail)
        return found

    def _share_mm(self, row: int, source: Source, original_mm: float | None) -> float | None:
        cell = self.grid.rows[row][source.column]
        try:
            percent = self.numbers.plain(cell, ("%",))
        except CellError as error:
            self._complain(row, source.column, str(error), "allowance")
            return None
        if not percent:
            return None
        if not 0.001 <= percent < 100:
            self._complain(row, source.column, f"{quoted(cell)} is no allowance in percent", "allowance")
        elif original_mm is None:
            self.remark(
                "particular_unreadable", row, source.column, "a percentage needs the original thickness"
            )
        else:
            # A cell that a spreadsheet shows as 20% holds 0.2.
            is_share = percent < 1 and not str(cell).endswith("%")
            return round(original_mm * (percent if is_share else percent / 100), 9)
        return None

    def describe(self, layout: str, header_row: int | None, sources: dict[str, list[Source]]) -> "TableDraft":
        return TableDraft(layout, header_row, len(self.harvest.readings) - self._count_before, self, sources)


@dataclass(frozen=True)
class TableDraft:
    """A table that has been read. Naming its rows may yet take up more of its columns."""

    layout: str
    header_row: int | None
    reading_count: int
    cells: TableCells
    sources: dict[str, list[Source]]

    def final(self) -> TableRead:
        header_row = None if self.header_row is None else self.cells.grid.place(self.header_row)[1]
        return TableRead(
            layout=self.layout,
            header_row=header_row,
            reading_count=self.reading_count,
            columns=list(self._columns()),
        )

    def _columns(self) -> Iterator[ColumnRead]:
        used = {source.column: source for group in self.sources.values() for source in group}
        roles = self.cells.described | self.cells.use.roles
        for column, heading in enumerate(self.cells.use.headings):
            role = roles.get(column, "ignored")
            if source := used.get(column):
                unit = source.unit or "mm" if role in (*LENGTH_ROLES, "loss") else None
                yield ColumnRead(column=column + 1, heading=source.heading[:200], role=role, unit=unit)
            elif heading:
                yield ColumnRead(column=column + 1, heading=heading[:200], role=role)
