"""Find the forms and tables of a sheet, which may hold both."""

from collections.abc import Iterator
from dataclasses import dataclass

from wastage.readers.files.cells import Cell, Grid, Row
from wastage.readers.forms.form import Form
from wastage.readers.forms.headers import gauged_headings, names_gauged_column
from wastage.readers.forms.layout import find_forms
from wastage.readers.options import Columns
from wastage.readers.sheets.headings import meaning_of
from wastage.readers.sheets.numbers import looks_numeric
from wastage.readers.tables.layout import find_tables
from wastage.readers.tables.spots import spot_columns
from wastage.readers.tables.table import Table, heading_of


@dataclass(frozen=True)
class Layout:
    grid: Grid
    forms: list[Form]
    tables: list[Table]

    def date_cells(self) -> Iterator[Cell]:
        for form in self.forms:
            yield from form.date_cells(self.grid)
        for table in self.tables:
            yield from table.date_cells(self.grid)


def layout_of(grid: Grid, mapping: Columns | None) -> Layout:
    """With a mapping of its columns, a sheet is a table and never a form."""
    gauged = gauged_headings(grid) if mapping is None else set()
    forms = find_forms(grid, gauged)
    if not forms or (len(forms) == 1 and _has_more_spots(grid, forms[0])):
        return Layout(grid, [], find_tables(grid, mapping or Columns(), range(len(grid.rows))))
    gaps, tables = [range(forms[0].header.start)], []
    for form in forms:
        rows = ((index, grid.rows[index]) for index in form.rows)
        end = next((i for i, row in rows if not gauged.isdisjoint(row) and _is_header(row)), form.rows.stop)
        gaps.append(range(end, form.rows.stop))
        form.rows = range(form.rows.start, end)
    for gap, following in zip(gaps, [*forms, None], strict=True):
        found = _tables_between_forms(grid, gap)
        tables += found
        if following:
            following.titles = range(found[-1].rows.stop if found else gap.start, gap.stop)
    return Layout(grid, forms, tables)


def _has_more_spots(grid: Grid, form: Form) -> bool:
    """`Top` and `Bottom`, or `S`, make a table of spots look like a form that has only those."""
    headings = [heading_of(column, (cell,)) for column, cell in enumerate(grid.rows[form.header.start])]
    gauged = {source.column for source in form.sources["thickness"]}
    spots = {spot.column for spot in spot_columns(headings)}
    return len(form.header) == 1 and bool(spots & gauged and spots - gauged)


def _is_header(row: Row) -> bool:
    return names_gauged_column(row) and sum(meaning_of(cell).role is not None for cell in row) > 1


def _tables_between_forms(grid: Grid, gap: range) -> list[Table]:
    """Each ends at its last reading. A faulty one is left to be named, since the forms can be read."""
    tables = []
    for table in find_tables(grid, Columns(), gap):
        columns = [heading.column for heading in table.chosen["thickness"]]
        filled = [row for row in table.rows if any(looks_numeric(grid.rows[row][c]) for c in columns)]
        if filled and not table.faults:
            table.rows = range(table.rows.start, filled[-1] + 1)
            tables.append(table)
    return tables
