import json

import numpy as np
import pytest

from tests.kinds.concrete import reference
from tests.kinds.concrete.reference import EXAMPLE, make_slab, slab_document, survey
from tests.tolerances import MAX_RELATIVE_TOLERANCE, close_to
from wastage import InputError, analyse
from wastage.core.deadline import TooSlowError, time_allowed
from wastage.kinds.concrete.estimation import chains

TWO_CELLS = {"length_m": 2, "width_m": 1, "cell_m": 1}
MIXED = [
    {"x_m": 1.0, "y_m": 0.1, "chloride_kg_per_m3": 1.9, "depth_mm": 30, "age_years": 20, "error_std": 0.3},
    {"x_m": 0.3, "y_m": 0.2, "cracked": True, "age_years": 55},
    {"x_m": 0.3, "y_m": 0.2, "cracked": False, "age_years": 40},
    {"x_m": 1.5, "y_m": 0.5, "cracked": False, "age_years": 45},
    {"x_m": 1.0, "y_m": 0.9, "cover_mm": 46, "error_std": 3},
]


def run(slab, observations, ages, **request):
    return analyse(slab, survey(*observations), {"seed": 1, "ages_years": ages} | request)


def codes(result):
    return {notice.code for notice in result.warnings}


def assert_agrees(result, maps, errors):
    for point, drawn, expected, error in zip(
        result.posterior.curve, result.posterior.maps, maps, errors, strict=True
    ):
        mean = expected.mean()
        assert point.pf == close_to(mean, rel=4 * np.hypot(error, point.pf * point.cov) / mean)
        # Cells are held to the scale of the worst one: the smallest are too rough for a relative test.
        cell_error = np.hypot(2 * error, np.max(drawn.pf_error))
        tolerance = min(4 * cell_error, MAX_RELATIVE_TOLERANCE * expected.max())
        assert np.ravel(drawn.pf) == pytest.approx(expected, abs=tolerance)
        assert np.mean(drawn.pf) == close_to(point.pf, rel=1e-6)


@pytest.fixture(scope="module")
def weighted():
    return reference.weighted_posterior(
        make_slab(**TWO_CELLS), MIXED, [42, 50, 60], 150_000, np.random.default_rng(1)
    )


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "enhanced_monte_carlo"])
@pytest.mark.long
def test_all_three_kinds_of_observation_agree_with_weighted_prior_samples(weighted, method):
    result = run(make_slab(**TWO_CELLS), MIXED, [42, 50, 60], method=method)
    assert result.updating == "gibbs" and result.diagnostics.r_hat < 1.05
    assert_agrees(result, *weighted)


@pytest.mark.long
def test_a_crack_narrower_than_the_limit_can_be_observed():
    slab = make_slab(observed_crack_mm=0.2, **TWO_CELLS)
    seen = [{"x_m": 0.5, "y_m": 0.5, "cracked": True, "age_years": 22}]
    expected = reference.weighted_posterior(slab, seen, [40, 55], 60_000, np.random.default_rng(2))
    assert_agrees(run(slab, seen, [40, 55]), *expected)


@pytest.mark.long
def test_hundreds_of_cover_readings_agree_with_kriging_far_into_the_tail():
    slab = make_slab({"cover_mm": {"type": "normal", "mean": 50, "std": 5}}, length_m=6, width_m=3)
    rng = np.random.default_rng(3)
    points = np.round(rng.random((200, 2)) * [6, 3], 3)
    truth = 46 + 5 * np.linalg.cholesky(reference.correlation(slab, points, points)) @ rng.standard_normal(
        200
    )
    readings = truth + 2 * rng.standard_normal(200)
    seen = [
        {"x_m": x_m, "y_m": y_m, "cover_mm": cover_mm, "error_std": 2}
        for (x_m, y_m), cover_mm in zip(points.tolist(), readings.tolist(), strict=True)
    ]
    result = run(slab, seen, [20, 30, 60])
    assert result.status == "converged" and result.posterior.curve[0].pf < 1e-8
    assert_agrees(
        result, reference.kriged_cover_posterior(slab, points, readings, 2, [20, 30, 60]), [0, 0, 0]
    )


@pytest.mark.long
def test_the_example_converges_and_its_map_is_no_longer_flat():
    campaign = json.loads((EXAMPLE / "survey.json").read_text())
    shares = []
    result = analyse(slab_document(), {"campaigns": [campaign]}, {"seed": 1}, shares.append)
    assert result.status == "converged" and codes(result) == {"slow_rust_law"}
    assert np.max(result.posterior.maps[50].pf) > 5 * np.min(result.posterior.maps[50].pf)
    assert (np.diff([drawn.pf for drawn in result.posterior.maps], axis=0) >= 0).all()
    assert all(point.pf_interval[0] <= point.pf <= point.pf_interval[1] for point in result.posterior.curve)
    assert len(set(shares)) > 50


@pytest.mark.long
def test_what_was_seen_in_a_cell_is_certain_there():
    place = {"x_m": 0.5, "y_m": 0.5}
    seen = [place | {"cracked": False, "age_years": 40}, place | {"cracked": True, "age_years": 40.1}]
    result = run(make_slab(length_m=1, width_m=1, cell_m=1), seen, [40, 40.05, 41])
    before, between, after = result.posterior.curve
    assert (before.pf_interval, after.pf_interval, result.status) == ((0, 0), (1, 1), "converged")
    assert between.pf == close_to(0.5, rel=0.1)


def test_as_known_then_leaves_earlier_ages_at_the_prior():
    result = run(make_slab(**TWO_CELLS), MIXED[1:2], [50, 60], as_known_then=True)
    assert result.posterior.maps[0] == result.prior.maps[0]
    assert result.posterior.curve[1].pf > 1.5 * result.prior.curve[1].pf


def test_the_thread_count_changes_nothing(monkeypatch):
    outcomes = []
    for threads in ("1", "3"):
        monkeypatch.setenv("WASTAGE_THREADS", threads)
        result = run(make_slab(**TWO_CELLS), MIXED, [50])
        outcomes.append((result.prior, result.posterior))
    assert outcomes[0] == outcomes[1]


@pytest.mark.long
def test_chains_that_do_not_mix_are_reported(monkeypatch):
    monkeypatch.setattr(chains, "_SWEEPS", 0)
    monkeypatch.setattr(chains.Chains, "_round_work", chains._MOST_WORK)
    result = run(make_slab(**TWO_CELLS), [MIXED[0] | {"error_std": 0.001}], [50])
    assert result.status == result.posterior.curve[0].status == "stalled"
    assert "chains_not_mixed" in codes(result)


def test_a_probability_out_of_reach_is_only_bounded():
    seen = [{"x_m": 0.501, "y_m": 0.5, "cracked": False, "age_years": 60}]
    result = run(make_slab(length_m=1, width_m=1, cell_m=1), seen, [50, 70], max_samples=1000)
    early, late = result.posterior.curve
    assert early.status != "converged" and early.pf_interval[1] > 1e-12
    assert late.status == "converged"


@pytest.mark.long
@pytest.mark.parametrize(("method", "age_years"), [("monte_carlo", 15), ("auto", 50)])
def test_a_sample_that_cannot_be_finished_in_time_is_given_up_early(method, age_years):
    seen = [{"x_m": 0.501, "y_m": 0.5, "cracked": False, "age_years": 60}]
    slab = make_slab(length_m=1, width_m=1, cell_m=1)
    with time_allowed(30), pytest.raises(TooSlowError, match="ask for a lower max_samples"):
        run(slab, seen, [age_years], method=method, max_samples=10**9, target_cov=0.001)


@pytest.mark.parametrize(
    ("fields", "seen", "code"),
    [
        ({}, {"cover_mm": 48}, "error_assumed"),
        ({}, {"cover_mm": 15, "error_std": 1}, "observation_surprising"),
        ({}, {"cracked": True, "age_years": 15}, "observation_surprising"),
        ({"cover_mm": 50}, {"cover_mm": 48, "error_std": 1}, "observation_without_effect"),
    ],
)
def test_doubtful_observations_are_flagged(fields, seen, code):
    result = run(make_slab(fields, **TWO_CELLS), [{"x_m": 1, "y_m": 0.5} | seen], [60])
    assert codes(result) == {"slow_rust_law", code}


def test_a_crack_that_the_model_rules_out_is_refused():
    slab = make_slab(corrosion_current_ua_per_cm2=0.7, **TWO_CELLS)
    with pytest.raises(InputError, match=r"observations/0/cracked: .* cannot crack before age 33\."):
        run(slab, [{"x_m": 1, "y_m": 0.5, "cracked": True, "age_years": 30}], [60])
