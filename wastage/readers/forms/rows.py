"""Read the rows of IACS thickness measurement forms."""

import re
from collections import defaultdict
from itertools import chain

from wastage.readers.files.cells import Grid, fill_merged, quoted, text_of
from wastage.readers.forms.columns import COUNTER
from wastage.readers.forms.form import Block, Form, Gauge
from wastage.readers.forms.titles import Namers, TextRows, note_titles
from wastage.readers.sheets.clues import Fields, Item
from wastage.readers.sheets.condition import Conditions, Gauged, condition_in, says_holed
from wastage.readers.sheets.dates import Dates
from wastage.readers.sheets.headings import english_words, is_total, words_of
from wastage.readers.sheets.ledger import ColumnUse, Ledger
from wastage.readers.sheets.numbers import is_missing, looks_numeric
from wastage.readers.sheets.reading import (
    ROUNDING_MM,
    SUM_AGREEMENT_MM,
    TITLE_ROWS,
    Harvest,
    Source,
    TableCells,
    TableDraft,
    unit_in_titles,
)
from wastage.readers.sheets.titles import is_zero, tidy, title_row

# A number is like a reading between these multiples of the original thickness; a count or a sum is not.
_LEAST_RATIO, _MOST_RATIO = 0.02, 3.0
# The title that gives the number of a form stands within these many rows of its header.
_KIND_ROWS = 10
_MARKED = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:\*+|\(?[RS]\)?)")


def read_forms(
    ledger: Ledger, forms: list[Form], harvest: Harvest, dates: Dates, namers: Namers
) -> list[TableDraft]:
    """Add a sheet's readings to the harvest. They get their locations from its items, once all are known."""
    title_unit = unit_in_titles(ledger.grid.rows[: min(forms[0].header.start, TITLE_ROWS)])
    drafts = []
    for form, following in zip(forms, [*forms[1:], None], strict=True):
        note_titles(ledger, form.titles, form, namers)
        use = ColumnUse(form.header.start, form.headings)
        cells = TableCells(ledger, use, harvest, dates, form.rows, form.sources, forgives_particulars=True)
        reader = _FormReader(form, cells, namers)
        reader.read(title_unit, following.section_rows if following else [])
        layout = reader.kind + (" (CSR)" if "renewal_thickness" in reader.sources else "")
        drafts.append(cells.describe(layout, form.header.start, reader.sources))
    return drafts


def _kind_of(grid: Grid, form: Form) -> str:
    """TM1, 2, 3 and 7 are known by their columns. TM4 to 6 share theirs, so a title has to tell."""
    titles = {block.title for block in form.blocks}
    labels = english_words(" ".join(form.headings[column] for column in form.labels))
    if "plate position" in labels or titles & {"fwd", "aft"}:
        return "TM1"
    if titles & {"upper", "mid", "lower"}:
        return "TM7"
    if "strake" in labels:
        return "TM2"
    if any(block.is_section for block in form.blocks) or len(form.blocks) > 2:
        return "TM3"
    above = grid.rows[max(form.header.start - _KIND_ROWS, 0) : form.header.start]
    words = " ".join(words_of(cell) for cell in chain([grid.name or ""], *above) if cell != "")
    if found := re.search(r"\btm ([1-7])\b", words):
        return f"TM{found[1]}"
    return "TM5" if "component" in labels else "TM6" if "description" in labels else "TM4"


class _FormReader:
    def __init__(self, form: Form, cells: TableCells, namers: Namers) -> None:
        self.grid, self.form, self.cells, self.namers = cells.grid, form, cells, namers
        self.kind = _kind_of(self.grid, form)
        self.sources = form.sources
        self._gauged = [source.column for source in self.sources["thickness"]]
        self._gauges = [gauge for block in form.blocks for gauge in block.gauges]
        self._originals = sorted({source.column for source in self.sources.get("original", [])})
        self._named = [source.column for source in self.sources["location"]]
        self._with_unit: dict[int, Source] = {}
        self._particular_sources: dict[int, dict[str, Source]] = {}
        self._label_zone = sorted({*range(min(self._gauged)), *self._named} - {*self._originals})
        self._number = cells.numbers.rough
        self._sums: defaultdict[int, float] = defaultdict(float)
        self._summed_rows = 0
        self._last_original: float | None = None

    def read(self, title_unit: str | None, next_section_rows: list[int]) -> None:
        form, cells, ledger = self.form, self.cells, self.cells.ledger
        self._find_sources(title_unit)
        fill_merged(self.grid, self._with_unit.keys() - set(self._gauged), form.rows)
        ledger.claim_header(row for row in form.header if row not in form.unused_titles)
        for row, texts in form.unused_titles.items():
            ledger.offer(row, texts)
        others = [column for column in range(len(self.grid.rows[0])) if column not in self._with_unit]
        conditions = Conditions(cells, others, self.sources["thickness"][0].unit)
        texts_rows = TextRows(
            ledger, cells.use, form, self.kind, self.namers, max(self._gauged + self._named) + 1
        )
        texts_rows.start()
        for index in form.rows:
            is_text = index in next_section_rows or index in self.grid.outside_rows
            if (is_data := not is_text and self._is_data(index)) is None:
                continue
            if is_data:
                self._read_row(index, conditions)
            elif any(cell != "" for cell in self.grid.rows[index]):
                texts_rows.note(index, is_above_next_form=index in next_section_rows)
        cells.finish()

    def _find_sources(self, title_unit: str | None) -> None:
        form, roles = self.form, self.cells.use.roles
        self.sources = self.cells.with_units(self.sources, form.header.start, title_unit)
        self._with_unit = {source.column: source for group in self.sources.values() for source in group}
        for block in form.blocks:
            for gauge in block.gauges:
                self._particular_sources[gauge.source.column] = {
                    role: self._with_unit[dict(sides).get(gauge.place, sides[0][1]).column]
                    for role, sides in block.particulars.items()
                }
        for column in form.derived:
            roles.setdefault(column, "derived")
        for column in range(min(self._named, default=0)):
            if form.headings[column] and COUNTER.fullmatch(words_of(form.headings[column])):
                roles.setdefault(column, "counter")

    def _is_data(self, index: int) -> bool | None:
        """False for a row of text, and None for numbers that are no readings."""
        row = self.grid.rows[index]
        gauged = {column: value for column in self._gauged if (value := self._number(row[column]))}
        original = max((self._number(row[column]) for column in self._originals), default=0.0)
        is_usual = any(_LEAST_RATIO * original < value < _MOST_RATIO * original for value in gauged.values())
        if not is_usual and title_row(row, is_above_table=False).has_key:
            return False
        is_labelled = any(row[column] != "" for column in self._named)
        is_sum = bool(gauged) and not is_labelled and self._summed_rows > 1
        is_sum = is_sum and all(abs(value - self._sums[c]) < SUM_AGREEMENT_MM for c, value in gauged.items())
        if is_sum or any(is_total(row[column]) for column in self._label_zone):
            self._pass_total(index, bool(gauged))
            return None
        if original <= 0 and not gauged:
            texts = (text_of(row[column]) for column in self._gauged)
            return is_labelled and any(
                re.match(r"[<>~]?\s*[1-9]", t) or "holed" in condition_in(t) for t in texts
            )
        if original <= 0 and self._originals:
            last = self._last_original
            if last and not all(value < _MOST_RATIO * last for value in gauged.values()):
                return None
            if all(is_missing(row[column]) or row[column] == 0 for column in self._originals):
                self.cells.remark("original_missing", index)
        self._last_original = original or self._last_original
        self._summed_rows += 1
        for column, value in gauged.items():
            self._sums[column] += value
        return True

    def _pass_total(self, index: int, has_numbers: bool) -> None:
        if has_numbers:
            self.cells.remark("total_skipped", index)
        self.cells.ledger.claim_rows([index])
        self._sums.clear()
        self._summed_rows = 0

    def _read_row(self, index: int, conditions: Conditions) -> None:
        texts = [text_of(self.grid.rows[index][column]) for column in self.form.labels]
        labels = self._with_frame(self.namers.present.labels(texts))
        former_labels = self._with_frame(self.namers.former.labels(texts))
        self.cells.ledger.claim_in_table(index, self.cells.use)
        readings = {gauge.source.column: self._reading(index, gauge) for gauge in self._gauges}

        def gauged_near(column: int) -> Gauged:
            """A column between two blocks speaks of the one before it; the last may speak of them all."""
            blocks = self.form.blocks
            before = [block for block in blocks if block.gauges[0].source.column < column]
            is_own = (
                self.form.headings.count(self.form.headings[min(column, len(self.form.headings) - 1)]) > 1
            )
            near = before[-1:] if before and (len(before) < len(blocks) or is_own) else blocks
            return [(gauge.place, readings[gauge.source.column]) for block in near for gauge in block.gauges]

        def add_hole(reading: Fields) -> None:
            column = next(column for column, each in readings.items() if each is reading)
            self.cells.harvest.add_hole(self._describe(reading, index, column))

        conditions.apply(index, gauged_near, add_hole)
        for block in self.form.blocks:
            self._add_item(index, block, readings, labels, former_labels)

    def _add_item(
        self,
        index: int,
        block: Block,
        readings: dict[int, Fields],
        labels: list[str],
        former_labels: list[str],
    ) -> None:
        row, harvest = self.grid.rows[index], self.cells.harvest
        namer, former = self.namers.present, self.namers.former
        gauged = [(gauge.place, readings[gauge.source.column]) for gauge in block.gauges]
        original_mm = None
        for gauge in block.gauges:
            stated = readings[gauge.source.column] or self._particulars(index, gauge.source.column)
            original_mm = original_mm or stated.get("original_mm")
        if original_mm is None and not any(reading for _, reading in gauged):
            return
        if block.labels:
            own = [tidy(text_of(row[column])) for column in block.labels]
            labels, former_labels = labels + own, former_labels + own
        section, end = (block.title, "") if block.is_section else ("", block.title)
        former_section, former_end = (
            (block.former_title, "") if block.was_section else ("", block.former_title)
        )
        titles = namer.titles(section)
        place = namer.place(section, labels, is_plating=self.kind == "TM1")
        harvest.used_texts.update(titles, namer.used_texts)
        for side, reading in gauged:
            if reading:
                reading |= place
                if side.endswith(("P", "S", "C")):
                    reading["side"] = side[-1]
        item = Item(_joined(*titles, *labels), gauged, self.cells.use, namer.clues, end)
        item.former_name, item.former_block = (
            _joined(*former.titles(former_section), *former_labels),
            former_end,
        )
        item.original_mm, item.day = original_mm, self.form.date and row[self.form.date.column]
        harvest.form_items.append(item)

    def _with_frame(self, labels: list[str]) -> list[str]:
        is_frame = self.kind == "TM7" and labels[0][:1].isdigit()
        return [f"Fr. {labels[0]}", *labels[1:]] if is_frame else labels

    def _particulars(self, index: int, column: int, gauged_mm: float | None = None) -> Fields:
        return self.cells.particulars(index, self._particular_sources[column], None, gauged_mm)

    def _describe(self, reading: Fields, index: int, column: int) -> Fields:
        reading |= self._particulars(index, column, reading.get("thickness_mm"))
        self.cells.note_cell(reading, index, column)
        if date := self.form.date:
            reading["date"] = self.cells.date(self.grid.rows[index][date.column], index, date.column)
        return reading

    def _reading(self, index: int, gauge: Gauge) -> Fields:
        """Empty if the cell holds none."""
        column = gauge.source.column
        if says_holed(self.cells, index, column):
            hole = self._describe({}, index, column)
            self.cells.harvest.add_hole(hole)
            return hole
        if (thickness_mm := self._thickness_mm(index, column)) is None:
            return {}
        reading = self._describe({"thickness_mm": thickness_mm}, index, column)
        self._check_diminution(index, gauge, reading)
        self.cells.harvest.add(reading)
        return reading

    def _thickness_mm(self, index: int, column: int) -> float | None:
        row = self.grid.rows[index]
        cell = row[column]
        if isinstance(cell, str):
            if is_missing(cell):
                return None
            if marked := _MARKED.fullmatch(cell):
                self.cells.remark("reading_marked", index, column, quoted(cell))
                row[column] = marked[1]
            elif not looks_numeric(cell) and (is_zero(cell) or not any(map(str.isdigit, cell))):
                self.cells.remark("not_a_reading", index, column, quoted(cell))
                return None
        return self.cells.length_mm(index, self._with_unit[column], "thickness")

    def _check_diminution(self, index: int, gauge: Gauge, reading: Fields) -> None:
        """The form's own arithmetic shows a mistyped reading, and columns that were taken for others."""
        if gauge.diminution is None or "original_mm" not in reading:
            return
        cell = self.grid.rows[index][gauge.diminution]
        if not looks_numeric(cell) or self._with_unit[gauge.source.column].unit not in (None, "mm"):
            return
        stated, loss_mm = abs(self._number(cell)), reading["original_mm"] - reading["thickness_mm"]
        agrees = abs(stated - abs(loss_mm)) <= ROUNDING_MM or (stated == 0 and loss_mm < 0)
        if not agrees and abs(stated - 100 * loss_mm / reading["original_mm"]) > 1:
            detail = f"{stated:g} is stated, and {reading['original_mm']:g} less {reading['thickness_mm']:g}"
            self.cells.remark("diminution_mismatch", index, gauge.source.column, f"{detail} is {loss_mm:.2f}")


def _joined(*parts: str) -> str:
    return " / ".join(filter(None, parts)) or "unnamed"
