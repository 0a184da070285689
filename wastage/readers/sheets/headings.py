"""What a column's heading means."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from wastage.readers.files.cells import Cell, text_of
from wastage.readers.sheets.numbers import UNIT_NAMES

MAX_HEADING_CHARACTERS = 120
LENGTH_ROLES = ("thickness", "original", "allowance", "renewal_thickness", "minimum", "error")

SIDES = {
    word: side
    for side, words in {
        "P": "p port ps portside",
        "S": "s stbd starboard stb sb ss",
        "C": "c centre center cl",
    }.items()
    for word in words.split()
}

_THICKNESS = (
    r"thick\w*|thi?c?kn?s?|thikness|wt|\w*dicke|\w*starke|epaisseur|espesor|espessura|spessore|\w*dikte"
    r"|\w*tykkelse|tjocklek|grubosc|kalinlik|толщина|厚度|板厚|두께"
)
_GAUGED = (
    r"g(?:au|ua|a)g(?:ed|ing|ings|e)|measured|meas|readings?|actual|act|ut[mtg]?|current|remaining|residual|found"
    r"|observed|gemessene?|messwert|mesuree?|medid[oa]|misurato|gemeten|malt"
)
THICKNESS_WORD = re.compile(rf"{_THICKNESS}|{_GAUGED}|measurements?|values?")
_THICKNESS_FILLER = re.compile(
    rf"{_THICKNESS}|{_GAUGED}|measurements?|values?|results?|wall|plate|steel|metal|as|at|of|the|t|no|nr"
    rf"|ultrasonic|survey|spot|point|side|tm|[a-d]|\d{{1,2}}|{'|'.join([*SIDES, *UNIT_NAMES])}"
)
_DATE = r"dates?|dated|datum|\w+datum|fecha|dato|tarih|дата|日期|日付|timestamp|datetime"
DATE_WORD = re.compile(_DATE)

# The first pattern that is found in a heading gives its role. The rank settles rival columns.
_RULES = [
    (role, rank, re.compile(rf"\b(?:{pattern})\b"))
    for role, rank, pattern in (
        ("addition", 0, r"voluntary"),
        ("other", 0, r"remarks?|comments?|notes?|sketch|photo|drawing|coating|paint|dft|insulation|rate"
                     r"|life|per (?:year|yr)|mm (?:y|yr|year)|mpy|ipy|operator|inspector|status"
                     r"|serial|probe|instrument|velocity|temperature|calibrat\w+|next|due"
                     r"|substantial|to be \w+ed|to renew|recommend\w*|renewal (?:req\w+|needed)"),
        ("other", 0, r"(?=.*\bpit).*\b(?:allow\w*|permi\w+|limit|count|no|number|intensity|density|area"
                     r"|extent|dia\w*|length|width|size)"),
        ("pit_thickness", 0, rf"(?=.*\bpit).*\b(?:{_THICKNESS}|remain\w+|residual|ligament)"),
        ("pit_depth", 0, r"pit(?:s|ting|ted)?|groov\w+ depth|depth of groov\w+"),
        ("holed", 0, r"^(?:holed|holes?|perforat\w+)(?: y n| yes no)?$"),
        ("renewed", 0, rf"renewed|replaced|(?=.*\b(?:{_DATE}|year)\b).*\b(?:renewal|replacement)"
                       r"|after (?:renewal|repair)|^new (?:steel|plate)$"),
        ("previous", 0, r"prev\w*|prior|earlier|former|old|predicted|forecast|expected|estimated|new"),
        ("other", 0, rf"(?=.*\b(?:{_DATE}|year)\b).*\b(?:buil[dt]|install\w*|deliver\w*|export\w*"
                     r"|print\w*|creat\w+|modified|original|baseline|nominal|commission\w*|service)"),
        ("age", 2, r"age|^years$|^t years$|^time years$|years in service"),
        ("date", 3, rf"(?=.*\b(?:{_DATE})\b).*\b(?:survey|inspection|insp|gauging|measurement|reading|test)"),
        ("date", 2, rf"{_DATE}|(?:surveyed|inspected|measured|gauged|taken) (?:on|at)$"),
        ("date", 1, r"^(?:(?:survey|inspection) )?(?:year|day|time|when|jahr|data)$"),
        ("original", 1, r"^(?:std|standard) (?:thickness|thk)"),
        ("error", 2, r"err|error|std|stdev|sd|sigma|uncertainty|standard deviation"),
        ("other", 0, r"accuracy|tolerance|precision|resolution"),
        ("renewal_thickness", 2, r"renewal (?:thi?c?k\w*|t|mm|in|limit)|t ?ren|t renewal"),
        ("minimum", 2, r"t ?min|t ?req|retire\w*|required|reqd?|mawt|mawth|mrwt|mrt|^mat(?= mm$| in$|$)"
                       r"|(?:min|minimum|least) (?:al\w+|perm\w+|accept\w+|limit|design|safe|struct\w+)"
                       r"|(?:struct\w+|pressure|design|code) (?:min|minimum)|lower limit"
                       rf"|(?:limit\w*|critical|discard\w*|reject\w*|condemn\w*|scrap\w*) (?:{_THICKNESS})"
                       rf"|(?:{_THICKNESS}) limit|(?:discard|reject\w*|condemn\w*) (?:limit|at|below)"
                       r"|(?:allow\w+|permissible) (?:min\w* )?(?:thickness|thk)(?! (?:dim|loss|red))"),
        ("allowance", 2, r"allow\w*|al+wb\w*|alw\w*|permiss\w+|permitted|^ca"
                         r"|max\w* (?:all|dim\w*|wastage|wear)|(?:wastage|wear|diminution|loss) limit"
                         r"|^(?:class |rule )?limit(?= mm$| in$| mils$|$)"),
        ("loss", 0, r"dim|dim[aeiu]n\w*|loss|lost|wastage|wear|reduction|corr|corrosion|addition|diff\w*"
                    r"|deviation|depth"),
        ("original", 2, r"orig\w*|org|orgn?l|ori|nominal|nom|as ?built|design|t ?nom|t 0|soll\w*|nenn\w*"),
        ("original", 1, r"initial|baseline|built"),
        ("other", 0, r"rule|renewal|limit|percent"),
        ("unit", 2, r"^(?:(?:thickness|measurement|reading) )?(?:units?|uom|einheit)(?: of measure\w*)?$"),
    )
]  # fmt: skip
_OF_SURVEY = r"(?:(?:measurement|measuring|gauging|gauge|reading|survey|test|ut|inspection|grid) )?"
_NAMING = r"(?: (?:id|no|nr|number|name|ref|reference|code|tag|label))*"
_LOCATIONS = [
    (rank, re.compile(rf"(?:{pattern}){_NAMING}"))
    for rank, pattern in (
        (5, rf"{_OF_SURVEY}(?:locations?|loc)"),
        (4, rf"{_OF_SURVEY}"
            r"(?:[ct] ?m ?l|points?|spot|position|pos)|[ct]ml (?:point|location)|messstelle|messpunkt|ort"
            r"|emplacement|ubicacion|punto|locatie|posisjon|место|точка|位置"),
        (3, r"(?:structural )?(?:(?:component|element|member)s?|part|plate|panel|bauteil)"),
        (2, r"id|item|name|label|tag|ref|reference|identifier|place|station"),
        (1, r"description|structure|tank|hold|compartment|space|frame|strake|side|area|zone|line|circuit"
            r"|equipment"),
        (0, r"feature|anomaly|defect|indication|course|ring|row|grid|joint|weld|spool|section|sample"),
    )
]  # fmt: skip


@dataclass(frozen=True)
class Meaning:
    """The role of a column. Of rivals for one role the higher rank wins."""

    role: str | None = None
    rank: int = 0


@lru_cache(maxsize=8192)
def words_of(cell: Cell) -> str:
    """Lower-case words and numbers, without accents or punctuation: `Org.Thk (mm)` is `org thk mm`."""
    text = unicodedata.normalize("NFKD", text_of(cell)[: 2 * MAX_HEADING_CHARACTERS])
    text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", text))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text))


@lru_cache(maxsize=8192)
def english_words(cell: Cell) -> str:
    """`words_of`, less a translation in another script: `原始厚度Org. Thk.` is `org thk`."""
    words = words_of(cell)
    if words.isascii():
        return words
    latin = re.sub(r"[^\x00-\u024f]+", " ", words).split()
    return " ".join(latin) if any(word.isalpha() and word not in UNIT_NAMES for word in latin) else words


def unit_of(cell: Cell) -> str | None:
    """The unit that a heading names: a key of `MM_PER_UNIT`, or `%`."""
    # Chinese, Japanese and Korean leave no space before a unit.
    words = re.sub(r"[\u2e80-\ud7ff]+", " ", words_of(cell)).split()
    text = unicodedata.normalize("NFKC", text_of(cell))
    # `in` and `m` are also a word and an initial, so they count only at the end or in brackets.
    named = [UNIT_NAMES[word] for word in words if word in UNIT_NAMES and word not in ("in", "m")]
    if named:
        return "mils" if "mils" in named else named[0]
    if re.search(r"(?:0?[.,]001|1/1000)\s*(?:in|\")", text):
        return "mils"
    if short := re.search(r"[(\[]\s*(in|m|\"|”|′′)\.?\s*[)\]]|(?:^|[\s_,/])(in|m)\.?$", text, re.IGNORECASE):
        return UNIT_NAMES[(short[1] or short[2]).lower()]
    if words[-1:] == ["in"] or (
        text.count('"') == 1 and text.endswith('"') and not words_of(text)[-1:].isdigit()
    ):
        return "in"
    return "%" if "%" in text or "percent" in words or "pct" in words else None


@lru_cache(maxsize=8192)
def meaning_of(cell: Cell) -> Meaning:
    if not isinstance(cell, str) or not 0 < len(cell) <= MAX_HEADING_CHARACTERS:
        return Meaning()
    whole = _meaning(cell)
    if whole.role is None or whole in (Meaning("thickness", 1), Meaning("location", 2)):
        # Two languages in one script stand on two lines, or apart by a slash, a dash or brackets.
        parts = [*re.split(r"[\n/|]| [-–] ", cell), *re.findall(r"\((.+)\)", cell)]
        meanings = (_meaning(part) for part in parts if len(words_of(part)) > 2)
        known = [
            each for each in meanings if each.role in ("location", "thickness") and each.rank > whole.rank
        ]
        if known and whole.role in (None, known[-1].role) and unit_of(cell) != "%":
            return known[-1]
    return whole


def _meaning(cell: str) -> Meaning:
    words = english_words(cell)
    for rank, pattern in _LOCATIONS:
        if pattern.fullmatch(words):
            return Meaning("location", rank)
    for role, rank, pattern in _RULES:
        if pattern.search(words):
            return Meaning(role, rank)
    if re.search(r"\b(?:location|[ct]ml)\b", words) and not re.search(rf"\b(?:{_THICKNESS})\b", words):
        return Meaning("location", 2)
    return _thickness_meaning(words) if unit_of(cell) != "%" else Meaning("other")


def _thickness_meaning(words: str) -> Meaning:
    """Rank 4 says that it was gauged, 3 that it is a thickness; 2 and 1 leave room for doubt."""
    gauged = re.search(rf"\b(?:{_GAUGED})\b", words)
    thickness = re.search(rf"\b(?:{_THICKNESS})\b", words)
    if re.search(r"\b(?:min|minimum|max|maximum|mean|average|avg|ave|lowest)\b", words):
        is_summary = gauged or re.search(r"\b(?:mean|average|avg|ave)\b", words)
        return Meaning("thickness", 1) if is_summary and (gauged or thickness) else Meaning("summary")
    if re.fullmatch(r"(?:reading|measurement|gauge|gage|ut) (?:no|nr|number|id|type|count|by)|gau?ge", words):
        return Meaning("other")
    known = all(_THICKNESS_FILLER.fullmatch(word) for word in words.split())
    if known and (gauged or thickness):
        # Alone, `Reading` may count rows and `Remaining` may be a margin: no better a claim than `Thickness`.
        is_vague = re.fullmatch(r"readings?|ut|current|remaining|residual|found", words)
        return Meaning("thickness", 4 if gauged and not is_vague else 3)
    if known and re.match(r"(?:t|tm|measurements?|values?|results?)\b", words):
        return Meaning("thickness", 2)
    is_short = len(words.split()) <= 6 and " by" not in words
    return Meaning("thickness", 1) if is_short and (thickness or gauged) else Meaning()


def says_gauged(cell: Cell) -> bool:
    return bool(re.search(rf"\b(?:{_GAUGED})\b", english_words(cell)))


def side_in(text: str) -> str:
    """`P`, `S` or `C` if a text names that side and no other."""
    sides = {SIDES[word] for word in english_words(text.replace("'s ", " ")).split() if word in SIDES}
    return sides.pop() if len(sides) == 1 else ""


def is_total(cell: Cell) -> bool:
    """Whether a label marks a row of sums or statistics."""
    return isinstance(cell, str) and bool(
        _TOTAL.search(cell.lower()) and _TOTAL_LABEL.fullmatch(words_of(cell))
    )


_TOTAL = re.compile(r"total|sum|av[eg]|mean|median|min|max|count|gesamt|итого|合计|合計")
_TOTAL_LABEL = re.compile(
    r"(?:.* )?(?:sub)?totals?(?: .*)?|(?:(?:overall|section|grand) )?"
    r"(?:sum|summe|average|avg|mean|median|min|minimum|max|maximum|count|gesamt|итого|合计|合計)"
    r"(?: (?:of|all|values?|readings?|thickness|thk|gauged|diminution|mm))*"
)
