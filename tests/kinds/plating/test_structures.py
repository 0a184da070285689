"""Many components: dependence, renewals and the forecast."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.plating import surveyed_hull
from tests.kinds.plating.helpers import assert_near, run
from tests.tolerances import close_to
from validation import _plating_references as normal
from validation._plating_references import pontoon_pf
from validation.plating import pontoon

AGES = [18.0, 22.0, 30.0]


@pytest.mark.parametrize(
    ("model", "spacing_m", "bias_mm"),
    [
        ("independent", None, 0),
        ("independent", None, 0.3),
        ("by_group", None, 0),
        ("hierarchical", None, 0),
        ("hierarchical", 0.5, 0),
    ],
)
def test_posterior_of_normal_thicknesses_far_into_the_tail(model, spacing_m, bias_mm):
    structure = normal.normal_plating(8, {"model": model}, spacing_m)
    readings = normal.normal_readings(range(8) if model == "independent" else range(0, 8, 2))
    evidence = normal.as_evidence(readings, bias={"std_mm": bias_mm})
    # Under by_group the first age is near 1e-21, and only what lies above the floor is refined.
    result = run(structure, evidence, ages_years=AGES, target_cov=0.1, pf_floor=1e-24)
    exact = normal.normal_pf(structure, AGES, readings, bias_mm)
    assert result.status == "converged"
    assert exact.mean(axis=0)[0] < 1e-6
    assert_near(result.posterior.curve, exact.mean(axis=0))
    assert_near(result.prior.curve, normal.normal_pf(structure, AGES, []).mean(axis=0))
    for component, values in zip(result.posterior.components, exact, strict=True):
        assert component.pf[-1] == close_to(values[-1], rel=5 * component.pf_error / values[-1])


@pytest.mark.long
def test_the_hierarchical_tail_is_right_on_average():
    structure = normal.normal_plating(8, {"model": "hierarchical"}, None)
    readings = normal.normal_readings(range(0, 8, 2))
    evidence, seeds = normal.as_evidence(readings), range(1, 9)
    request = {"ages_years": AGES, "target_cov": 0.1, "pf_floor": 1e-24}
    curves = [run(structure, evidence, **request, seed=seed).posterior.curve for seed in seeds]
    exact = normal.normal_pf(structure, AGES, readings).mean(axis=0)
    for points, value in zip(zip(*curves, strict=True), exact, strict=True):
        cov = np.linalg.norm([point.cov for point in points]) / len(seeds)
        assert np.mean([point.pf for point in points]) == close_to(value, rel=4 * cov)


@pytest.mark.parametrize("model", ["independent", "by_group", "hierarchical"])
def test_chance_of_any_and_expected_number(model):
    structure = normal.normal_plating(7, {"model": model})
    forecast = run(structure, ages_years=[27], max_samples=50_000).prior.renewal_forecast[0]
    before, now = normal.normal_pf(structure, [26, 27], []).sum(axis=0)
    assert forecast.expected_past_limit == close_to(now, rel=4 * forecast.expected_past_limit_error / now)
    in_year = now - before
    assert forecast.expected_in_year == close_to(in_year, rel=4 * forecast.expected_in_year_error / in_year)
    joint = stats.multivariate_normal(cov=normal.normal_correlation(structure), allow_singular=True)
    highest = joint.rvs(400_000, random_state=2).max(axis=1)
    exact = np.mean(highest > stats.norm.isf(now / 7))
    assert forecast.pf_any_error < 0.05 * exact
    error = np.hypot(forecast.pf_any_error, np.sqrt(exact / 400_000))
    assert forecast.pf_any == close_to(exact, rel=4 * error / exact)


def test_each_component_has_its_own_group_and_limit():
    structure = pontoon()
    structure["corrosion"]["fixed"] = {"model": "linear", "rate_mm_per_year": 0.1}
    structure["components"] += [
        {"id": "P2", "thickness_mm": 12, "group": "ballast", "limit": {"allowance_percent": 10}},
        {"id": "P3", "thickness_mm": 9, "group": "fixed", "limit": {"renewal_thickness_mm": 6.5}},
    ]
    prior = run(structure, ages_years=[20, 30], max_samples=200_000).prior
    exact = [pontoon_pf([20, 30]), pontoon_pf([20, 30], minimum_mm=10.8), [0, 1]]
    assert np.array([component.pf for component in prior.components]) == close_to(np.array(exact), rel=0.03)
    assert [component.minimum_mm for component in prior.components] == [10.2, 10.8, 6.5]
    assert_near(prior.curve, np.mean(exact, axis=0))


def test_a_renewal_restarts_the_clock_against_the_new_limit():
    structure = pontoon(limit={"allowance_percent": 15})
    renewal = {"locations": ["p1"], "age_years": 20.5, "thickness_mm": 10}
    old_steel = {"age_years": 20.5, "readings": [{"location": "P1", "thickness_mm": 9.5}]}
    result = run(
        structure, {"renewals": [renewal], "campaigns": [old_steel]}, ages_years=[20, 21, 30.5, 40.5]
    )
    new = pontoon_pf([0.5, 10, 20], minimum_mm=10.5)
    assert_near(result.prior.curve, [*pontoon_pf([20]), *new])
    assert_near(result.posterior.curve[1:], new)
    assert result.posterior.curve[0].pf > 0.9
    # The old steel had half of that year in which to pass its limit.
    assert result.prior.curve[1].density == close_to(np.diff(pontoon_pf([20, 20.5]))[0], rel=0.05)
    component = result.posterior.components[0]
    assert (component.minimum_mm, component.remaining_life_years.from_age_years) == (8.5, 20.5)


def test_new_steel_keeps_the_shared_part_of_the_rate():
    readings = [(0, 14.0, 13.2)]
    evidence = normal.as_evidence(readings) | {"renewals": [{"locations": ["C0"], "age_years": 15}]}
    curve = run(
        normal.normal_plating(1, {"model": "hierarchical"}), evidence, ages_years=[38]
    ).posterior.curve
    seen, cross = 0.09 + 0.15**2 + 0.09, 0.53 * 0.015**2 * 10 * 19
    mean, variance = 1.9 + cross / seen * 0.8, 0.09 + (0.015 * 19) ** 2 - cross**2 / seen
    assert_near(curve, [stats.norm.sf(3, mean, np.sqrt(variance))])


@pytest.mark.parametrize("model", ["independent", "hierarchical"])
def test_readings_of_one_day_go_to_independent_spots_in_turn(model):
    structure = normal.normal_plating(1, {"model": model})
    structure["components"][0]["average_of"] = 3
    result = run(
        structure, normal.as_evidence([(0, 14.0, 13.4), (0, 14.0, 13.9)]), ages_years=[28], max_samples=70_000
    )
    spot, seen, cross = 0.09 + (0.015 * 24) ** 2, 0.09 + 0.15**2 + 0.09, 0.09 + 0.015**2 * 10 * 24
    mean, variance = 2.4 + cross / seen * (0.6 + 0.1) / 3, (3 * spot - 2 * cross**2 / seen) / 9
    assert_near(result.prior.curve, [stats.norm.sf(3, 2.4, np.sqrt(spot / 3))])
    assert_near(result.posterior.curve, [stats.norm.sf(3, mean, np.sqrt(variance))])
    parts = [(part.location, part.group, part.reading_count) for part in result.posterior.parts]
    assert parts == [("C0", "g", 1), ("C0/spot-2", "g", 1), ("C0/spot-3", "g", 0)]


@pytest.mark.long
def test_many_surveyed_components_converge_alike_on_any_number_of_threads(monkeypatch):
    inputs = surveyed_hull(70, "independent", np.random.default_rng(1))
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("WASTAGE_THREADS", threads)
        results.append(run(*inputs))
    assert results[0].status == "converged"
    assert results[0].posterior == results[1].posterior


def test_as_known_then_uses_a_reading_from_its_date_on():
    structure, readings = normal.normal_plating(2, {"model": "independent"}), [(0, 24.0, 12.3)]
    options = {"ages_years": [22, 26], "as_known_then": True, "max_samples": 40_000}
    curve = run(structure, normal.as_evidence(readings), **options).posterior.curve
    assert_near(
        curve,
        [normal.normal_pf(structure, [22], []).mean(), normal.normal_pf(structure, [26], readings).mean()],
    )
