"""Hold a table's own losses, means and extremes against its readings, which shows a mistyped one."""

from statistics import fmean, median

from wastage.readers.files.cells import quoted
from wastage.readers.sheets.condition import Gauged
from wastage.readers.sheets.numbers import MM_PER_UNIT, looks_numeric
from wastage.readers.sheets.reading import ROUNDING_MM, TableCells
from wastage.readers.tables.columns import losses_among
from wastage.readers.tables.table import Table

# Percentages are often cut to whole numbers.
_ROUNDING_PERCENT = 1.0


class RowChecks:
    def __init__(self, table: Table, cells: TableCells, unit: str | None) -> None:
        self._cells, self._unit, roles = cells, unit, cells.use.roles
        losses = [h for h in table.headings if h.meaning.role == "loss" and h.column not in roles]
        self._losses = losses_among({"loss": losses}) if "original" in table.chosen else []
        self._headings = [*self._losses, *table.summaries]
        for column in (*table.derived, *(heading.column for heading in self._headings)):
            roles[column] = "derived"

    def check(self, index: int, readings: Gauged, unit: str | None) -> None:
        if not self._headings:
            return
        gauged = [reading["thickness_mm"] for _, reading in readings]
        gauged += [fmean(gauged), median(gauged)]
        original_mm = readings[0][1].get("original_mm")
        for heading in self._headings:
            cell, is_loss = self._cells.grid.rows[index][heading.column], heading in self._losses
            if not looks_numeric(cell) or (is_loss and not original_mm):
                continue
            stated = abs(self._cells.numbers.rough(cell))
            expected = [abs(original_mm - each) for each in gauged] if is_loss and original_mm else gauged
            stated_mm = stated * MM_PER_UNIT.get(heading.unit or unit or self._unit or "mm", 0.0)
            agrees = any(abs(stated_mm - each) <= ROUNDING_MM for each in expected)
            if is_loss and original_mm and not agrees:
                # A cell that a spreadsheet shows as 20% holds 0.2.
                percents = [100 * each / original_mm for each in expected]
                agrees = stated == 0 and max(gauged) >= original_mm
                agrees |= any(
                    abs(own - each) <= _ROUNDING_PERCENT
                    for each in percents
                    for own in (stated, 100 * stated)
                )
            if not agrees:
                detail = f"{quoted(cell)} under {quoted(heading.text)}"
                self._cells.remark("summary_mismatch", index, heading.column, detail)
