import numpy as np
import pytest

from tests.readers.files import as_xlsx, codes, read
from tests.readers.plates import campaign, plating, renewal, review
from tests.readers.test_forms import HEADER, REPORT, form, report_sheets
from wastage import Campaign, Evidence, InputError, analyse, parse_structure
from wastage.core.inputs import parse
from wastage.core.spelling import NameFinder
from wastage.from_report import report_assumptions, structure_from_report
from wastage.intake import review_campaign, review_evidence


def gauged(thickness_by_location, **fields):
    readings = [{"location": name, "thickness_mm": value} for name, value in thickness_by_location.items()]
    return parse(Campaign, {"age_years": 20, "error_std_mm": 0.3, "readings": readings, **fields})


def test_pointers_lead_into_the_campaign_and_all_faults_come_at_once():
    readings = [
        {"location": "Z", "thickness_mm": 9},
        {"location": "A", "thickness_mm": 9, "allowance_mm": 20},
    ]
    with pytest.raises(InputError) as caught:
        review_campaign(plating(12), parse(Campaign, {"date": "1980-01-01", "readings": readings}))
    pointers = {problem.pointer for problem in caught.value.problems}
    assert pointers == {"/date", "/readings/0/location", "/readings/1/allowance_mm"}


@pytest.mark.parametrize("learns", [False, True])
def test_an_assumed_error_says_whether_the_forecast_will_use_it(learns):
    structure = plating(12).model_copy(update={"learn_corrosion": learns})
    (warning,) = review_campaign(structure, gauged({"A": 11}, error_std_mm=None)).warnings
    assert warning.code == "error_assumed" and ("the forecast learns" in warning.message) == learns


def test_many_faults_are_capped_and_counted():
    with pytest.raises(InputError, match="and 150 more") as caught:
        review_campaign(plating(12), gauged({f"X{n}": 9 for n in range(250)}))
    assert len(set(caught.value.problems)) == 100


def test_suggestions_among_many_names():
    finder = NameFinder([f"No.{n} {tank}" for n in range(25_000) for tank in ("TST", "DBT", "WBT", "COT")])
    assert finder.nearest("NO.1 T.S.T") == ["No.1 TST"]
    assert finder.nearest("No 0731 wbt") == ["No.731 WBT"]
    assert finder.nearest("No.1234 DBY")[0] == "No.1234 DBT"
    assert finder.nearest("Nr.1234 COT")[0] == "No.1234 COT"
    assert finder.nearest("rudder") == []


def test_a_reading_on_the_day_of_a_renewal_is_of_the_old_steel():
    earlier = Evidence(renewals=[renewal(2012, 4.0)])
    (location,) = review_campaign(plating(6.0), campaign({2012: [4.2]}), earlier).locations
    assert (location.original_mm, location.loss_mm, location.verdict) == (6.0, 1.8, "renew")


def test_the_short_term_rate_reaches_back_past_a_recent_visit_and_ignores_later_ones():
    earlier = [read("Point,2015-01-01,2019-12-20,2024-01-01\nA,11,10.6,9").campaign()]
    (location,) = review_campaign(
        plating(12), campaign({2020: [10.5]}), Evidence(campaigns=earlier)
    ).locations
    assert location.short_term_rate_mm_per_year == pytest.approx(0.1, abs=1e-3)


def test_the_stricter_of_two_limits_holds_and_differences_are_said():
    found = review_campaign(plating(12), campaign({2020: [10.2]}, allowance_mm=1.5, original_mm=12.5))
    assert (found.verdicts[0].verdict, found.verdicts[0].limit_mm) == ("renew", 10.5)
    assert codes(found) == {"limit_differs", "original_differs"}


def test_long_lists_keep_the_worst_and_the_counts_stay_whole():
    thicknesses = {f"P{n}": 8.0 if n % 100 == 99 else 11.0 for n in range(300)}
    found = review_campaign(plating(12, ids=thicknesses), gauged(thicknesses), max_listed=3)
    assert [each.reading for each in found.verdicts] == [99, 199, 299]
    assert [each.location for each in found.locations] == ["P99", "P199", "P299"]
    assert (found.verdict_counts.acceptable, found.location_count) == (297, 300)


def test_steady_loss_with_honest_errors_rarely_raises_a_warning():
    rng, names = np.random.default_rng(1), [f"P{n}" for n in range(1000)]
    rates = rng.uniform(0.05, 0.15, len(names))
    campaigns = [
        gauged(
            dict(zip(names, (16 - rates * age + rng.normal(0, 0.3, 1000)).tolist(), strict=True)),
            age_years=age,
        )
        for age in (10, 15, 20)
    ]
    notices = review_evidence(plating(16, ids=names), Evidence(campaigns=campaigns))
    assert not any(" more." in notice.message for notice in notices)


def test_warnings_for_all_the_evidence_are_few_however_bad_it_is():
    names = [f"P{n}" for n in range(500)]
    campaigns = [gauged(dict.fromkeys(names, mm), age_years=age) for age, mm in ((5, 3), (10, 15), (15, 0.4))]
    notices = review_evidence(plating(12, ids=names), Evidence(campaigns=campaigns))
    assert len(notices) == len({notice.code for notice in notices}) == 7
    assert all("495 more" in notice.message for notice in notices)
    assert review(plating(12), {2020: [11]}).warnings == []


@pytest.mark.parametrize(("share", "passes"), [(0.95, True), (0.9, True), (0.89, False)])
def test_uniform_loss_scales_the_section_modulus(tanker_document, share, passes):
    tanker = parse_structure(tanker_document)
    found = review_campaign(
        tanker, gauged({part.location: share * part.thickness_mm for part in tanker.parts})
    )
    (check,) = found.section_modulus
    # Thinner plates move the stiffeners' centroids by a fraction of a millimetre.
    assert (check.deck.ratio, check.bottom.ratio) == pytest.approx((share, share), abs=1e-4)
    assert check.deck.design_m3 == pytest.approx(1071.9 / (31.1 - 13.398), rel=1e-3)
    assert (check.passes, "section_modulus_below_limit" in codes(found)) == (passes, not passes)
    assert ("flange_area_below_limit" in codes(found)) == (not passes)


def test_a_few_readings_give_no_verdict_on_the_modulus(tanker_document):
    tanker = parse_structure(tanker_document)
    (sound,) = review_campaign(tanker, gauged({"DK-P05/plate": 15.8})).section_modulus
    (wasted,) = review_campaign(tanker, gauged({"DK-P05/plate": 11.0})).section_modulus
    assert (sound.passes, sound.parts_gauged, sound.parts_inferred) == (None, 1, 61)
    assert (wasted.passes, wasted.deck.passes, wasted.bottom.passes) == (None, False, True)
    (notice,) = review_evidence(tanker, Evidence(campaigns=[gauged({"DK-P05/plate": 11.0})]))
    assert notice.code == "section_modulus_in_doubt" and "1 gauged parts of 1,200" in notice.message


def test_a_report_alone_makes_a_structure_that_the_next_report_matches():
    first = read(REPORT.read_bytes(), date="2020-01-01")
    structure = structure_from_report(first, "Example", "2000-01-01")
    assert len(structure.components) == 66 and structure.learn_corrosion
    last = structure.components[-1]
    assert (last.space, last.member, last.frame) == ("NO.2 WING BALLAST TANK", "Stiffener", "66")
    assert [notice.code for notice in report_assumptions(first)] == ["default_corrosion_model"]

    sheets = report_sheets()
    for each in first.readings:
        sheets[each.sheet][each.row - 1][each.column - 1] = each.thickness_mm - 0.5
    for rows in sheets.values():
        rows[2][7] = "UT-8"
        rows.insert(0, ["Gauged afloat in May"])
    del sheets["TM4"][8]
    renamed = {f"Page {number}": sheets[name] for number, name in enumerate(reversed(sheets))}
    second = read(as_xlsx(renamed), date="2025-01-01")
    found = review_campaign(structure, second.campaign(), Evidence(campaigns=[first.campaign()]))
    assert found.location_count == 64
    assert all(each.short_term_rate_mm_per_year == pytest.approx(0.1, abs=1e-3) for each in found.locations)


def test_the_forecast_from_a_report_agrees_with_its_verdicts():
    survey = read(REPORT.read_bytes(), date="2020-01-01")
    structure = structure_from_report(survey, "Example", "2000-01-01")
    result = analyse(
        structure,
        Evidence(campaigns=[survey.campaign()]),
        {"ages_years": [20, 30], "seed": 1, "learn_corrosion": False},
    )
    now, later = (66 * point.pf for point in result.posterior.curve)
    assert now == pytest.approx(review_campaign(structure, survey.campaign()).verdict_counts.renew, abs=2)
    assert later > now


def test_what_a_report_lacks_is_refused_or_said():
    with pytest.raises(InputError, match=r"row 3.*no original thickness"):
        structure_from_report(form(HEADER + "Web|1|||11.1"), "X", None)
    with pytest.raises(InputError, match=r"row 3.*14 mm here and 12 mm in row 2"):
        structure_from_report(read("Point,Original,Gauged\nA,12,11\nA,14,13"), "X", None)
    files = [form(HEADER + "Web|1|12||11.1"), form(HEADER + "Web|2|12|3|11.1")]
    limits = [each.limit.minimum_for(12) for each in structure_from_report(files, "X", None).components]
    assert limits == pytest.approx([9.6, 9])
    assert "allowance_assumed" in {notice.code for notice in report_assumptions(files)}
