import numpy as np
import pytest
from scipy import stats

from tests.corrosion.truths import lognormal_values
from tests.kinds.hull import tanker
from tests.tolerances import close_to
from wastage import InputError, analyse, parse_structure
from wastage.core.records import MODES
from wastage.kinds.hull.estimation.demand import Demand
from wastage.kinds.hull.strength.capacity import Capacity
from wastage.kinds.hull.strength.section import design_thickness_mm

SURVEY = {
    "age_years": 15,
    "error_std_mm": 0.3,
    "readings": [
        {"location": "D0/plate", "thickness_mm": 11.6},
        {"location": "d2/WEB ", "thickness_mm": 12.9},
    ],
}


def agree(first, second):
    return abs(np.log(first.pf / second.pf)) < 3.5 * np.hypot(first.cov, second.cov) + 0.005


@pytest.mark.long
def test_the_general_methods_agree_with_shifted_sampling():
    request = {"ages_years": [25], "seed": 1}
    fast = analyse(tanker.box(), {"campaigns": [SURVEY]}, request)
    slow = analyse(
        tanker.box(), {"campaigns": [SURVEY]}, request | {"method": "subset_simulation", "target_cov": 0.1}
    )
    assert (slow.method, slow.updating, slow.status) == ("subset_simulation", "bus", "converged")
    for ours, theirs in ((fast.prior, slow.prior), (fast.posterior, slow.posterior)):
        assert agree(ours.curve[0], theirs.curve[0])
        assert all(agree(ours.curve[0].modes[mode], theirs.curve[0].modes[mode]) for mode in MODES)


@pytest.mark.long
def test_a_renewal_restores_beta_and_agrees_with_brute_force():
    """Three deck plates are gauged, then renewed thinner; all parts are independent, so weighting is easy."""
    rng, count = np.random.default_rng(5), 150_000
    document = tanker.box(
        dependence={"model": "independent"}, loads={"sagging": tanker.box()["loads"]["sagging"]}
    )
    structure = parse_structure(document)
    locations = [part.location for part in structure.parts]
    renewed = [locations.index(f"D{index}/plate") for index in range(3)]
    survey = {
        "age_years": 20,
        "error_std_mm": 0.5,
        "readings": [{"location": name, "thickness_mm": 11.0} for name in ("D0/plate", "D0/web")],
    }
    renewal = {"age_years": 20, "locations": [locations[index] for index in renewed], "thickness_mm": 12.5}
    request = {"ages_years": [19, 20, 30], "seed": 1, "target_cov": 0.02}
    result = analyse(document, {"campaigns": [survey], "renewals": [renewal]}, request)

    mean_rate = np.array([0.15 if part.group == "deck" else 0.1 for part in structure.parts])

    def steel(design_mm):
        margin, coating, rate = (
            lognormal_values(mean, cov, rng.standard_normal((count, len(locations))))
            for mean, cov in ((1, 0.15), (5, 0.4), (mean_rate, 0.5))
        )
        return lambda age: np.maximum(design_mm + margin - rate * np.maximum(age - coating, 0), 0.1)

    old, new = steel(design_thickness_mm(structure)), steel(12.5)
    weights = stats.norm.pdf(
        11.0, old(20)[:, [locations.index("D0/plate"), locations.index("D0/web")]], 0.5
    ).prod(axis=1)
    materials = np.column_stack(
        [lognormal_values(270, 0.08, rng.standard_normal(count)), np.full(count, 206_000.0)]
    )
    for point in result.posterior.curve:
        thickness = old(point.age_years)
        if point.age_years >= 20:
            thickness[:, renewed] = new(point.age_years - 20)[:, renewed]
        chance = Demand(structure).failure_probability(
            Capacity(structure, ["sagging"]).moments_mnm(thickness, materials)[:, 0], 0
        )
        pf = weights @ chance / weights.sum()
        error = np.linalg.norm(weights * (chance - pf)) / weights.sum()
        assert point.pf == pytest.approx(pf, abs=3.5 * np.hypot(error, point.cov * pf))
        assert error < 0.08 * pf
    before, after, _ = result.posterior.curve
    assert after.pf_interval[1] < before.pf_interval[0]
    assert result.posterior.parts[renewed[0]].renewed_at_years == 20


def test_the_curve_is_coherent_and_names_the_first_age_below_the_target():
    ages = [0, 5, 10.5, 20, 30, 40]
    result = analyse(tanker.box(), None, {"ages_years": ages, "target_beta": 3.0, "seed": 1})
    curve = result.prior.curve
    for point in curve:
        modes = [mode.pf for mode in point.modes.values()]
        assert max(modes) <= point.pf <= sum(modes) * (1 + 1e-12)
        assert point.pf <= point.cumulative_pf <= (point.age_years + 1.01) * point.pf
        assert point.beta == pytest.approx(stats.norm.isf(point.pf))
    assert (
        result.first_age_below_target_years == next(point.age_years for point in curve if point.beta < 3) > 0
    )
    alone = analyse(tanker.box(), None, {"ages_years": [30], "seed": 2}).prior.curve[0]
    assert alone.cumulative_pf == close_to(
        curve[4].cumulative_pf, rel=4 * np.hypot(alone.cumulative_cov, curve[4].cumulative_cov)
    )
    assert sum(result.prior.sensitivities.variables.values()) == pytest.approx(1)


@pytest.mark.long
def test_as_known_then_uses_each_survey_from_its_age_on():
    request = {"ages_years": [10, 15, 20], "seed": 1}
    stepwise = analyse(tanker.box(), {"campaigns": [SURVEY]}, request | {"as_known_then": True})
    smoothed = analyse(tanker.box(), {"campaigns": [SURVEY]}, request)
    assert stepwise.posterior.curve[0] == stepwise.prior.curve[0]
    assert not agree(smoothed.posterior.curve[0], smoothed.prior.curve[0])
    assert all(
        agree(*pair) for pair in zip(stepwise.posterior.curve[1:], smoothed.posterior.curve[1:], strict=True)
    )


@pytest.mark.long
def test_a_seed_gives_the_same_numbers_on_any_number_of_threads(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("WASTAGE_THREADS", threads)
        result = analyse(tanker.box(), {"campaigns": [SURVEY]}, {"ages_years": [5, 25], "seed": 7})
        results.append(result.model_dump(exclude={"diagnostics": {"seconds"}}))
    assert results[0] == results[1]


@pytest.mark.long
def test_a_campaign_sent_twice_counts_once():
    once, twice = (
        analyse(tanker.box(), {"campaigns": [SURVEY] * copies}, {"ages_years": [25], "seed": 1})
        for copies in (1, 2)
    )
    assert twice.posterior == once.posterior
    assert "duplicates_counted_once" in {notice.code for notice in twice.warnings}


@pytest.mark.long
def test_intervals_hold_a_long_run_over_many_seeds():
    document, request = tanker.box(dependence={"model": "by_group"}), {"ages_years": [0.5]}
    document["corrosion"]["deck"] |= {"coating_life_years": 0, "rate_mm_per_year": tanker.lognormal(5, 0.5)}
    truth = analyse(document, None, request | {"seed": 1000, "target_cov": 0.003}).prior.curve[0].pf
    points = [analyse(document, None, request | {"seed": seed}).prior.curve[0] for seed in range(20)]
    assert sum(point.pf_interval[0] <= truth <= point.pf_interval[1] for point in points) >= 16


@pytest.mark.long
def test_without_any_uncertainty_in_the_loads_failure_is_a_matter_of_capacity():
    fixed = {
        "model_uncertainty": {"capacity": 1, "still_water": 1, "wave": 1},
        "loads": {"sagging": {"still_water_mnm": 10, "wave_mnm": 17}},
    }
    request = {"ages_years": [20], "seed": 1}
    fast, slow = (
        analyse(tanker.box(**fixed), None, request | {"method": method})
        for method in ("auto", "subset_simulation")
    )
    assert 1e-9 < fast.prior.curve[0].pf < 0.3
    assert agree(fast.prior.curve[0], slow.prior.curve[0])


def test_certain_failure_and_certain_safety_give_finite_results():
    def pf_under(wave_mnm):
        loads = {"sagging": {"still_water_mnm": 0, "wave_mnm": wave_mnm}}
        document = tanker.box(loads=loads, model_uncertainty={"capacity": tanker.lognormal(1, 0.05)})
        return analyse(document, None, {"ages_years": [10], "seed": 1})

    broken, safe = pf_under(1e5), pf_under(0.01)
    assert broken.prior.curve[0].pf == close_to(1)
    assert "loads_exceed_capacity" in {notice.code for notice in broken.warnings}
    assert safe.prior.curve[0].pf < 1e-30
    assert safe.prior.curve[0].pf_interval[1] > 0


def test_a_small_budget_says_that_the_precision_was_not_met():
    result = analyse(
        tanker.box(), None, {"ages_years": [40], "seed": 1, "target_cov": 0.001, "max_samples": 1000}
    )
    assert result.status == result.prior.curve[0].status == "precision_not_met"
    assert "precision_not_met" in {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("evidence", "request_", "place"),
    [
        (
            {"campaigns": [SURVEY | {"readings": [{"location": "D9/plate", "thickness_mm": 9}]}]},
            {},
            "/campaigns/0/readings/0/location",
        ),
        ({"campaigns": [SURVEY | {"age_years": None}]}, {}, "/campaigns/0/readings/0/date"),
        ({"campaigns": [SURVEY | {"age_years": None, "date": "1999-01-01"}]}, {}, "/campaigns/0/date"),
        ({"campaigns": [SURVEY]}, {"method": "monte_carlo"}, "/method"),
        ({}, {"method": "upcrossing"}, "/method"),
        ({}, {"method": "subset_simulation", "updating": "hmc"}, "/updating"),
        ({}, {"target_betta": 3}, "/target_betta"),
    ],
)
def test_bad_input_names_its_place(evidence, request_, place):
    with pytest.raises(InputError) as caught:
        analyse(tanker.box(), evidence, request_)
    assert caught.value.problems[0].pointer == place
