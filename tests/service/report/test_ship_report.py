"""A ship's report, its docking plan's, and the renewal list."""

import datetime as dt
import html
import io
import re
import zipfile
from functools import cache

import numpy as np
import openpyxl
import pytest
from scipy import stats

from service.renewal_list import renewal_workbook
from service.report import render_plan, render_report
from service.report.answer import answer_of
from service.report.kinds.capacity import capacity_density
from tests.kinds.ship.ships import box_ship, steel, tank
from wastage import analyse, parse_structure, plan
from wastage.results.hull import CapacityDistribution

# Without scatter, the fore peak uses its 2.4 mm by age 12 and the aft peak by age 24.
LAWS = {"fast": {"rate_mm_per_year": 0.2}, "slow": {"rate_mm_per_year": 0.1}}
TANKS = tank("Fore peak", 3, "fast") + tank("Aft <b>peak", 2, "slow", "Stringer")
AT_AGE_21 = dt.date(2020, 12, 31)
FORMULAS = [
    "=1+1",
    "+1",
    "-1",
    "@SUM(A1)",
    "{=A1}",
    "http://127.0.0.1/",
    "<r><t>x</t></r>",
    "<r><f></r>",
    "007",
]


@cache
def barge(kind="ship", ages=tuple(range(31))):
    structure = parse_structure(steel(TANKS, kind, **LAWS))
    return structure, analyse(structure, None, {"seed": 1, "ages_years": list(ages)})


@cache
def docking():
    components = [{**each, "id": name} for each, name in zip(tank("=A1", 9, "fast"), FORMULAS, strict=True)]
    structure = parse_structure(steel(components + TANKS[3:], **LAWS) | {"name": "=NAME()"})
    request = {"type": "docking", "dates": ["2020-01-01"], "sizes": [{"area_m2": 2}], "seed": 1}
    return structure, plan(structure, None, request | {"prices": {"per_tonne": 1000, "currency": "=B2"}})


def test_a_ship_opens_with_the_owners_three_questions():
    hull, now, next_docking, _ = answer_of(*barge(), AT_AGE_21).questions
    assert (hull.title, hull.headline) == ("Is the hull safe?", "Not assessed")
    assert (now.headline, next_docking.headline) == ("3 (3 to 3) items", "5 (5 to 5) items")
    assert "Expect 100% in Fore peak." in now.sentences
    assert "special survey of age 25 (2025)" in next_docking.sentences[0]


def test_ages_that_were_not_analysed_are_not_passed_off_as_todays():
    _, now, next_docking, _ = answer_of(*barge(ages=(5, 10)), AT_AGE_21).questions
    assert now.headline == next_docking.headline == "Not analysed"


def test_counts_of_a_run_that_has_not_converged_say_so():
    structure, result = barge()
    unsettled = result.model_copy(update={"status": "precision_not_met"})
    _, now, next_docking, _ = answer_of(structure, unsettled, AT_AGE_21).questions
    assert "provisional" in now.sentences[-1] and "provisional" in next_docking.sentences[-1]


def test_plating_leads_with_counts():
    headline = answer_of(*barge("plating"), AT_AGE_21).verdict.headline
    assert headline == (
        "Of 5 components, expect 3 (3 to 3) past their limit by age 21 (2021), "
        "and 5 (5 to 5) by age 25 (2025)."
    )


def test_the_map_grades_each_member_in_its_own_space_at_the_coming_survey():
    report = render_report(*barge(), on=dt.date(2012, 1, 1))
    rows = dict(re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', report))
    spaces = re.findall(r'<th scope="col"><span>(.*?)</span>', report)
    grades = {
        (member, html.unescape(space)): re.findall(r'"grade(\d)"', cell)
        for member in ("Web frame", "Stringer")
        for space, cell in zip(spaces, re.findall("<td>(.*?)</td>", rows[member]), strict=True)
    }
    # New, and then at age 15, when 125% and 62.5% of the allowance are gone.
    assert {place: found for place, found in grades.items() if found} == {
        ("Web frame", "Fore peak"): ["1", "4"],
        ("Stringer", "Aft <b>peak"): ["1", "2"],
    }
    assert "<b>peak" not in report


@pytest.mark.long
def test_a_ship_with_a_section_has_the_steels_chapters_and_then_the_hulls():
    document = box_ship(tank("Deck tank", 4)) | {"learn_corrosion": True}
    limits = {part.location: {"allowance_mm": 2} for part in parse_structure(document).hull.parts[:3]}
    structure = parse_structure(document | {"section_limits": limits})
    readings = [{"location": each.id, "thickness_mm": 10.5} for each in structure.components]
    evidence = {"campaigns": [{"date": "2015-01-01", "readings": readings}]}
    result = analyse(
        structure, evidence, {"seed": 1, "ages_years": [15, 20], "target_beta": 2, "target_cov": 0.3}
    )
    report = html.unescape(render_report(structure, result, on=dt.date(2015, 1, 1)))
    chapters = [
        "Is the hull safe?",
        "What is due now?",
        "How much at the next docking?",
        "by space and member",
    ]
    chapters += ["against the forecast", "have taught", "hull girder's reliability", ">Capacity<"]
    places = [report.index(words) for words in chapters]
    assert places == sorted(places) and "Hazard" not in report
    assert re.search(r"section_limits\W[^0-9]*3, as listed", report) and "section_limits /" not in report


def test_a_noisy_histogram_is_drawn_close_to_the_density_behind_it():
    truth, edges = stats.norm(15_000, 1000), np.linspace(11_000, 19_000, 41)
    jagged = np.diff(truth.cdf(edges)) * np.tile([1.4, 0.6], 20)
    histogram = CapacityDistribution(
        age_years=0, mode="sagging", edges_mnm=list(edges), probabilities=list(jagged)
    )
    line = capacity_density("", "", histogram)
    assert np.abs(line.ys - 1000 * truth.pdf(line.xs)).max() < 0.01 * 1000 * truth.pdf(15_000)


def test_the_plans_report_opens_with_the_scope():
    # Nine plates of 2 m² and 12 mm, at 8 t/m³.
    assert "9 (9 to 9) items, 1.7 (1.7 to 1.7) t, 1,728 (1,728 to 1,728) =B2." in render_plan(*docking())


def test_the_renewal_list_has_a_row_an_item_and_users_text_stays_text():
    content = renewal_workbook(*docking())
    due, soon, summary = openpyxl.load_workbook(io.BytesIO(content))
    headings, *rows = due.values
    rows = [dict(zip(headings, row, strict=True)) for row in rows]
    assert sorted(row["Item"] for row in rows) == sorted(FORMULAS)
    figures = ("Space", "Original, mm", "Limit, mm", "Forecast, mm", "Chance", "Tonnes", "Cost, =B2")
    assert {tuple(row[name] for name in figures) for row in rows} == {("=A1", 12, 9.6, 8, 1, 0.192, 192)}
    assert [cell.value for cell in soon["A"][1:]] == ["Aft <b>peak"] * 2
    assert summary["A1"].value == "=NAME()"
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert not any(re.search(rb"<f[ >]|<hyperlink", archive.read(name)) for name in archive.namelist())


def test_a_stale_list_opens_on_the_warning():
    book = openpyxl.load_workbook(io.BytesIO(renewal_workbook(*docking(), stale=True)))
    assert book.active["A2"].value.startswith("Stale")
