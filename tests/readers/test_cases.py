"""Cases from people who gauge steel for a living, one test each."""

import datetime as dt
import math

import pytest

from tests.readers.files import codes, read
from tests.readers.plates import campaign, plating, renewal, review
from wastage import Evidence, InputError, analyse
from wastage.intake import review_campaign

REQUEST = {"ages_years": [20, 30, 40, 60], "seed": 1}


def test_exactly_three_quarters_of_the_allowance_is_acceptable():
    found = review(plating(12.0, allowance_mm=2.4), {2020: [10.2, 10.19, 9.6, 9.59]})
    assert [each.verdict for each in found.verdicts] == ["acceptable", "substantial", "substantial", "renew"]


def test_verdicts_by_renewal_thickness():
    found = review(plating(19.0, renewal_thickness_mm=15.0), {2020: [14.9, 15.0, 15.4, 15.5]})
    assert [each.verdict for each in found.verdicts] == ["renew", "substantial", "substantial", "acceptable"]
    assert dict(found.verdict_counts) == {"acceptable": 1, "substantial": 2, "renew": 1, "without_limit": 0}


def test_a_missing_early_or_future_date_is_an_error_naming_the_row():
    future = dt.datetime.now(dt.UTC).date() + dt.timedelta(days=3)
    survey = read(f"Point,Date,Gauged\nA,2020-01-01,11\nA,,11\nA,1989-12-31,11\nA,{future},11")
    with pytest.raises(InputError) as caught:
        review_campaign(plating(12), survey.campaign())
    messages = {problem.row: problem.message for problem in caught.value.problems}
    assert messages.keys() == {3, 4, 5}
    assert "no date" in messages[3] and "before the structure was built" in messages[4]
    assert "in the future" in messages[5]


@pytest.mark.long
def test_the_same_campaign_posted_twice_counts_once():
    structure, survey = plating(12), campaign({2010: [11.1, 11.1, 10.9]})
    found = review_campaign(structure, survey, Evidence(campaigns=[survey]))
    assert (found.duplicate_count, found.locations[0].reading_count) == (3, 3)
    assert "duplicates_counted_once" in codes(found)
    once, twice = (analyse(structure, Evidence(campaigns=[survey] * count), REQUEST) for count in (1, 2))
    assert twice.posterior == once.posterior
    assert "duplicates_counted_once" in codes(twice) - codes(once)


def test_five_rows_with_one_label_are_five_readings():
    survey = read("Point,Gauged\n" + "A,11.1\n" * 5, date="2020-01-01")
    found = review_campaign(plating(12), survey.campaign())
    assert (found.reading_count, found.duplicate_count, found.locations[0].reading_count) == (5, 0, 5)
    form = read("Member,Item,Original,Gauged P,Gauged S\n" + "Web,#1,12,11.1,\n" * 5)
    assert form.reading_count == 5


def test_a_near_name_is_listed_with_the_suggestion_and_never_guessed():
    structure = plating(12, ids=["No.1 TST", "No.2 TST", "No.1 DBT"])
    survey = read("Point,Gauged\nNO.1 T.S.T,11\n no.2 tst ,11", date="2020-01-01")
    with pytest.raises(InputError) as caught:
        review_campaign(structure, survey.campaign())
    assert [str(problem) for problem in caught.value.problems] == [
        "row 2, column 2: the structure has no location 'NO.1 T.S.T'; did you mean 'No.1 TST'?"
    ]


def test_readings_above_the_original_are_kept_with_a_warning_and_no_negative_rate():
    found = review(plating(6.0), {2010: [6.8, 7.0, 7.2]})
    assert (found.reading_count, codes(found)) == (3, {"above_original"})
    assert "baseline or the gauge is suspect" in found.warnings[0].message
    assert found.locations[0].long_term_rate_mm_per_year == 0
    rising = review(plating(6.0), {2005: [6.8], 2010: [7.0], 2015: [7.2]})
    assert "above_original" in codes(rising) and rising.locations[0].short_term_rate_mm_per_year == 0


def test_a_sudden_loss_shows_in_the_short_term_rate_and_the_model_is_said_not_to_fit():
    earlier = Evidence(campaigns=[campaign({1996: [4.0]}), campaign({2011: [3.5]})])
    found = review_campaign(plating(4.0), campaign({2013: [1.5]}), earlier)
    assert found.locations[0].short_term_rate_mm_per_year == pytest.approx(1.0, abs=0.001)
    assert found.locations[0].long_term_rate_mm_per_year == pytest.approx(2.5 / 23, abs=0.001)
    assert "model_does_not_fit" in codes(found)


def test_loss_after_a_renewal_is_of_the_new_steel():
    earlier = Evidence(campaigns=[campaign({2010: [5.2]})], renewals=[renewal(2012, 4.0)])
    found = review_campaign(plating(6.0), campaign({2022: [3.8]}), earlier)
    (location,) = found.locations
    assert (location.loss_mm, location.verdict, found.warnings) == (0.2, "acceptable", [])
    assert location.long_term_rate_mm_per_year == pytest.approx(0.02, abs=1e-4)
    assert location.short_term_rate_mm_per_year is None


def test_steel_that_grew_is_a_possible_unrecorded_renewal():
    survey, before = campaign({2011: [7.9]}), [campaign({2006: [6.8]})]
    assert codes(review_campaign(plating(9), survey, Evidence(campaigns=before))) == {
        "possible_unrecorded_renewal"
    }
    assert not codes(
        review_campaign(plating(9), survey, Evidence(campaigns=before, renewals=[renewal(2007)]))
    )


def test_an_outlier_is_flagged_and_is_still_the_minimum():
    found = review(plating(8), {2020: [6.5, 6.8, 6.2, 1.5, 6.6]})
    (notice,) = found.warnings
    assert (
        notice.code == "regauge" and "reads 1.5 mm" in notice.message and notice.message.count("reads") == 1
    )
    assert (found.locations[0].minimum_mm, found.locations[0].verdict) == (1.5, "renew")


def test_inches_are_converted_and_inches_declared_as_mm_get_a_warning():
    (reading,) = read("Point,Original (in),Gauged (in)\nA,3/16,0.100").readings
    assert (reading.original_mm, reading.thickness_mm) == (4.7625, 2.54)
    survey = read("Point,Gauged\nA,0.100", unit="mm", date="2020-01-01")
    assert "unit_suspect" in codes(survey) & codes(review_campaign(plating(4.7625), survey.campaign()))


def test_ten_days_give_no_short_term_rate():
    survey = read("Point,2020-01-01,2020-01-11\nA,10.0,9.8").campaign()
    (location,) = review_campaign(plating(12), survey).locations
    assert location.short_term_rate_mm_per_year is None
    assert location.long_term_rate_mm_per_year == pytest.approx(2.2 / 30, abs=0.001)


def test_no_loss_between_surveys_gives_finite_results_and_pf_still_rises():
    structure, survey = plating(12, allowance_mm=1.0), campaign({2015: [11.8], 2020: [11.8]})
    assert review_campaign(structure, survey).locations[0].short_term_rate_mm_per_year == 0
    result = analyse(structure, Evidence(campaigns=[survey]), {"ages_years": [30, 35, 40, 60], "seed": 1})
    pf = [point.pf for point in result.posterior.curve]
    assert all(map(math.isfinite, pf)) and pf == sorted(set(pf))


def test_an_allowance_and_a_renewal_thickness_that_disagree_are_refused_naming_both():
    both = "allowance_mm 2.4 .* and renewal_thickness_mm 10.5 .* disagree"
    with pytest.raises(InputError, match=both):
        plating(12, allowance_mm=2.4, renewal_thickness_mm=10.5)
    with pytest.raises(InputError, match=f"row 2.*{both}"):
        read("Point,Original,Allowance,Renewal thickness,Gauged\nA,12,2.4,10.5,11")
    survey = read("Point,Allowance,Renewal thickness,Gauged\nA,2.4,10.5,11", date="2020-01-01")
    with pytest.raises(InputError, match=f"row 2.*{both}"):
        review_campaign(plating(12), survey.campaign())
