"""The samplers of the fast estimator, against densities written out in full and against quadrature."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve_triangular

from tests.corrosion.truths import lognormal_values
from tests.kinds.hull import ships, tanker
from tests.tolerances import close_to
from wastage import analyse, parse_structure
from wastage.core.evidence import Evidence
from wastage.core.progress import silent
from wastage.core.request import AnalysisRequest
from wastage.corrosion.field.likelihood import Likelihood
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.updating import whole_field_posterior
from wastage.corrosion.updating.lane_likelihood import LaneLikelihood, fill_gradient
from wastage.corrosion.updating.posterior import Posterior
from wastage.kinds.hull.estimation import samples
from wastage.kinds.hull.estimation.demand import Demand
from wastage.kinds.hull.estimation.girder import Girder
from wastage.kinds.hull.estimation.mixture import ShiftedCopies
from wastage.kinds.hull.estimation.shifts import find_shifts
from wastage.kinds.hull.strength.capacity import Capacity
from wastage.kinds.hull.strength.section import design_thickness_mm
from wastage.numerics.lanes import LANES, Substitution, zero_lanes


@pytest.fixture
def rng():
    return np.random.default_rng(1)


READING = {"age_years": 6, "error_std_mm": 0.4, "readings": [{"location": "D0/plate", "thickness_mm": 12.7}]}


def two_rates(**changes):
    """The box with nothing random but each group's rate, so that pf is an integral over a plane."""
    law = {"model": "linear", "rate_mm_per_year": tanker.lognormal(0.05, 0.9), "coating_life_years": 2}
    loads = {"design_still_water_mnm": 6.0, "design_wave_mnm": 12.0}
    fixed = {"steels": {"mild": {"yield_mpa": 270}}, "loads": {"hogging": loads, "sagging": loads}}
    return tanker.box(
        corrosion={"deck": law, "bottom": law}, dependence={"model": "by_group"}, **fixed | changes
    )


def by_quadrature(age_years, is_gauged=False):
    structure, normal = parse_structure(two_rates()), np.linspace(-5, 8, 105)
    rates = lognormal_values(0.05, 0.9, np.stack(np.meshgrid(normal, normal)).reshape(2, -1))
    weights = np.outer(*[stats.norm.pdf(normal)] * 2).ravel()
    weights *= stats.norm.pdf(12.7, np.maximum(13 - 4 * rates[0], 0.1), 0.4) if is_gauged else 1.0
    losses_mm = rates[[int(part.group == "bottom") for part in structure.parts]].T * (age_years - 2)
    thickness_mm = np.maximum(design_thickness_mm(structure) - losses_mm, 0.1)
    capacity = Capacity(structure, ["hogging", "sagging"]).moments_mnm(
        thickness_mm, np.tile([270.0, 206_000.0], (len(weights), 1))
    )
    return weights @ Demand(structure).failure_probabilities(capacity) / weights.sum()


def assert_agrees(curve, is_gauged=False):
    for point in curve:
        for ours, expected in zip(
            point.modes.values(), by_quadrature(point.age_years, is_gauged), strict=True
        ):
            assert ours.status == "converged"
            assert ours.pf == close_to(expected, rel=3.5 * ours.cov + 0.01)


def field_of(document, *campaigns):
    return CorrosionField(parse_structure(document), Evidence(campaigns=list(campaigns)), AnalysisRequest())


@pytest.mark.long
def test_a_route_far_from_the_mean_is_found_where_it_holds_the_probability():
    curve = analyse(two_rates(), None, {"ages_years": [5, 8, 20], "seed": 1}).prior.curve
    assert_agrees(curve)
    # At the median rates, which is all that a linear model sees, pf has hardly moved by age 8.
    median = {"model": "linear", "rate_mm_per_year": 0.037, "coating_life_years": 2}
    fixed = two_rates() | {"corrosion": {"deck": median, "bottom": median}}
    assert curve[1].pf > 30 * analyse(fixed, None, {"ages_years": [8], "seed": 1}).prior.curve[0].pf


@pytest.mark.long
@pytest.mark.parametrize("by_shifts", [True, False])
def test_shifted_copies_and_tilted_chains_both_give_the_posteriors_tail(by_shifts, monkeypatch):
    monkeypatch.setattr(
        samples, "shifted_copies_serve", lambda girder, *_: by_shifts or not girder.field.measured
    )
    request = {"ages_years": [20, 30], "seed": 1, "updating": "hmc", "target_cov": 0.08}
    assert_agrees(analyse(two_rates(), {"campaigns": [READING]}, request).posterior.curve, is_gauged=True)


@pytest.mark.long
def test_a_weight_is_the_priors_density_over_the_mixtures(rng):
    field = field_of(
        tanker.box(corrosion={"deck": tanker.linear_law(cov=0.9), "bottom": tanker.linear_law()})
    )
    girder, prior = Girder(field.structure, field), Posterior(field)
    shifts = find_shifts(girder, prior, [10.0, 25.0], rng)
    assert len(shifts.shares) > 1 + len(shifts.near) and shifts.shares.sum() == pytest.approx(1)
    (drawn,) = ShiftedCopies(girder, prior, shifts, rng, moves_measured=True).draw(1)
    size = field.dimension
    normal = np.hstack([field.network.to_normal(drawn.states[:, :size]), drawn.states[:, size:]])
    densities = [stats.multivariate_normal(mean).pdf(normal) for mean in shifts.distances @ shifts.normals]
    assert drawn.weights == close_to(densities[0] / (shifts.shares @ densities), rel=1e-3)
    assert drawn.weights.max() <= 4


def test_frames_known_to_be_stronger_are_skipped_without_changing_the_weakest(rng):
    structure = parse_structure(ships.barge(frames=[1, 2, 3]))
    capacity, materials = Capacity(structure, ["hogging", "sagging"]), np.tile([270.0, 206_000.0], (20, 1))
    loss = np.repeat(rng.uniform(0, 0.5, (20, 3)), len(structure.parts) // 3, axis=1)
    older, younger = (design_thickness_mm(structure) * (1 - share * loss) for share in (1.0, 0.9))
    bounds = np.zeros((20, 3, 2))
    assert np.array_equal(
        capacity.weakest_mnm(older, materials, bounds), capacity.moments_mnm(older, materials)
    )
    before = bounds.copy()
    assert np.array_equal(
        capacity.weakest_mnm(younger, materials, bounds), capacity.moments_mnm(younger, materials)
    )
    assert 0.3 < np.mean(bounds == before) <= 2 / 3


def test_the_yearly_chance_given_survival_follows_from_the_cumulative_one():
    before, point = analyse(tanker.box(), None, {"ages_years": [39, 40], "seed": 1}).prior.curve
    expected = (point.cumulative_pf - before.cumulative_pf) / (1 - before.cumulative_pf)
    assert point.annual_pf_given_survival == close_to(expected, rel=0.1)
    assert point.annual_pf_given_survival < point.pf


@pytest.mark.parametrize("is_lower", [True, False])
def test_lanes_solve_a_triangular_system(is_lower, rng):
    weights = sparse.tril(sparse.random_array((50, 50), density=0.3, rng=rng), k=-1) / 5
    weights, values = sparse.csr_array(weights if is_lower else weights.T), zero_lanes(50)
    values[:] = rng.standard_normal((50, LANES))
    expected = spsolve_triangular(sparse.csr_array(sparse.eye_array(50) - weights), values, lower=is_lower)
    assert Substitution.of(weights, is_lower).solve(values) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("error_model", ["normal", "student_t"])
def test_the_gradient_that_steers_the_chains_is_that_of_the_energy(error_model, rng):
    field = field_of(tanker.box(), READING | {"age_years": 25, "error_model": error_model})
    lanes = LaneLikelihood(Likelihood(field), np.arange(field.measured))
    x, way = (0.5 * rng.standard_normal((2, field.measured, LANES))).astype(np.float32)
    expected = (lanes.energy(x + 0.01 * way) - lanes.energy(x - 0.01 * way)) / 0.02
    gradient = np.empty_like(x)
    fill_gradient(lanes.terms, x, gradient)
    assert (gradient * way).sum(axis=0) == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


@pytest.mark.long
def test_a_whole_field_has_the_posterior_of_its_closed_form(rng):
    """With normal rates and a fixed coating life, the thicknesses are jointly Gaussian."""
    law = {"model": "linear", "rate_mm_per_year": {"type": "normal", "mean": 0.2, "std": 0.03}}
    document = ships.bulk_carrier(frames=[], corrosion={"plating": law, "longitudinals": law})
    webs = [part for part in parse_structure(document).parts if part.location.endswith("web")]
    losses_mm = 2.3 + 0.3 * rng.standard_normal(len(webs))
    readings = [
        {"location": part.location, "thickness_mm": part.thickness_mm - loss}
        for part, loss in zip(webs, losses_mm.tolist(), strict=True)
    ]
    field = field_of(document, {"age_years": 10, "error_std_mm": 0.2, "readings": readings})
    assert whole_field_posterior.has_large_field(field)
    posterior = whole_field_posterior.WholeFieldPosterior(field, rng, silent)
    rates = field.variables[field.measured_pieces, 2]
    draws = 2 + 0.3 * posterior.sample(64)[:, rates]

    network = posterior.likelihood.network
    prior = 0.09 * np.linalg.inv((network.whitening.T @ network.whitening).toarray())[np.ix_(rates, rates)]
    gain = prior @ np.linalg.inv(prior + 0.04 * np.eye(len(webs)))
    std = np.sqrt(np.diag(prior - gain @ prior))
    assert posterior.status == "converged"
    assert np.abs((draws.mean(axis=0) - 2 - gain @ (losses_mm - 2)) / std).max() < 0.2
    assert draws.std(axis=0) == pytest.approx(std, rel=0.12)
