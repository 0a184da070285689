"""Name the rows of a form, so that the same steel gets the same location at the next survey.

Nothing that changes between surveys enters a name: no row number, report number, date or reading.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import NamedTuple

from wastage.readers.sheets.clues import Clue, Fields, Item, Origin, shortened, tell_apart
from wastage.readers.sheets.headings import english_words, words_of
from wastage.readers.sheets.numbers import is_missing
from wastage.readers.sheets.reading import Harvest
from wastage.readers.sheets.titles import (
    KEY_ORDER,
    REPORT_TITLE,
    SPACE_WORDS,
    TitleRow,
    frame_in,
    names_space,
    shape_of,
    sheet_title,
    tidy,
    without_frame,
)

SPACE = re.compile(rf"\b(?:{SPACE_WORDS})\b")
PLACE = re.compile(rf"{SPACE.pattern}|\b(?:strake|deck|bulkhead|bhd|frame|fr|shell|keel|hatch)\b")
# Of the lines above a header, these many may be its own titles.
TITLE_LINES = 3
_ORDINAL = re.compile(r"(\d{1,2}) ?(st|nd|rd|th)\b\.? ?(.*)", re.IGNORECASE)
_AMIDSHIPS = re.compile(r"a?mid ?ships?")
_DIRECTIONS = {"forward": "forward", "fwd": "forward", "fore": "forward", "aft": "aft", "after": "aft"}
_DITTO = re.compile(r"[-–\s]*(?:\"|''|〃|“|”|,,|//|do\.?|ditto)[-–\s]*", re.IGNORECASE)
_CONTINUED = re.compile(r"[-–,\s]*\(?\b(?:continued|cont['’]?d|cont)\b\.?\)?", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{3}|[\u2e80-\ud7ff]")
_NAME_ORDER = ("title", "space", "subspace", *KEY_ORDER[1:])


@dataclass
class Labels:
    """Follows the titles, group headings and labels down a sheet."""

    sheet: str | None
    stated: dict[str, str] = field(default_factory=dict)
    group: str = ""
    _coming: dict[str, str] = field(default_factory=dict)
    _lines: list[str] = field(default_factory=list)
    """Lines of text alone: titles if a header follows, else headings of the rows below."""
    _layout: object = None
    _member: str = ""
    _ordinal_suffix: str = ""
    _is_amidships: bool = False
    _titles: dict[str, list[str]] = field(default_factory=dict)
    """By section, until more titles are taken up."""

    def _open(self, layout: object, first_suffix: str) -> None:
        if layout != self._layout:
            self.stated, self.group, self._member, self._ordinal_suffix = {}, "", "", ""
        self._layout, self._lines = layout, []
        self._take_up()
        self._ordinal_suffix = first_suffix or self._ordinal_suffix

    def _take_up(self) -> None:
        if not self._coming.items() <= self.stated.items():
            self.stated |= self._coming
            self.group = self._member = ""
        self._coming, self._titles = {}, {}
        for line in self._lines:
            if SPACE.search(words_of(line)) and line != self._lines[-1]:
                self.stated["subspace"] = line
        if self._lines:
            self.group, self._member, self._lines = self._lines[-1], "", []

    def position(self, label: str) -> str | None:
        """`2nd` in full, as `2nd aft` or `2nd strake inboard`. None if the label is no such position."""
        if _AMIDSHIPS.fullmatch(words_of(label)):
            if not self._is_amidships:
                self._ordinal_suffix = "forward" if self._ordinal_suffix == "aft" else "aft"
            self._is_amidships = True
            return "Amidships"
        if not (found := _ORDINAL.fullmatch(label)):
            return None
        self._is_amidships = False
        self._ordinal_suffix = _DIRECTIONS.get(words_of(found[3]), found[3]) or self._ordinal_suffix
        return f"{found[1]}{found[2].lower()} {self._ordinal_suffix}".strip()

    def labels(self, texts: list[str]) -> list[str]:
        """The labels of a row of data. A member that is left blank, or dittoed, is the one above."""
        if self._coming or self._lines:
            self._take_up()
        member, *items = map(tidy, texts or [""])
        if member and not _DITTO.fullmatch(member):
            self._member = self.position(member) or member
        return [self._member, *filterfalse(is_missing, items)]

    def titles(self, section: str) -> list[str]:
        """All that stands before a row's own labels. Without titles, the sheet's name serves."""
        if section not in self._titles:
            titles = [self.stated[key] for key in _NAME_ORDER if self.stated.get(key)]
            if not titles and not section.startswith("Fr."):
                titles = [sheet_title(self.sheet)]
            self._titles[section] = [*titles, section, self.group]
        return self._titles[section]


class _TitledPlace(NamedTuple):
    """What the titles and headings in force say of the rows below them."""

    space: str = ""
    frame: str = ""
    member: str = ""
    """For rows that name none."""


@dataclass
class Namer(Labels):
    """Also gives a row's place, and the clues that may have to tell it from the rows of other forms."""

    clues: dict[Clue, str] = field(default_factory=dict)
    used_texts: list[str] = field(default_factory=list)
    """The lines that went into the titles or the place of the rows now being read."""
    _titled: _TitledPlace = field(default_factory=_TitledPlace)
    _space: str = ""
    _carried: list[str] = field(default_factory=list)
    _other_titles: dict[Clue, str] = field(default_factory=dict)

    def note_title(self, title: TitleRow) -> None:
        self._coming |= title.stated
        for key, value in title.others.items():
            self._other_titles[Clue(Origin.TITLE, key, False)] = value
        text = _CONTINUED.sub("", title.text)
        if REPORT_TITLE.search(english_words(text)):
            if PLACE.search(english_words(text)):
                self._other_titles[Clue(Origin.TITLE, "report", False)] = text
        elif text:
            self._lines.append(text)

    def note_heading(self, text: str, is_ruled_in: bool) -> str:
        """A heading inside the table, as it is taken. At a page's foot, it heads the next page's rows."""
        text = _CONTINUED.sub("", text)
        if not self._coming and (is_ruled_in or shape_of(text) == shape_of(self.group)):
            self._carried.append(text)
        self._lines.append(text)
        return text

    def note_ungauged(self, member: str) -> None:
        """A line of the form that was left empty. The rows below may still take its member."""
        if member and not _DITTO.fullmatch(member):
            self._member = member

    def start_form(self, layout: object, first_suffix: str, has_frames: bool) -> None:
        carried = self._carried if layout == self._layout else []
        lines = [line for line in self._lines[-TITLE_LINES:] if line not in carried]
        if not has_frames:
            lines = self._state_lines(lines)
        changed = [key for key in _NAME_ORDER if self._coming.get(key, "") not in ("", self.stated.get(key))]
        if changed:
            # A new tank ends what was said of the members and frames of the last.
            ended = {"title", *_NAME_ORDER[_NAME_ORDER.index(changed[0]) :]}
            self.stated = {key: value for key, value in self.stated.items() if key not in ended}
        if changed or layout != self._layout:
            self._space, self.clues, carried = "", {}, []
        self.clues = self.clues | self._other_titles | _sheet_clue(self.sheet)
        if lines:
            self.clues[Clue(Origin.TITLE, "", False)] = " / ".join(lines)
        self._open(layout, first_suffix)
        self._lines, self._other_titles = carried, {}

    def _state_lines(self, lines: list[str]) -> list[str]:
        """Titles without keys stand in for those with them. Returns the lines that do not."""
        titles = [line for line in lines if PLACE.search(words_of(line))]
        if any(self._coming.values()):
            titles = [line for line in titles if frame_in(line) and not without_frame(line)][:1]
            if titles and not self._coming.get("frame"):
                self._coming["frame"] = titles[0]
        elif titles:
            # Below a tank that was stated, they name a part of it.
            is_part = self.stated.get("space") and not any(map(names_space, titles))
            self._coming["subspace" if is_part else "title"] = " / ".join(titles)
        return [line for line in lines if line not in titles]

    def _take_up(self) -> None:
        if self._coming.get("space", "") not in ("", self.stated.get("space")):
            self._space = ""
            self.stated.pop("subspace", None)
        self.clues = dict(self.clues)
        if len(self._lines) > 1 and not SPACE.search(words_of(self._lines[-2])):
            self.clues[Clue(Origin.HEADING, "upper", True)] = self._lines[-2]
        self._space = next(filter(names_space, reversed(self._lines)), self._space)
        self._carried = []
        super()._take_up()
        # A tank that heads some rows goes on past the headings below it.
        if self._space:
            self.stated["subspace"] = "" if self._space == self.group else self._space
        joined = (self.stated.get(key, "") for key in ("title", "subspace"))
        self.used_texts = [self._space, *(line for title in joined for line in title.split(" / "))]
        self._titled = self._titled_place()

    def _titled_place(self) -> _TitledPlace:
        stated = self.stated
        titles = stated.get("title", "").split(" / ")
        spaces = filter(names_space, (*titles, stated.get("location", ""), sheet_title(self.sheet)))
        space = self._space or stated.get("space") or next(spaces, "")
        near = (self.group, stated.get("frame", ""), stated.get("location", ""), *titles)
        others = (stated.get("strake", ""), self.group, *titles)
        member = next((text for text in others if text != space and without_frame(text)), "")
        return _TitledPlace(without_frame(space), next(filter(None, map(frame_in, near)), ""), member)

    def place(self, section: str, labels: list[str], is_plating: bool) -> Fields:
        """Space, frame, member and item."""
        frame = next(filter(None, map(frame_in, (section, *labels))), self._titled.frame)
        member = self.stated.get("member", "")
        if not member and not is_plating and _WORD.search(without_frame(labels[0])):
            member, labels = labels[0], labels[1:]
        found = {
            "space": self._titled.space,
            "frame": frame,
            "member": without_frame(member or self._titled.member),
            "item": " / ".join(filter(None, labels)),
        }
        return {name: shortened(text) for name, text in found.items() if text}


def _sheet_clue(sheet: str | None) -> dict[Clue, str]:
    title = sheet_title(sheet)
    return {Clue(Origin.SHEET, "", False): title if _WORD.search(title) else ""}


def first_direction(labels: list[str]) -> str:
    """Which way the plate positions of a page run before any of them says so."""
    flipped = False
    for label in labels:
        found = _ORDINAL.fullmatch(tidy(label))
        if _AMIDSHIPS.fullmatch(words_of(label)):
            flipped = True
        elif found and (direction := _DIRECTIONS.get(words_of(found[3]))):
            return {"forward": "aft", "aft": "forward"}[direction] if flipped else direction
    return "forward" if flipped else ""


def assign_locations(harvest: Harvest) -> None:
    """Give each reading of the forms its location, and its former one where that differs."""
    items = harvest.form_items
    for clue, named in tell_apart(items).items():
        harvest.used_texts.update(line for item in named for line in item.clues[clue].split(" / "))
    present = [(item.name, item.block) for item in items]
    former = [(item.former_name, item.former_block) for item in items]
    names = list(_numbered(items, present))
    former_names = names if former == present else _numbered(items, former)
    for item, name, former_name in zip(items, names, former_names, strict=True):
        for place, reading in item.readings:
            ending = f" / {place}" if place else ""
            reading["location"] = name + ending
            if former_name != name:
                reading["former_location"] = former_name + ending


def _numbered(items: list[Item], names: list[tuple[str, str]]) -> Iterator[str]:
    """Rows that share a label are different steel: told apart by original thickness, then by their order."""
    first_mm: dict[tuple[str, str], float] = {}
    twins = set()
    for item, (name, block) in zip(items, names, strict=True):
        label = (name.casefold(), block)
        if item.original_mm and first_mm.setdefault(label, item.original_mm) != item.original_mm:
            twins.add(label)
    seen: dict[tuple[object, ...], int] = {}
    for item, (name, block) in zip(items, names, strict=True):
        has_twins = (name.casefold(), block) in twins
        name = shortened(name) + (f" [{item.original_mm:g} mm]" if item.original_mm and has_twins else "")
        key = (name.casefold(), block, item.day, *[place for place, _ in item.readings])
        seen[key] = number = seen.get(key, 0) + 1
        name += f" [{number}]" if number > 1 else ""
        yield f"{name} / {block}" if block else name
