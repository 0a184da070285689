# ruff: noqa: E501
import csv
import random
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from tests.readers.files import WORKBOOKS, as_text, as_xls, as_xlsx, codes, read
from wastage.core.errors import InputError
from wastage.examples import example_folder

REPORT = example_folder("gauging-report") / "report.xlsx"


def report_sheets():
    book = CalamineWorkbook.from_path(REPORT)
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}


def sheet(text):
    """Rows from lines of cells between bars, with numbers as numbers."""

    def cell(entry):
        try:
            return float(entry)
        except ValueError:
            return entry.strip().replace("\\", "\n")

    return [[cell(entry) for entry in line.split("|")] for line in text.strip("\n").split("\n")]


def form(text, **options):
    return read(as_text(sheet(text), ";"), **options)


def found(survey):
    return [
        (each.location, each.thickness_mm, each.original_mm, each.allowance_mm) for each in survey.readings
    ]


@pytest.mark.parametrize("kind", ["as shipped", *WORKBOOKS])
def test_the_example_report_gives_exactly_the_listed_readings(kind):
    survey = read(WORKBOOKS[kind](report_sheets()) if kind in WORKBOOKS else REPORT.read_bytes())
    with (Path(__file__).parent / "report-readings.csv").open() as file:
        listed = list(csv.DictReader(file))
    assert [{name: str(getattr(each, name)) for name in listed[0]} for each in survey.readings] == listed
    assert [table.layout for each in survey.sheets for table in each.tables] == ["TM1", "TM3", "TM4"]
    assert codes(survey) == {"total_skipped", "column_ignored"}
    assert "column 15: 'CODE'" in survey.warnings[-1].message
    assert len({each.location for each in survey.readings}) == len(listed)


@pytest.mark.parametrize("name", ["TM1", "TM3", "TM4"])
def test_forms_are_found_by_their_headings_wherever_those_stand(name):
    rows = report_sheets()[name]
    expected = found(read(as_text(rows, ";")))
    for seed in range(40):
        rng = random.Random(seed)
        case = rng.choice([str, str.upper, str.lower])
        changed = [[case(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
        for _ in range(rng.randint(0, 5)):
            column = rng.randrange(len(rows[0]))
            changed = [[*row[:column], "", *row[column:]] for row in changed]
        for _ in range(rng.randint(0, 3)):
            changed.insert(rng.randrange(len(changed)), [])
        got = found(read(as_text(changed[rng.choice([0, 1]) :], rng.choice(";,\t"))))
        assert [(each[0].lower(), *each[1:]) for each in got] == [(e[0].lower(), *e[1:]) for e in expected], (
            seed
        )


def test_tm2_names_sections_by_frame_and_strakes_in_full():
    survey = form(
        r"""
STRENGTH DECK AND SHEERSTRAKE PLATING
|FIRST TRANSVERSE SECTION AT FRAME NUMBER|||91~92|||||SECOND TRANSVERSE SECTION AT FRAME NUMBER|||120
STRAKE POSITION|No. or\Letter|Org.\Thk.|Max\Alwb Dim|Gauged||Diminution P||Diminution S|No. or\Letter|Org.\Thk.|Max\Alwb Dim|Gauged
||mm|mm|P|S|mm|%|mm||mm|mm|P|S
Stringer Plate|A|20|4|19.1|19.2|0.9|4.5|0.8|A|21|4.2|20.1|20.2
1st strake inboard
2nd|C|18|3.6|17.1||0.9|5||C|18|3.6||17.2
centre strake
sheer strake|S|22|4.4|21.1
TOPSIDE TOTAL||60||57.3|19.2
"""
    )
    assert found(survey) == [
        ("Fr. 91-92 / Stringer Plate / A / P", 19.1, 20, 4),
        ("Fr. 91-92 / Stringer Plate / A / S", 19.2, 20, 4),
        ("Fr. 120 / Stringer Plate / A / P", 20.1, 21, 4.2),
        ("Fr. 120 / Stringer Plate / A / S", 20.2, 21, 4.2),
        ("Fr. 91-92 / 2nd strake inboard / C / P", 17.1, 18, 3.6),
        ("Fr. 120 / 2nd strake inboard / C / S", 17.2, 18, 3.6),
        ("Fr. 91-92 / sheer strake / S / P", 21.1, 22, 4.4),
    ]
    assert survey.sheets[0].tables[0].layout == "TM2"


TM5 = r"""
TANK/HOLD DESCRIPTION :|No.3 Cargo Tank
LOCATION OF STRUCTURE : Aft bulkhead||||FRAME NO.|64
STRUCTURAL COMPONENT\(PLATING/STIFFENER)|Original Thickness|Max. Alwb. Dim.|Gauged||Diminution P||Diminution S
|mm|mm|Port|Starboard|mm|%|mm|%
Plating|14|3.5|13.1|13.2|0.9|6.4|0.8|5.7
Frame|12|3|11.1|-|0.9|7.5
Operator's signature ......|||Surveyor|A. N.
"""
TM6 = r"""
STRUCTURAL MEMBER :|Hatch coaming
LOCATION OF STRUCTURE :|No.1 hatch
Description|Org. Thk.\mm|Max. Alwb. Dim.\mm|Gauged\mm|Diminution||SKETCH
||||mm|%
Side plate|11|2.2|10.1|0.9|8.2
"""
TM7 = r"""
CARGO HOLD NO.|2
|UPPER PART|||||MID PART|||||LOWER PART
FRAME NUMBER|Org. Thk.|Max. Alwb. Dim.|Gauged||Dim. P|Org. Thk.|Max. Alwb. Dim.|Gauged||Dim. P|Org. Thk.|Max. Alwb. Dim.|Gauged
|mm|mm|P|S|mm|mm|mm|P|S|mm|mm|mm|P|S
101|10|2|9.1||0.9|11|2.2||10.2||12|2.4|11.3
"""


@pytest.mark.parametrize(
    ("text", "layout", "expected"),
    [
        (
            TM5,
            "TM5",
            [
                ("No.3 Cargo Tank / Aft bulkhead / Fr. 64 / Plating / P", 13.1, 14, 3.5),
                ("No.3 Cargo Tank / Aft bulkhead / Fr. 64 / Plating / S", 13.2, 14, 3.5),
                ("No.3 Cargo Tank / Aft bulkhead / Fr. 64 / Frame / P", 11.1, 12, 3),
            ],
        ),
        (TM6, "TM6", [("Hatch coaming / No.1 hatch / Side plate", 10.1, 11, 2.2)]),
        (
            TM7,
            "TM7",
            [
                ("Hold 2 / Fr. 101 / upper / P", 9.1, 10, 2),
                ("Hold 2 / Fr. 101 / mid / S", 10.2, 11, 2.2),
                ("Hold 2 / Fr. 101 / lower / P", 11.3, 12, 2.4),
            ],
        ),
    ],
)
def test_other_forms(text, layout, expected):
    survey = read(as_xls({"Sheet1": sheet(text)}))
    assert (found(survey), survey.sheets[0].tables[0].layout, survey.warnings) == (expected, layout, [])


CSR_COLUMNS = r"As Built Thk.\mm|Voluntary Thickness Addition\mm|Renewal Thickness\mm (a)"
CSR_GAUGED = r"Gauged Thk.\mm (b1)||Remaining Corr. Addition, mm\(c1)=(b1)-(a)|"


@pytest.mark.parametrize(
    ("text", "layout", "gauged"),
    [
        (
            f"PLATE POSITION|No. or Letter|{CSR_COLUMNS}|Forward Reading||||Aft Reading||||Mean Remaining Corr. "
            f"Addition, mm\n|||||{CSR_GAUGED}|{CSR_GAUGED}\n|||||P|S|P|S|P|S|P|S|P|S\n"
            "1st aft|A|19|0.5|15|18.1|18.2|3.1|3.2|18.3|18.4|3.3|3.4|3.2|3.3",
            "TM1 (CSR)",
            [18.1, 18.2, 18.3, 18.4],
        ),
        *(
            (
                f"|{first}|||||||{second}\n{label}|{CSR_COLUMNS}|{CSR_GAUGED}|{CSR_COLUMNS}|{CSR_GAUGED}\n"
                "||||P|S|P|S||||P|S|P|S\n7|19|0|15|18.1|18.2|3.1|3.2|19||15|18.3|18.4|3.3|3.4",
                f"{layout} (CSR)",
                [18.1, 18.2, 18.3, 18.4],
            )
            for layout, label, first, second in [
                ("TM2", "STRAKE POSITION", "1st Transverse Section", "2nd Transverse Section"),
                ("TM3", "STRUCTURAL MEMBER", "First section at Fr.5", "Second section at Fr.9"),
                ("TM7", "FRAME NUMBER", "Upper part", "Lower part"),
            ]
        ),
        *(
            (
                f"{label}|{CSR_COLUMNS}|{CSR_GAUGED}\n||||P|S|P|S\nWeb|19|0.5|15|18.1||3.1",
                f"{layout} (CSR)",
                [18.1],
            )
            for layout, label in [
                ("TM4", "STRUCTURAL MEMBER"),
                ("TM5", "Structural component"),
                ("TM6", "Description"),
            ]
        ),
    ],
)
def test_csr_variants(text, layout, gauged):
    survey = form(text)
    assert [each.thickness_mm for each in survey.readings] == gauged
    limits = {(each.original_mm, each.renewal_thickness_mm, each.allowance_mm) for each in survey.readings}
    assert (limits, survey.sheets[0].tables[0].layout, survey.warnings) == ({(19, 15, None)}, layout, [])
    assert len({each.location for each in survey.readings}) == len(gauged)


@pytest.mark.parametrize(
    "header",
    [
        "Structural member|Item|Org. Thk.|Max Alwb Dim|Gauged P|Gauged S|Diminution P|Diminution S",
        "Member|No.|Original|Maximum|Gauged||Diminution|\n||Thickness|Allowable|Port|Stbd|Port|Stbd\n||(mm)|Dim.|mm|mm",
        "Member|Item|Orig. thk|Allowable wastage||Guaged (mm)|Dimunution|\n||||P|S|P|S",
        "Member|Item|As-built|Max. allow. dimin.|Thickness measured||Loss\n||||(P)|(S)|(P)|(S)\n1|2|3|4|5|6|7|8",
        "Member|Item|Original|Max. allowed (%)|Port Reading|Starboard Reading|Dim. P|Dim. S\n||mm||Gauged|Gauged",
        "Member|Item|Original|Max. allowed (%)|Port|Starboard|Port|Starboard\n||mm||Gauged|Gauged|Dim.|Dim.",
        "THICKNESS MEASUREMENT\nMember|Item|Org.|Max Alwb|Gauged||Dim.|||7|8|9|Max\n||||P|S|P|S||1|2|3|4|5|6|7|8",
        "Member|Item|Thk.|Max. Dim.|Gauged||Diminution\n||||(Port)|(Stb'd)|P|S",
        "Member|Item|Original 原始|Max Alwb Dim|Gauged 测量值||Diminution\n||||P 左|S 右|P|S",
        "||||Gauged||Diminution\nMember|Item|Original|Permissible diminution|P|S|P|S",
        "Member|Item|Original|Max Alwb Dim|GAUGED THICKNESS AS FOUND AT SURVEY||Diminution\n||||P|S|P|S",
    ],
)
def test_firms_word_their_headers_differently(header):
    allowance = 25 if "%" in header else 3
    survey = form(f"{header}\nWeb|7|12|{allowance}|11.1|11.2|0.9|0.8")
    assert found(survey) == [("Web / 7 / P", 11.1, 12, 3), ("Web / 7 / S", 11.2, 12, 3)]
    assert survey.warnings == []


@pytest.mark.parametrize(
    ("titles", "names"),
    [
        ("|Forward|||Aft", ("Web / fwd", "Web / aft")),
        ("|UPPER|||MID", ("Web / upper", "Web / mid")),
        ("|Fr. 91~92|||Fr. 120", ("Fr. 91-92 / Web", "Fr. 120 / Web")),
        ("|1st section at Fr.No|||2nd section at Fr.No\n|91~92|||120", ("Fr. 91-92 / Web", "Fr. 120 / Web")),
        ("|1st section|||2nd section\n|Fr. 91~92|||Fr. 120", ("Fr. 91-92 / Web", "Fr. 120 / Web")),
        ("", ("Web / set 1", "Web / set 2")),
    ],
)
def test_each_block_keeps_its_own_title_and_original(titles, names):
    survey = form(f"{titles}\nMember|Org.|Gauged||Org.|Gauged\n||P|S||P|S\nWeb|12|11.1|11.2|14|13.1|13.2")
    assert [each[:3] for each in found(survey)] == [
        (f"{names[0]} / P", 11.1, 12),
        (f"{names[0]} / S", 11.2, 12),
        (f"{names[1]} / P", 13.1, 14),
        (f"{names[1]} / S", 13.2, 14),
    ]


def test_numbered_columns_under_one_heading_are_readings_of_one_place():
    survey = form("Structural member|Original|Gauged|||Diminution\n||1|2|3|mm\nWeb|12|11.1|11.2|11.3|0.9")
    assert [each[:2] for each in found(survey)] == [("Web", 11.1), ("Web", 11.2), ("Web", 11.3)]


HEADER = "STRUCTURAL MEMBER|ITEM|Org. Thk.|Max Alwb Dim|Gauged||Diminution P\n||mm|mm|P|S|mm\n"


def test_a_merged_heading_without_sides_spans_its_columns():
    rows = sheet("STRUCTURAL MEMBER|ITEM|Org. Thk.|Gauged||Diminution\nWeb|1|12|11.1|11.2|0.9")
    assert [each.thickness_mm for each in read(as_xlsx({"S": rows}, merges=["D1:E1"])).readings] == [
        11.1,
        11.2,
    ]
    assert "column_ignored" in codes(read(as_xlsx({"S": rows})))


def test_pages_follow_one_another_in_one_sheet():
    top = "Report on thickness measurement\nShip's name|X||Report No.|12|Page|2\n"
    survey = form(
        f"{top}TANK DESCRIPTION|Fore peak\n{HEADER}STRINGER 1\nWeb|1|12|3|11.1\n|2|12|3|11.2\nSignature\n"
        f'{top}TANK DESCRIPTION|Fore peak\n{HEADER}"|3|12|3|11.3\n'
        f"{top}TANK DESCRIPTION|Aft peak\n{HEADER}Web|1|12|3|11.4\n"
    )
    assert [each[:2] for each in found(survey)] == [
        ("Fore peak / STRINGER 1 / Web / 1 / P", 11.1),
        ("Fore peak / STRINGER 1 / Web / 2 / P", 11.2),
        ("Fore peak / STRINGER 1 / Web / 3 / P", 11.3),
        ("Aft peak / Web / 1 / P", 11.4),
    ]
    assert survey.warnings == []


def test_plates_with_one_label_are_told_apart_by_thickness_and_then_by_order():
    rows = ["Web||12|3|11.1", "Web||14|3|13.1", "Web||12|3||", "Web||12|3|11.3"]
    names = {each.thickness_mm: each.location for each in form(HEADER + "\n".join(rows)).readings}
    assert names == {11.1: "Web [12 mm] / P", 13.1: "Web [14 mm] / P", 11.3: "Web [12 mm] [3] / P"}
    moved = form(HEADER + "\n".join([rows[1], rows[0], *rows[2:]]))
    assert {each.thickness_mm: each.location for each in moved.readings} == names


def test_without_titles_the_sheet_name_tells_forms_apart():
    rows = sheet(HEADER + "Web|1|12|3|11.1")
    survey = read(as_xls({"TM4 Fore peak 2020": rows, "TM4 (2)": rows}))
    assert [each.location for each in survey.readings] == ["Fore peak / Web / 1 / P", "Web / 1 / P"]


@pytest.mark.parametrize(
    ("row", "code", "gauged"),
    [
        ("Web|2|12|3|Renewed|11.2", "not_a_reading", [11.2]),
        ("Web|2|12|3|0|11.2", "not_a_reading", [11.2]),
        ("Web|2|12|3|11.9 R", "reading_marked", [11.9]),
        ("Web|2|200x12|3|11.2", "particular_unreadable", [11.2]),
        ("Web|2|||11.2", "original_missing", [11.2]),
        ("Web|2|12|25|11.2", "allowance_unusable", [11.2]),
        ("Web|2|12|3|10.2||0.8", "diminution_mismatch", [10.2]),
        ("Web|2|12|3|11.2\n||24||22.3", "total_skipped", [11.2]),
        ("Point|Date|Reading|Remarks\nA|2020-01-01|9|dry", "remark_not_used", [9]),
        ("Anode|Mass|Reading|Remarks\nA|14|9", "heading_not_used rows_not_read", []),
        ("Number of points||||48", "rows_not_read", []),
    ],
)
def test_odd_rows_are_pointed_out(row, code, gauged):
    survey = form(f"{HEADER}Web|1|12|3|11.1\n{row}")
    assert ([each.thickness_mm for each in survey.readings[1:]], codes(survey)) == (gauged, set(code.split()))


@pytest.mark.parametrize("cell", ["11..2", "11.2/11.4", "-11.2", "1120"])
def test_a_garbled_reading_refuses_the_form(cell):
    with pytest.raises(InputError, match="row 4, column 5"):
        form(f"{HEADER}Web|1|12|3|11.1\nWeb|2|12|3|{cell}")


def test_forms_with_cells_knocked_out_are_read_or_refused_and_never_crash():
    sheets, outcomes = list(report_sheets().values()), set()
    for seed in range(300):
        rng = random.Random(seed)
        rows = [list(row) for row in rng.choice(sheets)]
        for _ in range(rng.randint(1, 40)):
            row = rng.choice(rows[:9])
            row[rng.randrange(len(row))] = rng.choice(["", "", 1e308, "%", rng.choice(rng.choice(rows))])
        try:
            outcomes.add(read(as_text(rows, ";")).reading_count > 0)
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_a_percentage_left_of_the_readings_is_no_part_of_a_name():
    survey = form("""
| Diminution S | | Diminution P | | Gauged | Max. Alwb. Dim. mm | Org. Thk. mm | ITEM | STRUCTURAL MEMBER
% | mm | % | mm | S | P | | | |
5 | 0.6 | 5.8 | 0.7 | 11.4 | 11.3 | 3 | 12 | 2 | Web
""")
    assert found(survey) == [("Web / 2 / S", 11.4, 12, 3), ("Web / 2 / P", 11.3, 12, 3)]
