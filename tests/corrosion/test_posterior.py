import numpy as np
import pytest
from scipy import stats

from tests.corrosion.truths import Truths, correlation, lognormal_values
from tests.corrosion.updating import plates, posterior_of, share_inside
from tests.kinds.hull import tanker
from wastage import InputError, parse_structure
from wastage.corrosion.laws.tables import COATING_LIFE, SCALE
from wastage.corrosion.updating import posterior as posterior_module
from wastage.corrosion.updating.conflict import conflict_notices
from wastage.corrosion.updating.statistics import campaign_biases, part_statistics


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def campaign(age_years, values, error_std_mm=0.2, **more):
    readings = [{"location": location, "thickness_mm": float(value)} for location, value in values]
    return {"age_years": age_years, "error_std_mm": error_std_mm, "readings": readings} | more


def grid(rate=0.34):
    """Margin, coating life and rate of `linear_law` on a product grid, with its weights."""
    axes = np.ix_(np.linspace(-6, 6, 61), np.linspace(-6, 7, 400), np.linspace(-8, 6, 400))
    weights = np.exp(-sum(z**2 for z in axes) / 2)
    values = [
        lognormal_values(*moments, z)
        for moments, z in zip(((1, 0.15), (5, 0.4), (rate, 0.5)), axes, strict=True)
    ]
    return *values, weights / weights.sum()


def assert_means(posterior, weights, *pairs):
    """Each pair is a function of the parameters, and its values on the grid."""
    batches = [batch for batch, _ in zip(posterior.batches(), range(256), strict=False)]
    parameters = posterior.field.parameters(np.vstack([batch.measured for batch in batches]))
    clusters = np.repeat([batch.cluster for batch in batches], len(batches[0].measured))
    for function, values in pairs:
        means = np.bincount(clusters, function(parameters)) / np.bincount(clusters)
        expected = (weights * values).sum() / weights.sum()
        assert means.mean() == pytest.approx(expected, abs=4 * stats.sem(means))
        assert stats.sem(means) < 0.02 * abs(expected) + 0.005


@pytest.mark.parametrize("gauged_mm", [[16.0, 16.05, 15.95], [15.8]])
@pytest.mark.long
def test_hmc_agrees_with_quadrature_on_one_part_that_shows_no_loss(gauged_mm, rng):
    """Either the coating is intact or corrosion is slow: the posterior has a kink and two modes."""
    survey = campaign(15, [("P0", value) for value in gauged_mm], 0.1)
    posterior = posterior_of(plates(tanker.linear_law(0.34)), [survey], rng, updating="auto")
    margin, coating, rate, weights = grid()
    for value in gauged_mm:
        weights = weights * stats.norm.pdf(value, 15 + margin - rate * np.maximum(15 - coating, 0), 0.1)
    assert (posterior.updating, posterior.status) == ("hmc", "converged")
    assert posterior.bus.log_evidence == pytest.approx(np.log(weights.sum()), abs=0.4)
    assert_means(
        posterior,
        weights,
        (lambda p: p[:, 0, SCALE], rate),
        (lambda p: p[:, 0, COATING_LIFE], coating),
        (lambda p: p[:, 0, COATING_LIFE] > 13, coating > 13),
        (
            lambda p: posterior.field.thickness_mm(p, 25.0)[:, 0],
            15 + margin - rate * np.maximum(25 - coating, 0),
        ),
    )


@pytest.mark.long
def test_student_t_sets_a_wild_reading_aside(rng):
    values = [14.6, 14.4, 14.5, 9.0]
    survey = campaign(15, [("P0", value) for value in values], error_model="student_t")
    posterior = posterior_of(plates(tanker.linear_law()), [survey], rng, updating="auto")
    margin, coating, rate, weights = grid(0.15)
    thickness = 15 + margin - rate * np.maximum(15 - coating, 0)
    for value in values:
        weights = weights * stats.t.pdf(value, 4, thickness, 0.2)
    assert_means(posterior, weights, (lambda p: p[:, 0, SCALE], rate))
    assert posterior.bus.log_evidence == pytest.approx(np.log(weights.sum()), abs=0.4)
    assert part_statistics(posterior, 15, rng)[0].thickness_mm[0].mean == pytest.approx(14.5, abs=0.1)
    assert "unexplained_readings" in {notice.code for notice in conflict_notices(posterior, rng)}


@pytest.mark.long
def test_findings_agree_with_quadrature(rng):
    detection = {"threshold_mm": 0.05, "scale_mm": 0.015}
    surveys = [
        {"age_years": age, "detection": detection, "findings": [{"location": "P0", "detected": found}]}
        for age, found in ((7, False), (9, True))
    ]
    posterior = posterior_of(plates(tanker.linear_law()), surveys, rng)
    _, coating, rate, weights = grid(0.15)
    missed = [np.exp(-np.maximum(rate * np.maximum(age - coating, 0) - 0.05, 0) / 0.015) for age in (7, 9)]
    pairs = (lambda p: p[:, 0, COATING_LIFE], coating), (lambda p: p[:, 0, SCALE], rate)
    assert_means(posterior, weights * missed[0] * (1 - missed[1]), *pairs)


@pytest.mark.parametrize(
    "law",
    [
        {
            "model": "power",
            "coefficient_mm": 0.4,
            "exponent": tanker.lognormal(0.6, 0.3),
            "transition_years": tanker.lognormal(3, 0.5),
        },
        {
            "model": "exponential",
            "long_term_loss_mm": tanker.lognormal(2, 0.3),
            "transition_years": tanker.lognormal(9, 0.5),
        },
    ],
)
def test_nonlinear_laws_agree_with_quadrature(law, rng):
    posterior = posterior_of(
        plates(law), [campaign(10, [("P0", 13.6)], 0.1), campaign(20, [("P0", 12.9)], 0.1)], rng
    )
    first, second = np.ix_(*[np.linspace(-6, 6, 600)] * 2)

    def loss(age):
        if law["model"] == "power":
            return 0.4 * np.maximum(age - lognormal_values(3, 0.5, first), 0) ** lognormal_values(
                0.6, 0.3, second
            )
        return lognormal_values(2, 0.3, first) * -np.expm1(-age / lognormal_values(9, 0.5, second))

    weights = np.exp(
        -(first**2 + second**2 + ((loss(10) - 1.4) / 0.1) ** 2 + ((loss(20) - 2.1) / 0.1) ** 2) / 2
    )
    assert_means(posterior, weights, (lambda p: 15 - posterior.field.thickness_mm(p, 35.0)[:, 0], loss(35)))
    assert posterior.diagnostics.acceptance > 0.7


@pytest.mark.parametrize(
    ("count", "levels"), [(12, (0.1, 0.3, 0.7)), (180, (0.1, 0.3, 0.7)), (12, (0.9, 0.95, 1.0))]
)
def test_a_gaussian_field_with_a_shared_bias_agrees_with_the_closed_form(count, levels, rng):
    law = {
        "model": "linear",
        "rate_mm_per_year": {"type": "normal", "mean": 0.2, "std": 0.03},
        "margin_mm": {"type": "normal", "mean": 0.5, "std": 0.2},
    }
    dependence = {"model": "hierarchical"} | dict(zip(("frame", "cell", "element_type"), levels, strict=True))
    structure = plates(law, count, dependence, spacing_m=0.6)
    gauged = np.flatnonzero(np.arange(count) % 3)
    ages, parts = np.repeat([10, 20], gauged.size), np.tile(gauged, 2)
    residual = 0.02 * ages * np.sin(parts / 9) + 0.2 * rng.standard_normal(ages.size) + 0.3 * (ages == 20)
    rows = [(f"P{part}", 15.5 - 0.2 * age + r) for part, age, r in zip(parts, ages, residual, strict=True)]
    surveys = [campaign(10, rows[: gauged.size]), campaign(20, rows[gauged.size :], bias={"std_mm": 0.3})]
    posterior = posterior_of(structure, surveys, rng)

    rho, late = correlation(structure.parts, structure.dependence), ages == 20
    among = rho[np.ix_(parts, parts)] * (0.04 + 0.0009 * np.outer(ages, ages))
    among += 0.04 * np.eye(ages.size) + 0.09 * np.outer(late, late)
    towards = rho[:, parts] * (0.04 + 0.0009 * 30 * ages)
    mean = 9.5 + towards @ np.linalg.solve(among, residual)
    std = np.sqrt(0.04 + 0.81 - np.einsum("ij,ji->i", towards, np.linalg.solve(among, towards.T)))
    found = [part.thickness_mm[-1] for part in part_statistics(posterior, 30, rng)]
    assert posterior.status == "converged"
    assert np.abs((np.array([each.mean for each in found]) - mean) / std).max() < 0.2
    assert [each.std for each in found] == pytest.approx(std, rel=0.12)
    (bias,) = campaign_biases(posterior)
    expected_mm = 0.09 * late @ np.linalg.solve(among, residual)
    assert (bias.campaign, bias.bias_mm.mean) == (1, pytest.approx(expected_mm, abs=0.2 * bias.bias_mm.std))


@pytest.mark.long
def test_intervals_hold_truths_drawn_from_the_prior(rng):
    truths = Truths(parse_structure(tanker.box(across=8, dependence=tanker.WEAK | {"length_y_m": 0.5})))
    inside = []
    for _ in range(40):
        truth, parts = truths.draw(rng), rng.choice(34, 17, replace=False)
        posterior = posterior_of(truths.structure, [truths.survey(truth, 15, parts, 0.2, rng)], rng)
        inside.append(share_inside(posterior, truths.thickness_mm(truth, 25), 25, rng).mean())
    assert np.mean(inside) == pytest.approx(0.9, abs=3 * stats.sem(inside))
    assert stats.sem(inside) < 0.015


def test_chains_that_have_not_converged_say_so(rng, monkeypatch):
    monkeypatch.setattr("wastage.corrosion.updating.hmc.BlockSampler._advance", stuck)
    monkeypatch.setattr(posterior_module, "_MAX_THIN", 2)
    posterior = posterior_of(plates(tanker.linear_law()), [campaign(15, [("P0", 14.5)])], rng)
    assert posterior.status == "stalled"
    assert [notice.code for notice in posterior.warnings] == ["chains_not_converged"]


def stuck(sampler, index, draws, thin, gain):
    draws[:] = sampler._states[index] + 0.01 * sampler._rngs[index].standard_normal(draws.shape)
    return 0.5


def test_bus_refuses_a_full_survey_and_says_what_to_use(rng):
    with pytest.raises(InputError, match="use updating hmc"):
        posterior_of(parse_structure(tanker.document()), [tanker.survey("full")], rng, updating="bus")
