from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wastage
from tests.kinds.ship import ships
from tests.tolerances import close_to
from wastage.analysis import with_steel_posterior
from wastage.core.progress import silent
from wastage.kinds.base import Task
from wastage.kinds.hull.estimation.estimator import ShiftedSampling
from wastage.kinds.hull.estimation.girder import Girder
from wastage.kinds.hull.estimation.shifts import find_shifts
from wastage.matching import match_evidence
from wastage.ship_report import ship_from_report

RATE = stats.lognorm(np.sqrt(np.log(1.16)), scale=0.15 / np.sqrt(1.16))


def made(*rows, section=None, **options):
    survey = ships.report(*rows)
    ship, notices = ship_from_report(survey, "Barge", "2000-01-01", section or ships.box(), **options)
    return ship, {"campaigns": [survey.campaign()]}, {each.code: each.message for each in notices}


def test_rows_on_the_section_are_its_parts_and_the_rest_are_components():
    ship, _, notices = made(*ships.box_rows(), *ships.frame_rows("DECK TANK", 3, 1.0))
    assert (len(ship.section_limits), len(ship.components), len(ship.plating.components)) == (12, 3, 15)
    assert ship.learn_corrosion and ship.pf_meaning == "annual"
    assert {(part.space, part.member) for part in ship.parts} == {
        ("Bottom tank", "Bottom Plate"),
        ("Bottom tank", "Bottom Longi"),
        ("Deck tank", "Deck Plate"),
        ("Deck tank", "Deck Longi"),
        ("Deck tank", "Web frame"),
    }
    assert list(notices) == ["default_corrosion_model"]
    stored = wastage.parse_structure(ship.model_dump(mode="json", exclude_none=True))
    assert stored.parts == ship.parts


def test_rows_and_spaces_that_miss_the_section_are_named():
    stray = ["Fr. 10 / Side Plate / C,,,16,4,15", "Fr. 30 / Deck Plate / A,,,16,4,15"]
    _, _, notices = made(*ships.box_rows(), *stray, *ships.frame_rows("Dk tank", 1, 1.0))
    assert "Side Plate (1)" in notices["rows_beside_section"]
    assert notices["section_gauged_elsewhere"].endswith(": 30.")
    assert "'Dk tank' (the panels' 'Deck tank'?)" in notices["spaces_not_on_section"]
    assert "section_not_gauged" in made(*ships.frame_rows("Peak", 1, 1.0))[2]


def test_a_section_needs_no_corrosion_model():
    section = ships.box()
    del section["corrosion"], section["panels"][0]["plate"]["group"]
    assert set(made(*ships.box_rows(), section=section)[0].corrosion) == {"steel", "bottom", "deck"}


def test_two_build_dates_are_refused():
    with pytest.raises(wastage.InputError, match="/section/built: the section has 2001-01-01"):
        made(*ships.box_rows(), section=ships.box(built="2001-01-01"))


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"section": None}, "/components"),
        ({"section_limits": {"10/DEK-01/web": {"allowance_mm": 2}}}, "/section_limits/10~1DEK-01~1web"),
        ({"section_limits": {"10/DECK-01/web": {"allowance_mm": 20}}}, "/section_limits/10~1DECK-01~1web"),
        ({"section_aliases": {"Dk Plate / A": "Deck Plate / Z"}}, "/section_aliases/Dk Plate ~1 A"),
        (
            {"corrosion": {"deck": {"model": "linear", "rate_mm_per_year": 0.1}}},
            "/section/panels/0/plate/group",
        ),
        ({"components": [ships.tank("Peak", 1)[0] | {"average_of": 2}]}, "/components/0/average_of"),
        ({"components": [ships.tank("Peak", 1)[0] | {"id": "10/DECK-01/web"}]}, "/section/panels/1/web"),
        ({"grading": {"bands_percent": [50, 40]}}, "/grading/bands_percent"),
    ],
)
def test_a_bad_ship_names_its_place(change, place):
    with pytest.raises(wastage.InputError) as raised:
        wastage.parse_structure(ships.box_ship() | change)
    assert raised.value.problems[0].pointer == place


def test_a_ship_has_the_curve_of_its_hull_and_the_forecast_of_its_plating():
    request = {"ages_years": [25], "seed": 1, "target_cov": 0.02}
    ship = ships.box_ship(ships.tank("Peak", 2)) | {
        "section_limits": {"10/DECK-02/web": {"allowance_mm": 3.5}}
    }
    result = wastage.analyse(ship, None, request)
    hull = wastage.analyse(ships.box(dependence={"model": "independent"}), None, request)
    assert result.prior.curve[0].pf == close_to(hull.prior.curve[0].pf, 0.08)
    expected = {"10/DECK-02/web": RATE.sf(3.5 / 20)} | dict.fromkeys(
        ["Peak / Web frame 1", "Peak / Web frame 2"], RATE.sf(2.4 / 25)
    )
    assert {each.location: each.pf[0] for each in result.prior.components} == close_to(expected, 0.05)
    assert result.prior.renewal_forecast[0].expected_past_limit == close_to(sum(expected.values()), 0.05)
    assert len(result.prior.parts) == 18


def test_without_a_section_the_curve_is_that_of_plating():
    result = wastage.analyse(ships.steel(ships.tank("Peak", 3)), None, {"ages_years": [20], "seed": 1})
    assert result.pf_meaning == "cumulative"
    assert result.prior.curve[0].pf == close_to(RATE.sf(2.4 / 15), 0.03)


def test_the_chance_of_each_grade_is_that_of_the_rate():
    """All plates share one rate, so the 90th percentile of a tank's loss is rate × age."""
    structure = ships.steel(
        ships.tank("Peak", 5), dependence="by_group", steel={"rate_mm_per_year": ships.RATE}
    )
    condition = wastage.analyse(structure, None, {"ages_years": [10], "seed": 1}).prior.condition
    (space,) = condition.spaces
    for grades, age in ((space.next_survey, 5), (*space.later_surveys, 10)):
        expected = np.diff(RATE.cdf(np.array([0, 0.33, 0.67, 1, np.inf]) * 2.4 / age))
        assert grades.age_years == age
        assert np.abs(grades.probabilities - expected).max() < 3.5 * min(grades.error, 0.02)
    assert space.forecast[-1].median == close_to(RATE.median() * 10 / 2.4, 0.1)


@pytest.mark.long
def test_spaces_are_graded_by_their_readings_and_the_given_bands():
    rows = [*ships.frame_rows("Sound", 4, 0.6), *ships.frame_rows("Peak", 4, 1.8)]
    structure = ships.steel([*ships.tank("Sound", 4), *ships.tank("Peak", 4)])
    evidence = {"campaigns": [ships.report(*rows).campaign().model_copy(update={"error_std_mm": 0.02})]}

    def condition(**grading):
        request = {"ages_years": [20], "seed": 1}
        return wastage.analyse(structure | {"grading": grading}, evidence, request).posterior.condition

    found = condition()
    assert [(each.space, each.grade, each.members[0].grade) for each in found.spaces] == [
        ("Peak", 3, 3),
        ("Sound", 1, 1),
    ]
    peak = found.spaces[0]
    assert peak.graded_share.median == close_to(0.75, 0.02) and peak.gauged[0].median == 0.75
    at = found.shares.index(0.75)
    assert peak.gauged_cumulative[at - 1 : at + 1] == [0, 1]
    assert peak.cumulative[at - 1] < 0.01 and peak.cumulative[at + 1] > 0.99
    # 1.8 mm in ten years is 2.7 mm in fifteen.
    assert peak.next_survey.probabilities == [0, 0, 0, 1]
    assert [each.grade for each in condition(bands_percent=[20, 80]).spaces] == [2, 2]


@pytest.mark.long
def test_a_bad_tanks_web_frames_count_for_the_hull_girder():
    """The section is not gauged. The same readings hurt it only if they are of the deck's own tank."""

    request = {"ages_years": [20], "seed": 1, "target_cov": 0.3}

    def beta(bad, good):
        ship, evidence, _ = made(*ships.frame_rows(bad, 40, 2.2), *ships.frame_rows(good, 40, 0.2))
        return wastage.analyse(ship, evidence, request).posterior.curve[0].beta

    assert beta("Deck tank", "Peak") < beta("Peak", "Deck tank") - 0.5


@pytest.mark.long
def test_shifting_a_learnt_models_growth_leaves_pf_as_plain_draws_give_it():
    ship, evidence, _ = made(*ships.box_rows(deck_loss_mm=1.5))
    evidence, _ = match_evidence(ship, wastage.Evidence(**evidence))
    rng, request = np.random.default_rng(1), wastage.AnalysisRequest(learn_corrosion=True)
    task = with_steel_posterior(ship, Task(evidence, request, [30.0], rng, silent))
    girder = Girder(ship.hull, task.posterior.field)
    capacity = girder.capacities_mnm(np.vstack(list(girder.draw(task.posterior, 512, rng))), np.array([30.0]))
    plain = girder.demand.failure_probabilities(capacity).ravel()
    # This case needs one shift. Another, twice as long, makes the weights those of a mixture of growths.
    found = find_shifts(girder, task.posterior, [30.0], rng)
    distances = np.vstack([found.distances, 2 * found.distances[1]])
    shifts = replace(found, distances=distances, shares=np.append(0.8 * found.shares, 0.2))
    sampling = ShiftedSampling(girder, task.posterior, [30.0], rng, shifts=shifts)
    assert sampling.samples._source._moved.size > 1
    (shifted,) = sampling.run(task.precision, silent, every_year=False)[0].modes
    assert shifted.pf == close_to(plain.mean(), 3 * np.hypot(shifted.cov, plain.std() / plain.mean() / 128))


@pytest.mark.long
@pytest.mark.parametrize(
    "request_",
    [{"type": "intervals", "ages_years": [20, 25]}, {"type": "gauging", "age_years": 20, "budget": 19}],
)
def test_a_ships_other_plans_are_its_hulls(request_):
    ship, evidence, _ = made(*ships.box_rows(), *ships.frame_rows("Deck tank", 3, 1.0))
    plan = wastage.plan(ship, evidence, request_ | {"seed": 1, "learn_corrosion": False})
    if plan.gauging:
        assert "DECK" in plan.gauging.readings[0].location
        # The section has 16 parts, so the rest of the budget goes to the components.
        assert sum("Web frame" in each.location for each in plan.gauging.readings) == 3
    else:
        request = {"ages_years": [25], "seed": 1, "learn_corrosion": False}
        analysed = wastage.analyse(ship, evidence, request).posterior.curve[0]
        assert plan.without_inspections[-1].pf == close_to(analysed.pf, 0.3)
