"""Find the IACS thickness measurement forms in a sheet."""

import re
from dataclasses import replace

from wastage.readers.files.cells import Cell, Grid, Row, text_of
from wastage.readers.forms.columns import (
    Column,
    column_groups,
    counted_columns,
    derived_columns,
    filled_column,
    gauged_block,
    label_columns,
    name_blocks,
    own_columns,
    read_column,
)
from wastage.readers.forms.form import Form
from wastage.readers.forms.headers import (
    ITEM,
    MEMBER,
    PARTICULARS,
    PLACES,
    block_title,
    block_titles,
    header_rows,
    is_gauged,
    names_gauged_column,
    with_titles_in_full,
)
from wastage.readers.forms.sections import (
    MOST_SECTION_ROWS,
    Mention,
    frame_keys,
    frames_of,
    section_titles,
)
from wastage.readers.sheets.headings import english_words, meaning_of
from wastage.readers.sheets.numbers import looks_numeric
from wastage.readers.sheets.reading import Source
from wastage.readers.sheets.titles import is_standard_title, title_row, without_fillers

# The widest form has under 40; the rest is room for spacers and a firm's own columns.
MAX_FORM_COLUMNS = 256


def find_forms(grid: Grid, gauged: set[Cell]) -> list[Form]:
    """Each form header round one of the sheet's `gauged_headings`, with the rows down to the next one."""
    forms: list[Form] = []
    for index, row in enumerate(grid.rows if gauged else []):
        if gauged.isdisjoint(row) or (forms and index < forms[-1].rows.start):
            continue
        if names_gauged_column(row) and (form := _form_at(grid, index, forms[-1].rows.start if forms else 0)):
            if forms:
                forms[-1].rows = range(forms[-1].rows.start, form.header.start)
            _find_sections(grid, form, index, forms[-1].rows.start if forms else 0)
            forms.append(form)
    return forms


def _form_at(grid: Grid, index: int, floor: int) -> Form | None:
    header, asides = header_rows(grid, index, floor)
    rows = [grid.rows[row][:MAX_FORM_COLUMNS] for row in header if row not in asides]
    for depth in range(index - header.start):
        if not any(block_title(cell)[1] for row in rows[:depth] for cell in row):
            rows[depth] = with_titles_in_full(rows[depth])
    titles = list(block_titles(rows))
    columns = [read_column(column, rows) for column in range(len(rows[0]))]
    merged = {
        column
        for (top, left), (_, right) in grid.merges_from(header)
        if left < len(columns) and columns[left].role == "thickness"
        if is_gauged(grid.rows[top][left]) and not block_title(grid.rows[top][left])[0]
        for column in range(left + 1, min(right + 1, len(columns)))
    }
    groups = column_groups(columns, "thickness", merged | counted_columns(rows, columns), set())
    if any(column.role == "thickness" and meaning_of(column.text).rank == 4 for column in columns):
        vague = [group[0] for group in groups if meaning_of(group[0].text).rank == 3 and len(group) == 1]
        vague = [column for column in vague if not column.place]
        groups = [group for group in groups if group[0] not in vague]
        # On a form, a plain `Thk.` beside `Gauged` is the original thickness.
        if all(column.role != "original" for column in columns) and any(len(group) > 1 for group in groups):
            columns = [replace(column, role="original") if column in vague else column for column in columns]
    if len(groups) == 1 and _is_original_before_spots(
        groups[0], columns, grid.rows[header.stop : header.stop + 50]
    ):
        lead, *spots = groups[0]
        columns[lead.index] = replace(lead, role="original")
        groups = [[replace(spot, role="thickness") for spot in spots]]
    if not groups or not _is_form(columns, groups, len(header), bool(titles)):
        return None
    ends = [group[0].index for group in groups[1:]] + [len(columns)]
    blocks = [
        gauged_block(group, columns[group[0].index : end]) for group, end in zip(groups, ends, strict=True)
    ]
    starts = [block.gauges[0].source.column for block in blocks]
    name_blocks(blocks, starts, titles)
    for role in PARTICULARS:
        found = column_groups(columns, role, set(), {column.index for group in groups for column in group})
        found = [group for group in found if group[0].unit != "%"] or (found if role == "allowance" else [])
        for block, group in zip(blocks, own_columns(starts, [g[0].index for g in found]), strict=True):
            if group is not None:
                block.particulars[role] = [
                    (c.place, Source(filled_column(grid, header, c.index), c.text, c.unit))
                    for c in found[group]
                ]
    labels = label_columns(grid, header, columns, blocks, starts)
    date = next((Source(c.index, c.text) for c in columns if c.role == "date"), None)
    body = range(header.stop, len(grid.rows))
    form = Form(header, body, [c.text for c in columns], blocks, labels, date, list(derived_columns(columns)))
    form.unused_titles = {row: title_row(grid.rows[row], is_above_table=True).texts for row in asides}
    return form


def _is_original_before_spots(group: list[Column], columns: list[Column], sample: list[Row]) -> bool:
    """As in `Plate thickness | Top | Bottom`."""
    lead = group[0]
    is_vague = not lead.place and len(group) > 2 and all(spot.place for spot in group[1:])
    has_own = meaning_of(lead.text).rank < 4 and any(looks_numeric(row[lead.index]) for row in sample)
    return is_vague and has_own and all(column.role != "original" for column in columns)


def _find_sections(grid: Grid, form: Form, anchor: int, floor: int) -> None:
    """Look for the frames of the sections in the header, and in the rows just above it."""
    if any(block.title in PLACES.values() for block in form.blocks):
        return
    frames: dict[Mention, int] = {}
    titles: dict[Mention, int] = {}
    rows, is_announced = [], False
    for index in range(max(form.header.start - MOST_SECTION_ROWS, floor), form.header.stop):
        row = grid.rows[index][:MAX_FORM_COLUMNS]
        own_titles = [] if is_standard_title(" ".join(map(text_of, row))) else section_titles(row)
        own_frames = [] if index == anchor else list(frames_of(row, is_announced))
        keys = frame_keys(row) if index != anchor else []
        is_above = index < form.header.start
        # One frame above the header, under no section's title, is a title of the whole form.
        if own_titles or len(own_frames) > 1 < len(form.blocks) or len(keys) > 1 or not is_above or titles:
            frames |= dict.fromkeys(own_frames, index)
            titles |= dict.fromkeys(own_titles, index)
            rows += [index] if own_titles or own_frames or (keys and is_above) else []
        is_announced = (
            (is_announced or bool(own_titles) or len(keys) > 1) and not own_frames and index != anchor
        )
    if not frames and not any(index < form.header.start for index in titles.values()):
        return
    used = form.name_sections(list(frames), list(titles))
    form.section_rows = [index for index in rows if index < form.header.start]
    for index in rows:
        row = without_fillers(grid.rows[index])
        taken = {c for each in (*used, *titles) if (frames | titles)[each] == index for c in each.columns}
        rest = ["" if column in (*taken, *frame_keys(row)) else cell for column, cell in enumerate(row)]
        unused = [each.name for each, at in frames.items() if at == index and each not in used]
        form.unused_titles[index] = title_row(rest, True).texts if index < form.header.start else unused


def _is_form(columns: list[Column], groups: list[list[Column]], depth: int, has_titles: bool) -> bool:
    if any(re.search(r"(?:19|20)\d\d", column.text) for group in groups for column in group):
        return False
    if any(column.place for group in groups for column in group):
        return True
    roles = {column.role for column in columns}
    words = [english_words(column.text) for column in columns]
    is_located = any(column.role == "location" and meaning_of(column.text).rank > 3 for column in columns)
    if "original" not in roles or "date" in roles or is_located:
        return False
    has_member, has_item = any(map(MEMBER.search, words)), any(map(ITEM.search, words))
    return has_titles or (has_member and ((has_item and "loss" in roles) or depth > 1))
