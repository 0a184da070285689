"""The learnt corrosion model: its sampler against plain importance sampling, and what it finds."""

import math

import numpy as np
import pytest
from scipy import stats

from validation._simulated_ships import KINDS, simulate
from wastage import AnalysisRequest, Evidence, parse_structure
from wastage.core.progress import silent
from wastage.corrosion.laws.tables import COATING_LIFE, SCALE
from wastage.corrosion.learning import model
from wastage.corrosion.learning.gauged import gauged_of
from wastage.corrosion.learning.likelihood import LearntLikelihood
from wastage.corrosion.learning.ridges import offset_rates, survey_of
from wastage.corrosion.learning.summary import learnt_corrosion
from wastage.corrosion.steel_posterior import field_of, posterior_of
from wastage.inference.convergence import mixing
from wastage.numerics.elementary import vector_exp, vector_log

LINEAR = {
    "model": "linear",
    "rate_mm_per_year": {"type": "lognormal", "mean": 0.09, "cov": 0.55},
    "coating_life_years": {"type": "lognormal", "mean": 7, "cov": 0.4},
    "margin_mm": {"type": "normal", "mean": 0.15, "std": 0.2},
}
SATURATING = {"model": "exponential", "long_term_loss_mm": 2, "transition_years": 10, "coating_life_years": 5}


def plates(count, law=LINEAR):
    limit = {"allowance_mm": 2}
    components = [
        {"id": f"C{n}", "thickness_mm": 12, "group": "steel", "limit": limit, "space": f"Tank {n % 2}"}
        for n in range(count)
    ]
    return learning(components, law)


def learning(components, law=LINEAR):
    document = {"kind": "plating", "name": "Ship", "corrosion": {"steel": law}, "components": components}
    return parse_structure(document | {"learn_corrosion": True})


def learnt(structure, evidence, rng):
    field = field_of(structure, Evidence.model_validate(evidence), AnalysisRequest())
    return posterior_of(field, AnalysisRequest(), rng, silent)


def survey(age_years, *thickness_mm, **options):
    readings = [{"location": f"C{n % 2}", "thickness_mm": mm} for n, mm in enumerate(thickness_mm)]
    return {"age_years": age_years, "readings": readings, **options}


def test_exp_and_log_agree_with_the_library():
    for x in np.linspace(-690, 690, 401).tolist():
        assert abs(vector_exp(x) / math.exp(x) - 1) < 1e-8
        assert abs(vector_log(math.exp(x)) - x) < 1e-8


@pytest.mark.parametrize("skew", [-0.6, 0.0, 0.3])
def test_the_skew_has_its_inverse_and_its_slope(skew):
    for normal in (-5.0, -0.3, 0.0, 2.0):
        deviation, stretch = model.skewed(normal, skew)
        back, slope = model.unskewed(deviation, skew)
        assert (back, slope * stretch) == pytest.approx((normal, 1.0), abs=1e-12)
        assert (model.skewed(normal + 1e-6, skew)[0] - deviation) / 1e-6 == pytest.approx(stretch, rel=1e-5)


FINDINGS = {
    "age_years": 6,
    "findings": [{"location": "C0", "detected": True}, {"location": "C1", "detected": False}],
    "detection": {"threshold_mm": 0.05, "scale_mm": 0.2},
}
CASES = {
    "unstated errors and repeats": (
        LINEAR,
        {"campaigns": [survey(10, 11.8, 12.1), survey(15, 11.2, 11.9, 11.4)]},
    ),
    "bias, heavy tails, findings, a curved law and a renewal": (
        SATURATING,
        {
            "campaigns": [
                FINDINGS,
                survey(12, 11.0, 11.7, error_std_mm=0.3, bias={"mean_mm": 0.1, "std_mm": 0.3}),
                survey(20, 11.9, 11.3, error_std_mm=0.3, error_model="student_t"),
            ],
            "renewals": [{"age_years": 12, "locations": ["C0"]}],
        },
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_the_chains_agree_with_weighted_draws_of_the_prior(case):
    """The weights use the plain likelihood of thicknesses, which shares no arithmetic with the sampler's."""
    law, evidence = CASES[case]
    rng = np.random.default_rng(1)
    posterior = learnt(plates(2, law), evidence, rng)
    prior = rng.standard_normal((150_000, posterior.field.measured))
    weights = np.exp(LearntLikelihood(posterior.field).log_density(prior))
    weights /= weights.sum()
    chains = np.empty((4, 2048, prior.shape[1]), np.float32)
    posterior._sample(chains, silent)
    for power in (1, 2):
        exact = weights @ prior**power
        exact_variance = weights**2 @ (prior**power - exact) ** 2
        ours_variance = (chains**power).var(axis=(0, 1)) / mixing(chains**power).ess
        errors = np.sqrt(exact_variance + ours_variance)
        assert errors.max() < 0.12 * power
        assert np.abs(((chains**power).mean(axis=(0, 1)) - exact) / errors).max() < 4.5


def test_without_readings_the_stated_values_are_the_centres():
    field = field_of(plates(1), Evidence(), AnalysisRequest())
    x = np.random.default_rng(1).standard_normal((20_000, field.dimension))
    medians = np.median(field.parameters(x)[:, 0], axis=0)
    stated = [0.09 / math.hypot(1, 0.55), 7 / math.hypot(1, 0.4)]
    assert medians[[SCALE, COATING_LIFE]] == pytest.approx(stated, rel=0.06)


def test_thickness_slopes_are_those_of_the_thickness():
    field = field_of(plates(4), Evidence(), AnalysisRequest())
    x = np.random.default_rng(1).standard_normal((6, field.dimension))
    x[:3, model.HOT_SHARE] = 3.0
    slopes = field.thickness_slopes(x, 25.0)
    for column, variables in enumerate(field.variables.T):
        way = 1e-3 * np.isin(np.arange(field.dimension), variables)
        above, below = (field.thickness_mm(field.parameters(x + sign * way), 25.0) for sign in (1, -1))
        assert np.abs(slopes[:, :, column]).max() > 0
        assert slopes[:, :, column] == pytest.approx((above - below) / 2e-3, rel=0.01, abs=1e-4)


@pytest.mark.parametrize("level", [model.SPACE_COATING, model.MEMBER_COATING])
def test_the_rates_that_follow_a_ridge_keep_the_loss_and_go_back(level):
    evidence = Evidence.model_validate({"campaigns": [survey(30, 9.0, 10.0)]})
    field = field_of(plates(2), evidence, AnalysisRequest())
    held = (field.hierarchy, survey_of(field.hierarchy, gauged_of(field), field.last_survey_years))
    start = np.zeros(field.dimension)
    moved = start.copy()
    moved[[model.COATING, model.MARGIN_MEAN]] = 0.5, 1.0
    there = moved.copy()
    offset_rates(*held, start, there, level, False)
    before, unaided, after = field.thickness_mm(field.parameters(np.array([start, moved, there])), 30.0)
    assert np.all(np.abs(after - before) < 0.5 * np.abs(unaided - before))
    back = there - moved + start
    offset_rates(*held, there, back, level, False)
    assert back == pytest.approx(start, abs=1e-12)


def test_worsened_draws_keep_the_prior_under_their_weights():
    field = field_of(plates(2), Evidence(), AnalysisRequest())
    x, weights = field.draw_worsened(np.empty((40_000, 0)), np.random.default_rng(1))
    far = x[:, model.RATE] > 3
    assert far.mean() > 10 * stats.norm.sf(3)
    assert np.mean(weights * far) == pytest.approx(stats.norm.sf(3), rel=0.2)


def test_a_reading_that_says_nothing_leaves_the_prior():
    rng = np.random.default_rng(1)
    before = learnt(plates(2), {}, rng)
    after = learnt(plates(2), {"campaigns": [survey(15, 11.5, error_std_mm=50)]}, rng)
    thickness = [
        each.field.thickness_mm(each.field.parameters(each.field.draw(each.sample(64), rng)), 15.0)[:, 1]
        for each in (before, after)
    ]
    assert stats.ks_2samp(*thickness).statistic < 0.07


@pytest.mark.long
def test_two_surveys_show_the_worst_tank_the_gauging_error_and_a_slowing_down():
    rng = np.random.default_rng(1)
    space, ages = np.arange(240) // 60, (12.0, 20.0)
    rate = np.array([0.1, 0.1, 0.5, 0.1])[space] * rng.gamma(8, 1 / 8, space.size)
    exposed = np.array(ages)[:, None] - rng.uniform(1, 4, space.size)
    gauged = 20 - rate * 8 * (exposed / 8) ** 0.4 + rng.normal(0, 0.1, exposed.shape)
    ship = simulate(KINDS["sound"], ages, rng, space.size)
    ship.original_mm[:] = 20
    ship.gauged_mm.update(zip(ages, gauged.round(2), strict=True))
    found = learnt_corrosion(learnt(learning(ship.components()), ship.evidence(), rng), rng)
    worst = found.spaces[0]
    assert worst.name == "No.3 tank"
    assert worst.times_median.median == pytest.approx(5, rel=0.25)
    assert found.gauging_error_mm.median == pytest.approx(0.1, rel=0.25)
    assert any(sentence.startswith("No.3 tank is losing 0.1") for sentence in found.summary)
    assert any("has been slowing down" in sentence for sentence in found.summary)


@pytest.mark.long
def test_one_survey_leaves_the_growth_in_doubt_and_a_wild_reading_does_no_harm():
    rng = np.random.default_rng(1)
    ship = simulate(KINDS["sound"], (15.0,), rng, 180)
    plain = learnt_corrosion(learnt(learning(ship.components()), ship.evidence(), rng), rng)
    ship.gauged_mm[15.0][:3] += 8
    wild = learnt_corrosion(learnt(learning(ship.components()), ship.evidence(), rng), rng)
    assert plain.growth.p95 - plain.growth.p05 == pytest.approx(3.29 * model.PRIOR_STD[model.GROWTH], rel=0.2)
    assert wild.margin_std_mm.median < 1.5 * plain.margin_std_mm.median
    assert wild.gauging_error_mm.median < 1.5 * plain.gauging_error_mm.median
