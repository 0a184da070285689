"""What the titles and heading rows round a table say of its steel."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from wastage.readers.files.cells import Cell, Row, text_of
from wastage.readers.sheets.dates import looks_like_date
from wastage.readers.sheets.headings import english_words, words_of
from wastage.readers.sheets.numbers import UNIT_NAMES, is_missing, looks_numeric

# What a title may state about the steel below it, in the order that names are built in.
_KEYS = {
    "space": r"(?:(?:name|description) of (?:the )?)?(?:(?:cargo |(?:water )?ballast )?"
    r"(?:tank|hold|space|compartment)(?: ?s)? ?(?:or |and )?)+"
    r"(?: ?(?:desc\w*|name|nos?|nr|number|id|or|and))*",
    "strake": r"strakes?(?: positions?| name)?",
    "member": r"(?:name of )?(?:struct\w* )?(?:member|component)(?: ?s)?(?: name| desc\w*| type)?"
    r"|(?:name of )?structures?",
    "location": r"locations?(?: of (?:the )?(?:struct\w+|members?))?|struct\w* locations?|area|zone|position",
    "frame": r"(?:at )?(?:frames?|frs?|frm)(?: nos?| nr| numbers?)?",
}
KEY_ORDER = tuple(_KEYS)
_KEY_PATTERNS = {name: re.compile(pattern) for name, pattern in _KEYS.items()}
# Without a colon, these are as likely to be values as keys.
_NEEDS_COLON = re.compile(r"members?|components?|structures?|area|zone|position|tanks|holds|strakes")
ABOUT_THE_REPORT = re.compile(
    r"(?:ship|vessel)(?: ?s)?(?: name)?|name of .*|imo(?: no| number)?|class(?: id\w*)?(?: no| number)?"
    r"|(?:report|job|sketch|drawing|dwg|certificate) (?:no|number|ref\w*)|(?:page|sheet)(?: no)?(?: \d.*)?"
    r"|date(?: of .*)?|(?:operator|surveyor|inspector|technician)\b.*|.*signature.*|notes?(?: .*)?|legend"
)
REPORT_TITLE = re.compile(r"\b(?:report|thickness|measurements?|tm \d|continued|cont d)\b")
# The headings that the IACS forms print, and the statements of unit that are used elsewhere.
_STANDARD_TITLE = re.compile(
    r".*\b(?:report|(?:thickness|ut|utm) (?:measurements?|survey|gauging|readings?)|tm \d|signature)\b.*"
    r"|(?:strength deck and sheer ?strake|shell) plating|continued|cont d"
    r"|(?:page|sheet) ?\d+(?: (?:of )?\d+)?"
    rf"|(?:all )?(?:\w+ )?(?:are )?(?:in|units?) (?:{'|'.join(filter(str.isalpha, UNIT_NAMES))})|sep"
)
SPACE_WORDS = r"tanks?|tk|holds?|peak|cofferdam|compartment|wbt|cot|tst|dbt"
_SPACE = re.compile(rf"\b(?:{SPACE_WORDS}|void|[fa]pt|[wh]?[bf]o?t|fwt|engine room|pump room|chain locker)\b")
_MEMBER_OF_A_SPACE = re.compile(
    r"\b(?:tank|hold) (?:top|side|bottom|end|boundary|frame|plat|bulkhead|bhd|bracket|girder|longi|web)\w*"
)
FRAME_NUMBER = r"-?\d+(?:[.,]\d)?[a-z]?(?: ?(?:[~～〜–—/-]|to) ?\d+(?:[.,]\d)?[a-z]?)?"
_FRAME = re.compile(
    rf"(?<![a-z])(?:fr|frs|frm|frames?)(?![a-z])[.\s]*(?:numbers?|nos?|nr)?[\s.:#№…_]*({FRAME_NUMBER})(?![a-z\d])",
    re.IGNORECASE,
)
_GENERIC_IN_SHEET_NAME = re.compile(
    r"\btm[ _-]?\d\w*(?:-(?:t|bc|dht|dsbc|g)\b)?|\((?:\d+|i+|csr)\)|\b(?:19|20)\d\d\b"
    r"|\b(?:sheet|page|tabelle|feuil|hoja|blad|лист|form|report|data|readings?|survey)[ _]*\d*\b",
    re.IGNORECASE,
)
# A bare number, such as `12` or `91-92 P`, says nothing without its key.
_LONGEST_BARE_NUMBER = 11
REPORT = "report"


@lru_cache(maxsize=4096)
def tidy(text: str) -> str:
    """Single spaces, one way to write a range of frames, and no dotted line to write on."""
    if text.isalnum():
        return text
    if text.endswith(".0") and text[:-2].isdecimal():
        return text[:-2]
    text = re.sub(r"(?<=\d) ?[~–—-] ?(?=\d)", "-", " ".join(text.split()))
    return re.sub(r"[._…]{3,}|…", "", text).strip(" :")


@lru_cache(maxsize=4096)
def shape_of(label: str) -> str:
    """What `Web 3` and `Web 12` share."""
    return re.sub(r"\d+", "0", words_of(label))


@lru_cache(maxsize=4096)
def names_space(text: str) -> bool:
    """Whether a heading is a tank or hold. `Tank top` is a member, and `No.2 hold frames` is both."""
    words = english_words(text)
    return bool(_SPACE.search(words if re.search(r"\bno \d", words) else _MEMBER_OF_A_SPACE.sub("", words)))


@lru_cache(maxsize=4096)
def frame_in(text: str) -> str:
    """`88-89` from `Web at Fr.No. 88~89`; empty if the text names no frame."""
    found = _FRAME.search(text)
    return frame_range(found[1]) if found else ""


@lru_cache(maxsize=4096)
def without_frame(text: str) -> str:
    """`WEB FRAME` from `WEB FRAME AT FR.92`, and from `Web frame 92`."""
    if not (found := _FRAME.search(text)):
        return text
    before = re.sub(r"(?i)\b(?:at|iwo)[\s.]*$", "", text[: found.start()])
    word = " frame" if english_words(before).endswith(("web", "side", "hold", "main")) else ""
    return " ".join(f"{before}{word} {text[found.end() :]}".split()).strip(" ,/-()")


def frame_range(number: str) -> str:
    return re.sub(r"(?<=\w) ?(?:[~～〜–—/-]|to) ?", "-", tidy(number))


def is_standard_title(text: str) -> bool:
    return bool(_STANDARD_TITLE.fullmatch(english_words(text)))


@lru_cache(maxsize=64)
def sheet_title(sheet: str | None) -> str:
    """What a sheet's name says beyond its form, number and year."""
    name = tidy(_GENERIC_IN_SHEET_NAME.sub(" ", (sheet or "").replace("_", " "))).strip(" -.")
    return name if re.search(r"[^\W\d]", name) else ""


def with_key_word(word: str, value: str) -> str:
    """`Hold 2` for the value 2."""
    return f"{word} {value}".lstrip() if value[0].isdigit() and len(value) <= _LONGEST_BARE_NUMBER else value


KeyFinder = Callable[[str, bool], str | None]
"""From the text before a colon, and whether there is one: the key, `REPORT`, or None for a value."""


def pairs_in(row: Row, key_of: KeyFinder, colons: str = "[:：]") -> Iterator[tuple[str | None, str, str]]:
    """Key, its wording and value, for each `KEY : value`. Other texts come with no key."""
    key: str | None = None
    wording = ""
    for cell in row:
        if cell == "":
            continue
        head, *rest = re.split(colons, text_of(cell), maxsplit=1)
        value = "".join(rest)
        if found := key_of(head, bool(rest)):
            if key:
                yield key, wording, ""
            key, wording = found, head
        elif key in ("strake", "member", "location") and looks_numeric(cell):
            continue
        else:
            value = text_of(cell)
        if value := tidy(value):
            yield key, wording, value
            key = None
    if key:
        yield key, wording, ""


@dataclass
class TitleRow:
    """One row of text."""

    stated: dict[str, str] = field(default_factory=dict)
    """By a name in `KEY_ORDER`. Empty where the key is printed and nothing is filled in."""
    others: dict[str, str] = field(default_factory=dict)
    """By unknown keys such as `Circuit:`, each with its value."""
    text: str = ""
    """What belongs to no key."""
    has_key: bool = False

    @property
    def texts(self) -> list[str]:
        """All that may say something of the steel."""
        free = [] if is_standard_title(self.text) else [self.text]
        return [text for text in (*self.stated.values(), *self.others.values(), *free) if text]


def title_row(row: Row, is_above_table: bool) -> TitleRow:
    def key_of(head: str, has_colon: bool) -> str | None:
        for words in dict.fromkeys(map(english_words, (head, *head.split("/")[1:]))):
            key = next((name for name, pattern in _KEY_PATTERNS.items() if pattern.fullmatch(words)), None)
            # Inside a table, a lone word such as `Frame` is the name of a member.
            if key and (
                has_colon or ((" " in words or is_above_table) and not _NEEDS_COLON.fullmatch(words))
            ):
                return key
        words = english_words(head)
        if ABOUT_THE_REPORT.fullmatch(words) and not words.startswith("note"):
            return REPORT
        return "other" if has_colon and re.fullmatch(r"\D+", words) and len(words.split()) <= 4 else None

    found, free = TitleRow(), []
    for key, wording, value in pairs_in(row, key_of):
        found.has_key |= key is not None and key != "other"
        if key is None:
            free.append(value)
        elif key in _KEYS:
            word = re.search("hold|tank" if key == "space" else "^$", words_of(wording))
            prefix = "Fr." if key == "frame" else word[0].capitalize() if word else ""
            found.stated[key] = value and with_key_word(prefix, value)
        elif key == "other" and (not value or _is_about_steel(wording, value)):
            found.others[english_words(wording)] = tidy(f"{wording} {value}")
    found.text = " ".join(free)
    return found


def _is_about_steel(wording: str, value: str) -> bool:
    return not (looks_like_date(value) and len(value) > 5) and not is_standard_title(f"{wording} {value}")


def without_fillers(row: Row) -> Row:
    """A row less its dashes, and the zeros of formulas that have nothing to work on."""
    return ["" if is_missing(cell) or is_zero(cell) else cell for cell in row]


def is_zero(cell: Cell) -> bool:
    return bool(re.fullmatch(r"-?[0０]+(?:[.,．][0０]*)? ?%?", text_of(cell)))
